"""Jobs as JSON and as text."""

import json
import time
from collections.abc import Sequence
from typing import Any

from rami_protos.v1 import service_pb2 as pb


def state_name(job: pb.Job) -> str:
    return pb.JobState.Name(job.state).lower()


def job_record(job: pb.Job) -> dict[str, Any]:
    return {
        "job": job.id,
        "kind": job.kind,
        "name": job.name,
        "state": state_name(job),
        "submitted_at": job.submitted_at,
        "saved_at": job.saved_at or None,
        "seconds": job.seconds,
        "stage": job.stage,
        "units_done": job.units_done,
        "units_expected": job.units_expected or None,
        "log_likelihood": job.log_likelihood if job.HasField("log_likelihood") else None,
        "message": job.message,
    }


def print_job(job: pb.Job, as_json: bool) -> None:
    print(json.dumps(job_record(job), indent=2) if as_json else f"Job {job.id}: {state_name(job)}.")


def job_table(jobs: Sequence[pb.Job]) -> str:
    rows = [("ID", "KIND", "STATE", "SUBMITTED", "SECONDS", "LOG-LIKELIHOOD", "INPUT", "")]
    for job in jobs:
        units = f" {job.units_done}/{job.units_expected}" if job.units_expected else ""
        rows.append(
            (
                job.id,
                job.kind,
                state_name(job),
                time.strftime("%Y-%m-%d %H:%M", time.localtime(job.submitted_at)),
                f"{job.seconds:.1f}",
                f"{job.log_likelihood:.2f}" if job.HasField("log_likelihood") else "",
                job.name,
                job.message.partition("\n")[0] or (job.stage + units if job.state == pb.RUNNING else ""),
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
