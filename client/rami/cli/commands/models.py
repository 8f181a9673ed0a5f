"""`rami models`."""

from collections.abc import Mapping
from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.running import JobOptions, job_options, run_job
from rami.cli.summaries import columns, facts, printable
from rami.requests.inference import models_request
from rami.result import Result
from rami_options.inference import ModelsOptions

_CANDIDATES_SHOWN = 10
_SPELLINGS = {"rami": "Rami", "raxml_ng": "RAxML-NG", "iqtree": "IQ-TREE"}
_CRITERIA = {"bic": "BIC", "aic": "AIC", "aicc": "AICc"}


def _describe(result: Result) -> str:
    partitions, criterion = result["partitions"], result["criterion"]
    if len(partitions) > 1:
        rows = [
            [
                partition["name"],
                *(partition["best"][program] or "" for program in _SPELLINGS),
                f"{partition['candidates'][0][criterion]:.3f}",
                f"{partition['candidates'][0]['weight']:.3f}",
            ]
            for partition in partitions
        ]
        return columns([["Partition", *_SPELLINGS.values(), _CRITERIA[criterion], "Weight"], *rows], left=4)
    (partition,) = partitions
    winner = facts([(f"  {name}", partition["best"][program] or "none") for program, name in _SPELLINGS.items()])
    fitted = printable(result["model"])
    return f"{_ranking(partition)}\n\nThe best by {_CRITERIA[criterion]}:\n{winner}\n\nFitted: {fitted}"


def _ranking(partition: Mapping[str, Any]) -> str:
    rows = [
        [
            candidate["name"],
            str(candidate["free_parameters"]),
            *(f"{candidate[key]:.3f}" for key in ("log_likelihood", *_CRITERIA, "weight")),
        ]
        for candidate in partition["candidates"][:_CANDIDATES_SHOWN]
    ]
    return columns([["Model", "Parameters", "Log-likelihood", *_CRITERIA.values(), "Weight"], *rows], left=1)


@click.command("models")
@alignment_argument
@declared(ModelsOptions)
@job_options
def command(msa: tuple[str, ...], job: JobOptions, **options: Any) -> None:
    """Select the best substitution model.

    With a partition file as --model, selects one for each partition, whatever model the file names.
    """
    run_job(job, models_request(msa, **options), describe=_describe)
