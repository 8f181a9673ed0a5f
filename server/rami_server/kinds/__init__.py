"""The job kinds. A field of `JobRequest.kind` is the pipeline's function `prepare_KIND`, unless it is listed here."""

import dataclasses
import importlib
from typing import Any

from rami_engine.pipeline import merged
from rami_server.kinds.inputs import in_the_engine
from rami_server.kinds.interface import JobContext, Output, Work

_WITH_A_REPORT = ("assess", "infer")
"""These have a module of their name here, with a function `prepare`."""
_WITH_A_DRAWING = ("concordance", "support")
"""The outcome of these has a `tree` and its `supports`."""


def prepare(kind: str, request: Any, job: JobContext) -> Work[Any]:
    """Imports the kind on first use, so that a daemon starts without the parts of the engine that it does not need."""
    if kind in _WITH_A_REPORT:
        return importlib.import_module(f"{__name__}.{kind}").prepare(request, job)
    work = in_the_engine(f"prepare_{kind}", request, job)

    def with_drawing(found: Any) -> Output:
        from rami_server.report.drawing import draw_tree

        drawing = draw_tree(found.tree, found.supports, midpoint=found.tree.parents.tolist().count(0) > 2)
        return merged(work.finish(found), Output({}, {f"{kind}.svg": drawing}))

    return dataclasses.replace(work, finish=with_drawing) if kind in _WITH_A_DRAWING else work
