"""Turns a kind's output into the bytes that are stored and sent."""

import json
from collections.abc import Sequence
from typing import Any

from rami_engine.pipeline import native
from rami_protos import VERSION
from rami_server.jobs.job import Job
from rami_server.jobs.names import first_alias
from rami_server.kinds.interface import Output

SUMMARY = "json"
# Only the compact form has an encoder in C, and no one reads a longer summary by eye.
_INDENTED_CHARACTERS = 1 << 18


def render(output: Output, job: Job, warnings: Sequence[str], *, complete: bool) -> dict[str, bytes]:
    """The result's files by name, with the summary and the log."""
    common = {"job": job.id, "version": VERSION, "seconds": job.seconds, "warnings": warnings, "complete": complete}
    common |= {"method_version": job.row.method, "outputs": [*output.files, "log", SUMMARY]}
    lines = [f"Rami {VERSION}: {job.row.kind} {first_alias(job.request)}, job {job.id}, seed {job.request.seed}\n"]
    lines += [
        f"[{event.seconds:9.2f} s] {'Warning: ' * event.warning}{event.message or event.stage}\n"
        for event in list(job.events)
    ]
    files = {**output.files, "log": "".join(lines), SUMMARY: _json({**output.summary, **common})}
    return {name: content.encode() if isinstance(content, str) else content for name, content in files.items()}


def _json(summary: Any) -> str:
    try:
        text = json.dumps(summary, allow_nan=False)
    except (TypeError, ValueError):
        summary = native(summary)
        text = json.dumps(summary)
    return text if len(text) > _INDENTED_CHARACTERS else json.dumps(summary, indent=2)
