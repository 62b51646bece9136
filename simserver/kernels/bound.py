"""Arguments that are bound once.

Passing an array from Python to a kernel takes about as long as moving a car for one tick. So a
kernel that is called often takes one `frame`, from which it unpacks a named tuple for free.
"""

import struct
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic

from protocol.wire.codec import Array
from simserver.kernels.jit import numba_type

T = TypeVar("T", bound=NamedTuple)


def _field_types(kind: Any) -> list[Any]:
    return [numba_type(kind.__annotations__[name]) for name in kind._fields]


class Bound(Generic[T]):
    """It keeps `values` alive, because `frame` holds only the addresses of their arrays."""

    def __init__(self, values: T) -> None:
        self.values = values
        words: list[int] = []
        kinds = _field_types(type(values))  # since Python 3.14, only the class has annotations
        for name, value, kind in zip(values._fields, values, kinds, strict=True):
            if isinstance(kind, types.Array):
                array: Any = value
                if typeof(array) != kind:
                    raise TypeError(f"`{name}` must be {kind}, not {typeof(array)}")
                words += [array.ctypes.data, *array.shape]
            elif kind == types.float64:
                words += struct.unpack("q", struct.pack("d", value))
            else:
                words.append(int(cast(int, value)))
        self.frame = np.array(words, np.int64)

    def __reduce__(self) -> tuple[type, tuple[T]]:
        return Bound, (self.values,)  # a copy's arrays have other addresses


def unpacker(kind: type[T]) -> Callable[[Array], T]:
    """A function for use in kernels that gives the values of a `Bound` from its frame."""
    field_types = _field_types(kind)
    tuple_type = types.BaseTuple.from_types(field_types, kind)

    def unpack(_typing_context: Any, frame: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            data = context.make_array(frame)(context, builder, arguments[0]).data
            places = iter(range(3 * len(field_types)))

            def word() -> Any:
                return builder.load(cgutils.gep_inbounds(builder, data, next(places)))

            fields = [_read(context, builder, each, word) for each in field_types]
            return context.make_tuple(builder, tuple_type, fields)

        return tuple_type(frame), generate

    made = intrinsic(unpack)
    made.described_by = kind._fields, tuple(map(str, field_types))  # for `fingerprint.py`
    return cast(Callable[[Array], T], made)


def _read(context: Any, builder: Any, kind: Any, word: Callable[[], Any]) -> Any:
    if kind == types.float64:
        return builder.bitcast(word(), context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return context.cast(builder, word(), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(word(), array.data.type)
    shape = [word() for _ in range(kind.ndim)]
    item = context.get_constant(types.intp, context.get_abi_sizeof(array.data.type.pointee))
    strides = [builder.mul(shape[1], item), item] if kind.ndim == 2 else [item]
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
    )
    return array._getvalue()
