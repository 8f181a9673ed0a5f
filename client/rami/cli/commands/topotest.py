"""`rami topotest`."""

from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.requests.statistics import topotest_request
from rami.result import Result
from rami_options.topotest import TopotestOptions

_TESTS = {"bp": "BP", "kh": "KH", "sh": "SH", "wkh": "wKH", "wsh": "wSH", "elw": "ELW", "au": "AU"}


def _describe(result: Result) -> str:
    rows = [f"Tree {'Log-likelihood':>16} {'Behind by':>10}" + "".join(f"{name:>8} " for name in _TESTS.values())]
    for number, tree in enumerate(result["trees"], 1):
        cells = "".join(f"{tree[test]:8.4f}{'*' if test in tree['rejected_by'] else ' '}" for test in _TESTS)
        same = f", as tree {tree['tested_as']}" if tree["tested_as"] != number else ""
        rows.append(f"{number:4} {tree['log_likelihood']:16.3f} {tree['delta']:10.3f}{cells} {tree['name']}{same}")
    plausible = ", ".join(str(number) for number, tree in enumerate(result["trees"], 1) if tree["plausible"])
    rows += ["", f"* Rejected at {result['level']}. Plausible by the AU test: {plausible}."]
    return "\n".join(row.rstrip() for row in rows)


@click.command("topotest")
@alignment_argument
@declared(TopotestOptions)
@job_options
def command(msa: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Test which trees an alignment rejects.

    Gives BP, KH, SH, weighted KH and SH, ELW and AU for each tree, and for the best tree under each hypothesis.
    """
    run_job(job, topotest_request(msa, **options), describe=_describe)
