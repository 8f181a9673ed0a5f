"""The one place that sets numba's options: the instruction set, the cache folder and the decorators.

numba notices a change in a function's own file only, so each module caches in a folder that is named after the CPU and
a hash of the module's source and of every engine module that it imports.
"""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core.caching import CacheImpl

from rami_engine.kernels.runtime import host

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (rami_engine[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

if host.forced_cpu():
    numba.config.CPU_NAME, numba.config.CPU_FEATURES = host.forced_cpu(), ""


@functools.cache
def _source_hash(module: str) -> str:
    source = (_SOURCE_ROOT / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for package, names in _IMPORT.findall(source):
        for candidate in (package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))):
            if (_SOURCE_ROOT / f"{candidate.replace('.', '/')}.py").is_file():
                digest.update(_source_hash(candidate).encode())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept; None if no place is writable.

    numba reads no cache that it cannot write to, so a read-only one, as in a container image, is used through a copy.
    With a read-only home the copy starts empty, and spares the next process the compiling.
    """
    root = Path(os.environ.get("RAMI_CACHE") or platformdirs.user_cache_dir("rami"))
    folder = root / f"{host.fingerprint()}-numba{numba.__version__}"
    with suppress(OSError):
        return _writable(folder)
    with suppress(OSError):
        return _private_copy(folder)
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _private_copy(folder: Path) -> Path | None:
    root = Path(tempfile.gettempdir(), f"rami-kernels-{os.getuid()}")
    root.mkdir(mode=0o700, exist_ok=True)
    details = root.lstat()
    # The cache holds code, so a folder that another user could have filled is not used.
    if details.st_uid != os.getuid() or details.st_mode & 0o077:
        return None
    copy = _writable(root / folder.name)
    for source in folder.rglob("*.nb?"):
        target = copy / source.relative_to(folder)
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            # Several ranks may copy at once, and none may see half a file.
            staged = target.with_name(f"{target.name}.{os.getpid()}")
            staged.write_bytes(source.read_bytes())
            staged.replace(target)
    return copy


class SourceLocator:
    """Tells numba where a kernel is cached. Its own locators go by the file's path, and so miss in a moved install."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno
        self._hash = _source_hash(function.__module__)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "SourceLocator | None":
        return cls(function, file) if function.__module__.startswith("rami_engine.") else None

    def get_cache_path(self) -> str:
        return f"{cache_folder()}/{self._hash}"

    def ensure_cache_path(self) -> None:
        _writable(Path(self.get_cache_path()))

    def get_source_stamp(self) -> str:
        return self._hash

    def get_disambiguator(self) -> str:
        return str(self._line)


# It goes first, and declines the kernels of any other program in this process.
CacheImpl._locator_classes.insert(0, SourceLocator)


def _cached(decorator: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    return decorator(cache=cache_folder() is not None, error_model="numpy", **options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, and is cached."""
    return _cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True)


def brief(function: Function) -> Function:
    """Like `kernel`, for one that takes microseconds. It keeps the GIL, which would take far longer to get back."""
    return _cached(numba.njit, function, no_cfunc_wrapper=True)


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile a function that other kernels call through its `address`. It is cached under its qualified name."""
    return _cached(functools.partial(numba.cfunc, signature), function, _nrt=False)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _internal(function)


def inline(function: Function) -> Function:
    """Like `routine`, for a function that must not cost a call."""
    return _internal(function, forceinline=True)


def _internal(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", **options)(function)
    resolve = dispatcher.get_call_template
    # Left alone, numba compiles one copy for each constant argument and for each width of integer.
    dispatcher.get_call_template = lambda given, named: resolve(tuple(map(_general_type, given)), named)
    return dispatcher


def _general_type(given: Any) -> Any:
    given = numba.types.unliteral(given)
    return numba.int64 if isinstance(given, numba.types.Integer) and given.signed else given
