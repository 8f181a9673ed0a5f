"""`rami-iqtree`: IQ-TREE's command line and output files, translated onto Rami's client."""

import sys
from collections.abc import Sequence
from typing import NoReturn

from rami.cli.exit_codes import run_guarded
from rami.iqtree.flags import FLAGS
from rami.iqtree.usage import BANNER, USAGE


def main() -> NoReturn:
    sys.exit(run_guarded(lambda: run(sys.argv[1:])))


def run(words: Sequence[str]) -> None:
    # The commands on sets of trees take theirs without -t too.
    flags = {word.lstrip("-") for word in words if word.startswith("-")}
    arguments = FLAGS.parse(words, operands=int(bool(flags & {"con", "sup", "rf_all"}) and "t" not in flags))
    for trees in arguments.operands:
        arguments.assign("t", trees)
    if arguments.given("version"):
        print(BANNER)
    elif arguments.given("help") or not words:
        print(f"{BANNER}\n\n{USAGE}")
    else:
        # Imported late, so that a version probe does without gRPC.
        from rami.iqtree.commands import run_command

        run_command(arguments, words)
