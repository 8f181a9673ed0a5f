"""Plain data to bytes and back, exactly and without pickle.

Plain data is None, bool, int, float, str, bytes, numeric NumPy arrays, and lists, tuples, dicts, enums and dataclasses
of those. An enum or a dataclass must be marked with `@plain`, and listed in `stored_names`. A field may be
added with a default, and none may be removed.

The encoding is an 8-byte length, that many bytes of JSON, and the raw bytes of the arrays.
"""

import dataclasses
import enum
import importlib
import json
import os
import pkgutil
import re
from typing import Any, TypeVar

import numpy as np

from rami_engine import stored_names
from rami_engine.errors import InputError
from rami_engine.stored_models import composed_model

_Class = TypeVar("_Class", bound=type)
_SCALARS = frozenset({type(None), bool, int, float, str})
_RAW = re.compile(rb'{"(?:array|bytes)":\[(\d+),(\d+)\]')
_COPIED_BYTES = 1 << 14
"""To copy a smaller array twice is quicker than to make a view of it."""
_DECLARED = {f"rami_engine.{place}": name for name, place in stored_names.CLASSES.items()}
_classes: dict[str, Any] = {}
_names: dict[type, str] = {}
_fields: dict[type, dict[str, str]] = {}
"""By dataclass, from each field's stored name to its own."""


def plain(cls: _Class) -> _Class:
    """Mark a dataclass or an enum as plain data. One from outside the engine goes by its own name."""
    name = _DECLARED.get(f"{cls.__module__}.{cls.__name__}", cls.__name__)
    known = _classes.setdefault(name, cls)
    if known.__module__ != cls.__module__:
        raise TypeError(f"{name} is already the name of plain data in {known.__module__}")
    _names[cls] = name
    if dataclasses.is_dataclass(cls):
        stored = {own: stored for stored, own in stored_names.FIELDS.get(name, {}).items()}
        own_names = (field.name for field in dataclasses.fields(cls) if field.init)
        _fields[cls] = {stored.get(own, own): own for own in own_names}
    return cls


def stored_class(name: str) -> Any:
    """Imports it if need be: units import their heavy modules only when they run, maybe in another process."""
    if name not in _classes and (place := stored_names.CLASSES.get(name)):
        importlib.import_module(f"rami_engine.{place.rpartition('.')[0]}")
    if name not in _classes:
        # It takes seconds, and spares the user's work if a class is missing from the table.
        for module in pkgutil.walk_packages([os.path.dirname(__file__)], "rami_engine."):
            importlib.import_module(module.name)
    if name not in _classes:
        raise InputError(
            f"Saved work holds a {name}, which this version of Rami does not know. Run the job with --redo."
        )
    return _classes[name]


def encode(value: object) -> bytes:
    return b"".join(_parts(value))


def encoded_size(value: object) -> int:
    """Without copying the arrays."""
    return sum(map(len, _parts(value)))


def large_arrays(data: bytes, least: int) -> list[tuple[int, int]]:
    """Where the arrays and byte strings of at least this many bytes start and end in an encoding."""
    end = 8 + int.from_bytes(data[:8], "little")
    places = ((int(first), int(last)) for first, last in _RAW.findall(data, 8, min(end, len(data))))
    return [(end + first, end + last) for first, last in places if last - first >= least]


def _parts(value: object) -> list[Any]:
    tail: list[Any] = []
    size = 0

    def raw(data: Any) -> list[int]:
        nonlocal size
        tail.append(data)
        size += len(data)
        return [size - len(data), size]

    def walk(item: Any) -> Any:
        kind = type(item)
        if kind in _SCALARS:
            return item
        if kind in _fields:
            fields = {stored: walk(getattr(item, own)) for stored, own in _fields[kind].items()}
            return {"class": _names[kind], "fields": fields}
        if kind is np.ndarray and item.dtype.kind in "biuf":
            return {"array": raw(_bytes_of(item)), "dtype": item.dtype.str, "shape": item.shape}
        if kind is list:
            return [walk(part) for part in item]
        if kind is tuple:
            return {"tuple": [walk(part) for part in item]}
        if kind is dict:
            return {"dict": [[walk(key), walk(part)] for key, part in item.items()]}
        if kind is bytes:
            return {"bytes": raw(item)}
        if isinstance(item, enum.Enum) and kind in _names:
            return {"enum": _names[kind], "value": item.value}
        if isinstance(item, np.bool_ | np.integer | np.floating):
            return item.item()
        raise TypeError(f"{kind.__qualname__} is not plain data")

    head = json.dumps(walk(value), separators=(",", ":")).encode()
    return [len(head).to_bytes(8, "little"), head, *tail]


def _bytes_of(array: Any) -> Any:
    return array.tobytes() if array.nbytes < _COPIED_BYTES else np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def decode(data: bytes | bytearray) -> Any:
    """The inverse of `encode`."""
    end = 8 + int.from_bytes(data[:8], "little")
    tail = memoryview(data)[end:]

    def walk(item: Any) -> Any:
        if isinstance(item, list):
            return [walk(part) for part in item]
        if not isinstance(item, dict):
            return item
        if "class" in item:
            item = composed_model(item["fields"]) if item["class"] == "Model" else item
            cls = stored_class(item["class"])
            own = _fields[cls]
            return cls(**{own.get(stored, stored): walk(part) for stored, part in item["fields"].items()})
        if "array" in item:
            return np.frombuffer(tail[slice(*item["array"])], item["dtype"]).reshape(item["shape"]).copy()
        if "tuple" in item:
            return tuple(walk(part) for part in item["tuple"])
        if "dict" in item:
            return {walk(key): walk(part) for key, part in item["dict"]}
        if "bytes" in item:
            return bytes(tail[slice(*item["bytes"])])
        return stored_class(item["enum"])(item["value"])

    return walk(json.loads(data[8:end]))
