"""The prediction, and on request the label that it predicts."""

import dataclasses
from typing import Any

from rami_engine.difficulty.explanation import advice, band, explain
from rami_engine.difficulty.plan import predict_difficulty
from rami_engine.pipeline import inputs
from rami_engine.pipeline.work import Host, Output, Work
from rami_engine.work.plan import Plan
from rami_options.inference import DifficultyOptions


def prepare_difficulty(options: DifficultyOptions, job: Host) -> Work[dict[str, Any]]:
    loaded = inputs.load_data(options.data, job)

    def plan() -> Plan[dict[str, Any]]:
        predicted = yield from predict_difficulty(loaded.dataset, job.seed)
        summary = explain(predicted) | {"predicted": predicted.value}
        if options.exact:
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
