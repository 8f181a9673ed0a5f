"""Records of numbers and raw pointers that Python and the kernels share.

A kernel receives one pointer, however many fields the record has, and counts no references. The Python object keeps
the arrays alive. Inside a kernel an array field is a flat pointer: it has no shape and no bounds check.
"""

import typing
from typing import Any, ClassVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Reals = NDArray[np.float64]

_WORD = ir.IntType(64)


class _StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any], frozen: bool) -> None:
        self.fields, self.frozen = fields, frozen
        super().__init__(name)


class Struct:
    """Subclasses annotate their fields as `int`, `float`, `NDArray[...]`, a struct, or a list of structs.

    No kernel may assign to a field of a `frozen` struct, or to any field that is a pointer.
    """

    _numba_type_: ClassVar[Any]
    _places: ClassVar[dict[str, tuple[int, Any]]]

    def __init_subclass__(cls, frozen: bool = False) -> None:
        fields = {name: _field_type(annotation) for name, annotation in cls.__annotations__.items()}
        cls._numba_type_ = _StructType(cls.__name__, fields, frozen)
        cls._places = {name: (index, kind) for index, (name, kind) in enumerate(fields.items())}

    def __init__(self, **values: Any) -> None:
        words = np.zeros(len(self._places), np.int64)
        self.__dict__.update(_words=words, _reals=words.view(np.float64), _address=address_of(words))
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        index, kind = self._places[name]
        if kind is types.int64:
            self._words[index] = value
        elif kind is types.float64:
            self._reals[index] = value
        elif isinstance(value, Struct):
            self.__dict__[name], self._words[index] = value, value._address
        else:
            array = value
            if isinstance(value, list):
                array = self.__dict__[f"_{name}_addresses"] = np.array([item._address for item in value], np.int64)
            elif not value.flags.c_contiguous or value.dtype.name != kind.dtype.name:
                raise TypeError(f"{type(self).__name__}.{name} must be a contiguous array of {kind.dtype}")
            self.__dict__[name], self._words[index] = value, address_of(array)

    def __getattr__(self, name: str) -> Any:
        if name not in self._places:
            raise AttributeError(name)
        index, kind = self._places[name]
        return (self._reals if kind is types.float64 else self._words)[index].item()


def address_of(array: NDArray[Any]) -> int:
    return array.__array_interface__["data"][0]


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Zeros that start on a cache line. The system supplies a page only when it is first touched."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 64, dtype)
    start = -address_of(spare) % 64 // spare.itemsize
    return spare[start : start + size].reshape(shape)


def _field_type(annotation: Any) -> Any:
    if annotation in (int, float):
        return types.int64 if annotation is int else types.float64
    arguments = typing.get_args(annotation)
    if not arguments:
        return annotation._numba_type_
    if typing.get_origin(annotation) is list:
        return types.CPointer(arguments[0]._numba_type_)
    (scalar,) = typing.get_args(arguments[-1]) or arguments[-1:]
    return types.CPointer(numba.from_dtype(np.dtype(scalar)))


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: Any) -> None:
        super().__init__(manager, struct, _WORD.as_pointer())


@unbox(_StructType)
def _unbox(_: Any, instance: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.builder.inttoptr(c.pyapi.long_as_longlong(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        return struct.fields.get(name)


def _field_pointer(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    word = builder.gep(pointer, [_WORD(list(struct.fields).index(name))])
    return builder.bitcast(word, context.get_value_type(struct.fields[name]).as_pointer())


@lower_getattr_generic(_StructType)
def _read(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    value = builder.load(_field_pointer(context, builder, struct, pointer, name))
    if struct.frozen or not isinstance(struct.fields[name], types.Number):
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(_StructType)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, arguments[1], given, struct.fields[name])
    builder.store(value, _field_pointer(context, builder, struct, arguments[0], name))


@intrinsic
def advance(_: Any, pointer: Any, count: Any) -> Any:
    """`pointer[count:]`."""
    return pointer(pointer, types.int64), lambda _, builder, __, given: builder.gep(given[0], [given[1]])


@intrinsic
def call(_: Any, address: Any, first: Any, second: Any) -> Any:
    """Call the `callback` at `address` with two structs."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [given[1].type, given[2].type])
        builder.call(builder.inttoptr(given[0], function.as_pointer()), given[1:])

    return types.void(types.int64, first, second), emit
