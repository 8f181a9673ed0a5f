"""`rami-raxml`: RAxML-NG's command line and output files, translated onto Rami's client."""

import os
import shlex
import sys
from collections.abc import Sequence
from typing import NoReturn

from rami.cli.exit_codes import run_guarded
from rami.cli.running import check_writable, connected, follow
from rami.errors import InputError, RamiError
from rami.raxml.arguments import parse
from rami.raxml.output import LEVELS, Output
from rami.raxml.translation import job_options, translate
from rami.raxml.usage import BANNER, USAGE

_MOST_DECIMALS = 30


def main() -> NoReturn:
    sys.exit(run_guarded(lambda: run(sys.argv[1:])))


def run(words: Sequence[str]) -> None:
    output = Output()
    try:
        _run(words, output)
    except RamiError as error:
        output.fail(str(error))
        raise


def _run(words: Sequence[str], output: Output) -> None:
    arguments = parse(words)
    if arguments.command in ("help", "version"):
        print(BANNER if arguments.command == "version" else f"{BANNER}\n\n{USAGE}")
        return
    terse = arguments.command in ("loglh", "rf")
    output.level = arguments.choice("log", LEVELS, "result" if terse else "progress")
    output.precision = arguments.integer("precision")
    if (output.precision or 0) > _MOST_DECIMALS:
        raise InputError(f"--precision is at most {_MOST_DECIMALS}.")
    task = translate(arguments)
    job = job_options(arguments, quiet=not output.shows("progress"))
    prefix = (arguments.get("prefix") or task.name) + ".raxml"
    if not (arguments.given("nofiles") or terse):
        check_writable(prefix)
        if not job.redo and (found := [name for name in task.results if os.path.exists(f"{prefix}.{name}")]):
            raise InputError(f"{prefix}.{found[0]} already exists. Use another --prefix, or --redo to replace it.")
        output.prefix = prefix
    unused = [f"--{flag} has no effect with --{arguments.command}." for flag in arguments.unused()]
    with connected(job, prefix) as client:
        output.info(f"{BANNER}\n\nCalled as: {shlex.join(['rami-raxml', *words])}\n")
        for note in arguments.notes + unused:
            output.note(note)
        result = follow(client, job, task.request)
    output.record(result)
    task.write(result, output)
    output.close()
