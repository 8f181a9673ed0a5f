"""Plain data to bytes and back, exactly and without pickle.

Plain data is None, bool, int, float, str, bytes, numeric NumPy arrays, and lists, tuples, dicts, enums and dataclasses
of those. An enum or a dataclass must be marked with `@plain`. Its class name and field names are then part of the
database format: a field may be added with a default, but not renamed.

The encoding is an 8-byte length, that many bytes of JSON, and the raw bytes of the arrays.
"""

import dataclasses
import enum
import json
from typing import Any, TypeVar

import numpy as np

_Class = TypeVar("_Class", bound=type)
_classes: dict[str, Any] = {}
_field_names: dict[type, tuple[str, ...]] = {}
_SCALARS = frozenset({type(None), bool, int, float, str})


def plain(cls: _Class) -> _Class:
    """Mark a dataclass or an enum as plain data."""
    known = _classes.setdefault(cls.__name__, cls)
    if known.__module__ != cls.__module__:
        raise TypeError(f"{cls.__name__} is already the name of plain data in {known.__module__}")
    if dataclasses.is_dataclass(cls):
        _field_names[cls] = tuple(field.name for field in dataclasses.fields(cls) if field.init)
    return cls


def encode(value: object) -> bytes:
    tail = bytearray()

    def raw(data: bytes) -> list[int]:
        tail.extend(data)
        return [len(tail) - len(data), len(tail)]

    def walk(item: Any) -> Any:
        kind = type(item)
        if kind in _SCALARS:
            return item
        if kind in _field_names:
            return {"class": kind.__name__, "fields": {name: walk(getattr(item, name)) for name in _field_names[kind]}}
        if kind is np.ndarray and item.dtype.kind in "biuf":
            return {"array": raw(item.tobytes()), "dtype": item.dtype.str, "shape": item.shape}
        if kind is list:
            return [walk(part) for part in item]
        if kind is tuple:
            return {"tuple": [walk(part) for part in item]}
        if kind is dict:
            return {"dict": [[walk(key), walk(part)] for key, part in item.items()]}
        if kind is bytes:
            return {"bytes": raw(item)}
        if isinstance(item, enum.Enum) and kind.__name__ in _classes:
            return {"enum": kind.__name__, "value": item.value}
        if isinstance(item, np.bool_ | np.integer | np.floating):
            return item.item()
        raise TypeError(f"{kind.__qualname__} is not plain data")

    head = json.dumps(walk(value), separators=(",", ":")).encode()
    return len(head).to_bytes(8, "little") + head + tail


def decode(data: bytes) -> Any:
    """The inverse of `encode`. The modules that define the value's classes must have been imported."""
    end = 8 + int.from_bytes(data[:8], "little")
    tail = memoryview(data)[end:]

    def walk(item: Any) -> Any:
        if isinstance(item, list):
            return [walk(part) for part in item]
        if not isinstance(item, dict):
            return item
        if "class" in item:
            return _classes[item["class"]](**{name: walk(part) for name, part in item["fields"].items()})
        if "array" in item:
            return np.frombuffer(tail[slice(*item["array"])], item["dtype"]).reshape(item["shape"]).copy()
        if "tuple" in item:
            return tuple(walk(part) for part in item["tuple"])
        if "dict" in item:
            return {walk(key): walk(part) for key, part in item["dict"]}
        if "bytes" in item:
            return bytes(tail[slice(*item["bytes"])])
        return _classes[item["enum"]](item["value"])

    return walk(json.loads(data[8:end]))
