"""What every call of `rami-raxml` does around its job."""

import os
from collections.abc import Sequence

from rami.cli.running import check_writable
from rami.errors import InputError
from rami.raxml.arguments import Arguments
from rami.raxml.output import LEVELS, Output
from rami.raxml.translation import job_options, translate
from rami.raxml.usage import BANNER
from rami.standin.running import command_line, note_flags
from rami.standin.session import open_session

_MOST_DECIMALS = 30


def run_command(arguments: Arguments, words: Sequence[str], output: Output) -> None:
    terse = arguments.command in ("loglh", "rf", "pt")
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
        output.prefix, output.path = prefix, f"{prefix}.log"
    with open_session(job, prefix, task.request) as session:
        output.info(f"{BANNER}\n\nCalled as: {command_line('rami-raxml', words)}\n")
        note_flags(arguments, output, f"with --{arguments.command}")
        result = session.run(task.request)
        if task.sequel and (request := task.sequel(result)):
            result = session.run(request)
    output.record(result)
    task.write(result, output)
    output.close()
