"""`rami infer` on many alignments: the jobs are queued together, and one table says how each ended."""

import csv
import io
import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from rami.cli.running import JobOptions, run_jobs
from rami.cli.summaries import columns, model_names
from rami.errors import RamiError
from rami.result import Result, worded, write_atomically
from rami.viewing.metadata import Table
from rami_options.outputs import set_aside
from rami_protos import VERSION
from rami_protos.v1.request_pb2 import JobRequest
from rami_protos.v1.service_pb2 import Job

_NUMBERS = {"taxa": "{}", "sites": "{}", "difficulty": "{:.2f}", "log_likelihood": "{:.3f}", "seconds": "{:.1f}"}
_HEADER = ["alignment", "state", "model", *_NUMBERS]


def infer_many(
    paths: Sequence[str], build: Callable[[str], JobRequest], job: JobOptions, metadata: Table | None = None
) -> None:
    paths = list(dict.fromkeys(paths))
    outcomes = run_jobs(job, [(path, partial(build, path)) for path in paths], metadata)
    rows = [_row(path, outcome) for path, outcome in zip(paths, outcomes, strict=True)]
    errors = [outcome for outcome in outcomes if isinstance(outcome, RamiError)]
    if not job.detach:
        _write_table(Path(job.prefix or "", "summary.tsv"), _table(rows, outcomes))
    if job.json:
        results = [_entry(path, outcome) for path, outcome in zip(paths, outcomes, strict=True)]
        click.echo(json.dumps({"version": VERSION, "failed": len(errors), "results": results}))
    else:
        click.echo(columns([_HEADER, *rows], left=3))
    if errors:
        click.echo(f"{len(errors):,} of {len(paths):,} alignments failed.", err=True)
        raise click.exceptions.Exit(errors[0].exit_code)


def _write_table(path: Path, table: bytes) -> None:
    """An earlier table is set aside, unless the new one has every result that it has."""

    def results(content: bytes) -> set[tuple[bytes, ...]]:
        rows = (line.split(b"\t") for line in content.splitlines())
        return {tuple(row[: len(_HEADER) - 1]) for row in rows if row[1:2] not in ([b"failed"], [b"unfinished"])}

    with worded(path):
        if path.is_file() and not results(path.read_bytes()) <= results(table):
            set_aside(str(path.with_suffix("")), [path])
    write_atomically(path, table)


def _row(path: str, outcome: Result | Job | RamiError) -> list[str]:
    if not isinstance(outcome, Result):
        state = "failed" if isinstance(outcome, RamiError) else f"job {outcome.id}"
        return [path, state] + [""] * (len(_HEADER) - 2)
    summary = outcome.summary
    numbers = [form.format(summary[key]) if summary.get(key) is not None else "" for key, form in _NUMBERS.items()]
    model = model_names(outcome) if "partitions" in summary else ""
    return [path, "done" if outcome.complete else "unfinished", model, *numbers]


def _entry(path: str, outcome: Result | Job | RamiError) -> dict[str, Any]:
    if isinstance(outcome, RamiError):
        return {"alignment": path, "error": str(outcome), "exit_code": outcome.exit_code}
    return {"alignment": path, **(outcome.summary if isinstance(outcome, Result) else {"job": outcome.id})}


def _table(rows: Sequence[Sequence[str]], outcomes: Sequence[Result | Job | RamiError]) -> bytes:
    def inert(text: str) -> str:
        """A spreadsheet would run a cell that starts like a formula."""
        return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text

    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow([*_HEADER, "error"])
    for (path, *cells), outcome in zip(rows, outcomes, strict=True):
        writer.writerow([inert(path), *cells, inert(str(outcome)) if isinstance(outcome, RamiError) else ""])
    return text.getvalue().encode(errors="surrogateescape")
