"""The job kinds. Each field of `JobRequest.kind` has a module of the same name here, with a function `prepare`."""

import importlib

from rami_server.kinds.interface import Prepare


def find(kind: str) -> Prepare:
    """Imports the kind on first use, so that a daemon starts without the parts of the engine that it does not need."""
    return importlib.import_module(f"{__name__}.{kind}").prepare
