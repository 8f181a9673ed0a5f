"""`rami difficulty`: the prediction, and on request the label that it predicts."""

import dataclasses
from typing import Any

from rami_engine.difficulty.explanation import advice, band, explain
from rami_engine.difficulty.plan import predict_difficulty
from rami_engine.work.plan import Plan
from rami_protos.v1.inference_pb2 import DifficultyRequest
from rami_server.kinds.inputs import load_data
from rami_server.kinds.interface import JobContext, Output, Work


def prepare(request: DifficultyRequest, job: JobContext) -> Work[dict[str, Any]]:
    loaded = load_data(request.data, job)

    def plan() -> Plan[dict[str, Any]]:
        predicted = yield from predict_difficulty(loaded.dataset, job.seed)
        summary = explain(predicted) | {"predicted": predicted.value}
        if request.exact:
            from rami_engine.difficulty.exact import exact_difficulty

            exact = yield from exact_difficulty(loaded.dataset, loaded.models_or_default, seed=job.seed)
            summary |= {
                "difficulty": exact.value,
                "band": band(exact.value),
                "advice": advice(exact.value, predicted.features),
            }
            summary["exact"] = dataclasses.asdict(exact)
        return summary

    return Work(dataset=loaded.dataset, plan=plan(), finish=Output)
