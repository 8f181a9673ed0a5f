"""`rami infer`."""

from functools import partial
from typing import Any

import click

from rami.cli.declared import alignment_argument, declared
from rami.cli.many_alignments import infer_many
from rami.cli.options import metadata_option
from rami.cli.running import JobOptions, job_options, run_job
from rami.cli.summaries import facts, fit_rows
from rami.requests.inference import infer_request
from rami.result import Result
from rami.viewing.metadata import read_table
from rami_options.inference import InferOptions
from rami_options.keywords.data import are_samples


def _describe(result: Result) -> str:
    if "model" not in result.summary:
        return result["tree"]
    rows = fit_rows(result)
    if details := result.summary.get("difficulty_details"):
        rows.insert(0, ("Difficulty", f"{details['difficulty']:.2f} ({details['band']})"))
    agreement = result.summary.get("search_summary")
    if agreement and agreement["searches"] > 1:
        rows += [
            ("Searches", f"{agreement['searches']:,}, of which {agreement['reached_best']:,} reached the best score"),
            (
                "Topologies",
                f"{agreement['distinct_topologies']:,} distinct, {len(result['plausible_set']):,} plausible",
            ),
            ("Mean RF distance", f"{agreement['mean_rf']:.1f} ({agreement['mean_relative_rf']:.1%})"),
        ]
    if replicates := result.summary.get("support_replicates"):
        rows.append(("Support", ", ".join(f"{name} ({number:,} replicates)" for name, number in replicates.items())))
    return facts(rows)


@click.command("infer")
@alignment_argument
@declared(InferOptions)
@metadata_option
@job_options
def command(msa: tuple[str, ...], metadata: str | None, job: JobOptions, **options: Any) -> None:
    """Infer a maximum-likelihood tree.

    Predicts the difficulty, selects a model unless --model names one, searches, and writes the tree and a report.
    A folder, or several alignments with --concatenate, make one matrix with a partition for each file.
    VCF files of different samples are stacked instead.
    With several alignments alone, --prefix names a folder, and a bad file does not stop the rest.
    """
    if metadata is not None and not options["report"]:
        raise click.UsageError("--metadata is for the report, which --no-report leaves out.")
    table = None if metadata is None else read_table(metadata)
    if len(msa) > 1 and not (options["concatenate"] or are_samples(msa)):
        infer_many(msa, partial(infer_request, **options), job, table)
    else:
        run_job(job, infer_request(msa, **options), describe=_describe, metadata=table)
