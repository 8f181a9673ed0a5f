"""The daemon's steps of `rami assess`: the engine's, and the report. It runs no outside program."""

from typing import Any

from rami_engine.errors import InputError
from rami_protos.v1.assess_pb2 import AssessRequest
from rami_server.kinds.inputs import in_the_engine
from rami_server.kinds.interface import JobContext, Work


def prepare(request: AssessRequest, job: JobContext) -> Work[Any]:
    step = request.WhichOneof("step")
    if step is None:
        raise InputError(f"The request names no step. Give one of {', '.join(request.DESCRIPTOR.fields_by_name)}.")
    if step != "report":
        return in_the_engine(f"prepare_{step}", getattr(request, step), job)
    from rami_server.assessment.page import assessment_output
    from rami_server.assessment.summary import read_rows

    rows = read_rows(job.read(request.report))
    return Work(finish=lambda _: assessment_output(rows))
