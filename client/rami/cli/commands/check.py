"""`rami check`."""

import math
from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.cli.summaries import columns, facts, some
from rami.requests.inference import check_request
from rami.result import Result
from rami_options.inference import CheckOptions

_PARTITIONS_SHOWN = 50


def _describe(result: Result) -> str:
    def sites(key: str) -> str:
        return f"{result[key]:,} ({result[key] / result['sites']:.1%})"

    rows = [
        ("Format", result["format"]),
        ("Type", result["type"]),
        ("Taxa", f"{result['taxa']:,} ({result['distinct_sequences']:,} distinct): {some(result['names'], 3)}"),
        ("Sites", f"{result['sites']:,}"),
        ("Patterns", f"{result['patterns']:,}"),
        ("Constant sites", sites("constant_sites")),
        ("Informative sites", sites("informative_sites")),
        ("All-gap sites", sites("all_gap_sites")),
        ("Gaps and unknowns", f"{result['gaps']:.1%}"),
        ("Route", f"{result['route']['back_end']} back end, {result['route']['search']} search"),
        ("Memory to ask for", f"{_size(result['memory_bytes'])}, with one thread"),
        ("Least --memory", f"{math.ceil(result['least_memory_bytes'] / 2**20)}M"),
    ]
    if composition := result.summary.get("composition"):
        worst = "" if composition["homogeneous"] else f" Worst: {some(composition['failing'], 3)}"
        rows.append(("Composition", composition["advice"] + worst))
    partitions = result["partitions"]
    if len(partitions) == 1:
        return facts(rows)
    table = [["Partition", "Type", "Model", "Sites", "Patterns", "Gaps"]] + [
        [
            part["name"],
            part["type"],
            part["model_name"] or "auto",
            f"{part['sites']:,}",
            f"{part['patterns']:,}",
            f"{part['gaps']:.1%}",
        ]
        for part in partitions[:_PARTITIONS_SHOWN]
    ]
    rest = len(partitions) - _PARTITIONS_SHOWN
    return f"{facts(rows)}\n\n{columns(table, left=3)}" + (f"\n--json has {rest:,} more." if rest > 0 else "")


def _size(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{max(size / 2**20, 0.1):,.1f} MiB"


@click.command("check")
@alignment_argument
@declared(CheckOptions)
@job_options
def command(msa: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Say what an alignment holds and what is odd about it.

    Also gives the route and the memory of `rami infer`, whose options it takes and checks.
    Writes files only with --prefix or --reduce.
    """
    run_job(job, check_request(msa, **options), describe=_describe, write=options["reduce"])
