"""The job kinds: for each field of `JobRequest.kind`, the function that turns its request into work."""

import importlib
import typing

from rami_engine import pipeline
from rami_server.kinds.inputs import from_message
from rami_server.kinds.interface import Prepare

_IN_THE_ENGINE = {
    "check": "prepare_check",
    "difficulty": "prepare_difficulty",
    "evaluate": "prepare_evaluate",
    "models": "prepare_models",
    "place": "prepare_place",
    "simulate": "prepare_simulate",
    "starts": "prepare_starts",
    "topotest": "prepare_topotest",
    "warmup": "prepare_warmup",
}
"""Any other kind adds a page or a drawing, or uses the store, and has a module of its name here with a `prepare`."""


def find(kind: str) -> Prepare:
    """Imports the kind on first use, so that a daemon starts without the parts of the engine that it does not need."""
    if kind not in _IN_THE_ENGINE:
        return importlib.import_module(f"{__name__}.{kind}").prepare
    prepare = getattr(pipeline, _IN_THE_ENGINE[kind])
    options_class, *_ = typing.get_type_hints(prepare).values()
    return lambda request, job: prepare(from_message(options_class, request, job), job)
