"""`rami infer`: the engine's inference, and a report of it."""

import dataclasses

from rami_engine.formats import read_tree
from rami_engine.pipeline import Inference, Study, merged
from rami_engine.work import Progress
from rami_options.inference import InferOptions
from rami_protos.v1.inference_pb2 import InferRequest
from rami_server.kinds.infer_report import report_data
from rami_server.kinds.inputs import from_message
from rami_server.kinds.interface import JobContext, Output, Work


def prepare(request: InferRequest, job: JobContext) -> Work[Inference]:
    study = Study(from_message(InferOptions, request, job), job, job.recall)
    work = study.work

    def with_report(found: Inference) -> Output:
        from rami_server.report.page import report_files

        output = work.finish(found)
        data = report_data(found, output.summary, request.data.alignment.name, job)
        return merged(output, Output({}, report_files(dataclasses.replace(data, concordance=study.concordance))))

    def with_viewer(progress: Progress) -> Output:
        from rami_server.report.page import page_so_far

        assert work.best_so_far is not None
        output = work.best_so_far(progress)
        tree, score = read_tree(output.summary["tree"].encode(), "tree"), output.summary["log_likelihood"]
        page = page_so_far(request.data.alignment.name, tree, score, rooted=bool(request.outgroup))
        return merged(output, Output({}, {"report.html": page}))

    return work if request.no_report else dataclasses.replace(work, finish=with_report, best_so_far=with_viewer)
