"""Rami's engine. Each function, such as `infer`, does a whole analysis in this process.

Here and in each package, `__init__.pyi` lists the names on offer. Each is imported on first use.
"""

import sys
from types import ModuleType

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


class _Engine(ModuleType):
    """`support` and `difficulty` are also packages, whose import must not put them in the functions' place."""

    def __setattr__(self, name: str, value: object) -> None:
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Engine
