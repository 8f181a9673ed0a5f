"""Keeps compiled kernels on disk. Whatever goes wrong with that costs a compilation, and nothing more.

numba notices a change in a function's own file only, so each module caches in a folder that is named after the CPU and
a hash of the module's source and of every engine module that it imports.
"""

import functools
import hashlib
import os
import pickle
import re
import secrets
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import serialize
from numba.core.caching import CacheImpl, FunctionCache

from rami_engine.kernels.runtime import host

_SOURCE_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (rami_engine[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_BYTES = hashlib.sha256().digest_size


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
    for source in folder.rglob("*.nbc"):
        target = copy / source.relative_to(folder)
        with suppress(OSError):
            if not target.exists():
                _write(target, source.read_bytes())
    return copy


def _write(file: Path, content: bytes) -> None:
    """Several processes, on several hosts, may write at once, and none may see half a file."""
    file.parent.mkdir(parents=True, exist_ok=True)
    staged = file.with_name(f"{file.name}.{secrets.token_hex(8)}")
    try:
        staged.write_bytes(content)
        staged.replace(file)
    finally:
        staged.unlink(missing_ok=True)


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


class _Entries:
    """A file for each signature of a kernel, named after it and led by a checksum, since damaged code may still load.

    numba numbers such files and lists them in an index, where two processes can pair a signature with another's code.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _file(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"

    def load(self, key: Any) -> Any:
        content = self._file(key).read_bytes()
        digest, entry = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != hashlib.sha256(entry).digest():
            return None
        stored_key, compiled = pickle.loads(entry)
        return compiled if stored_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        entry = serialize.dumps((key, compiled))
        _write(self._file(key), hashlib.sha256(entry).digest() + entry)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Entries(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)
