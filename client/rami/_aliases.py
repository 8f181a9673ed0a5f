"""Keeps the module names of earlier releases importable. Each gives the very module that it stands for."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

ALIASES = {
    "rami.connection": "rami.transport.connection",
    "rami.core": "rami.methods.core",
    "rami.endpoints": "rami.transport.endpoints",
    "rami.home": "rami.transport.home",
    "rami.inference": "rami.methods.inference",
    "rami.inference_requests": "rami.requests.inference",
    "rami.inputs": "rami.requests.inputs",
    "rami.launch": "rami.transport.launch",
    "rami.requests.folders": "rami_options.keywords.folders",
    "rami.simulation": "rami.methods.simulation",
    "rami.statistics": "rami.methods.statistics",
    "rami.statistics_requests": "rami.requests.statistics",
}


class AliasFinder:
    """A finder and a loader, as `sys.meta_path` takes them. It imports nothing until an alias is asked for."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in ALIASES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever it then finds under its name.
        sys.modules[module.__name__] = importlib.import_module(ALIASES[module.__name__])
