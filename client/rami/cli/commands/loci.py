"""`rami loci`."""

from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.cli.summaries import columns
from rami.requests.loci import loci_request
from rami.result import Result
from rami_options.loci import LociOptions

_SHOWN = 30
_FOR_ONE_MATRIX = ("concatenate", "concordance", "constant_sites", "merge", "report")


def _row(locus: dict[str, Any]) -> list[str]:
    if "error" in locus:
        return [locus["name"], "failed", "", "", "", ""]
    difficulty = "" if locus["difficulty"] is None else f"{locus['difficulty']:.2f}"
    numbers = f"{locus['taxa']:,}", f"{locus['sites']:,}", difficulty, f"{locus['log_likelihood']:.3f}"
    return [locus["name"], locus["model_name"], *numbers]


def _describe(result: Result) -> str:
    loci = result["loci"]
    table = [["Locus", "Model", "Taxa", "Sites", "Difficulty", "Log-likelihood"], *map(_row, loci[:_SHOWN])]
    return columns(table, left=2) + (f"\nloci.tsv has {len(loci) - _SHOWN:,} more." if len(loci) > _SHOWN else "")


@click.command("loci")
@alignment_argument
@declared(LociOptions, without=_FOR_ONE_MATRIX)
@job_options
def command(msa: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Infer a model and a tree for each locus.

    The loci are the files of a folder or a list, or the --partitions of an alignment. A bad one does not stop the
    rest, and one that has been done before is not done again. ASTRAL reads the file of trees.
    """
    run_job(job, loci_request(msa, **options), describe=_describe)
