"""The options that commands share."""

import dataclasses
import functools
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click

INPUT = click.Path(readable=False, allow_dash=True)
"""Only completes file names. The file is checked when it is read, which gives the better message."""

_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def _one_file(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Click would keep the last file of a repeated option, and drop the others. A model string may be overridden."""
    for value in values[:-1]:
        if value != values[-1] and (param.name != "model" or value == "-" or os.path.exists(value)):
            raise click.BadParameter(f"It is given {len(values)} times, and {value} would be dropped. Give it once.")
    return values[-1] if values else None


ONE_FILE: dict[str, Any] = {"multiple": True, "callback": _one_file}


class Duration(click.ParamType):
    """Seconds, from 90, 90s, 1.5h, 1h30m or 01:30:00."""

    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text, number, seconds = str(value).strip().lower(), r"(\d+\.?\d*|\.\d+)", 0.0
        if re.fullmatch(r"\d+(:\d\d?){1,2}", text):
            seconds = sum(int(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))
        elif re.fullmatch(rf"({number}[smhd])*{number}[smhd]?", text):
            seconds = sum(float(n) * _UNIT_SECONDS[unit or "s"] for n, unit in re.findall(rf"{number}([smhd]?)", text))
        if not 0 < seconds < math.inf:
            self.fail(f"{value!r} is not a duration such as 90, 90s, 1h30m or 01:30:00.", param, ctx)
        return seconds


class Bounded(click.types.IntParamType):
    """Like `click.IntRange`, for limits that no one meets and that the help should not print."""

    def __init__(self, least: int, most: int) -> None:
        self._range = click.IntRange(least, most)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        return self._range.convert(super().convert(value, param, ctx), param, ctx)


@dataclass(frozen=True, kw_only=True)
class JobOptions:
    json: bool = False
    prefix: str | None = None
    threads: int | None = None
    seed: int = 1
    type: str | None = None
    detach: bool = False
    redo: bool = False
    standalone: bool | None = None
    """None: only under a batch scheduler or an MPI launcher."""
    server: str | None = None
    time_limit: float | None = None
    quiet: bool = False
    verbose: bool = False


json_option = click.option("--json", is_flag=True, help="Print one JSON object on standard output.")
server_option = click.option("--server", metavar="ADDRESS", help="A daemon other than this user's. [env: RAMI_SERVER]")
prefix_option = click.option(
    "--prefix", type=click.Path(readable=False), help="The start of the output files' paths. [default: input's name]"
)
quiet_option = click.option("--quiet", "-q", is_flag=True, help="Show warnings and errors, but no progress.")
verbose_option = click.option("--verbose", "-v", is_flag=True, help="Show every line of the log, with each round.")
metadata_option = click.option(
    "--metadata",
    type=INPUT,
    metavar="FILE",
    help="A CSV or TSV table of the taxa, to colour and label the tree.",
    **ONE_FILE,
)
id_argument = click.argument("id")

_JOB_OPTIONS = (
    prefix_option,
    json_option,
    click.option("--threads", type=Bounded(1, 1 << 20), metavar="N", help="The most threads to use."),
    click.option(
        "--seed",
        type=Bounded(-(1 << 63), (1 << 63) - 1),
        default=1,
        metavar="N",
        help="The same seed gives the same result.  [default: 1]",
    ),
    click.option(
        "--type",
        type=click.Choice(["dna", "protein", "binary", "multistate", "codon"], case_sensitive=False),
        help="The kind of data. [default: found from the alignment]",
    ),
    click.option("--time-limit", type=Duration(), help="Pause after this long, and write the best tree so far."),
    click.option("--detach", is_flag=True, help="Print the job's id and leave it running."),
    click.option("--redo", is_flag=True, help="Compute the job again, even if the daemon knows it."),
    click.option(
        "--standalone/--no-standalone",
        default=None,
        help="Use a private daemon, with its database at PREFIX.rami.sqlite. [default: in batch jobs and under MPI]",
    ),
    server_option,
    quiet_option,
    verbose_option,
)


def job_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of every job to a command, which gets them as `job: JobOptions`."""

    @functools.wraps(function)
    def gather(**arguments: Any) -> Any:
        job = JobOptions(**{field.name: arguments.pop(field.name) for field in dataclasses.fields(JobOptions)})
        return function(job=job, **arguments)

    for option in reversed(_JOB_OPTIONS):
        gather = option(gather)
    return gather
