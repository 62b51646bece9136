"""Messages to and from msgpack, with numpy arrays as {dtype, shape, data} maps."""

import math
from functools import cache
from typing import Any, TypeAlias, TypeVar

import msgpack
import msgspec
import numpy as np

from protocol.errors import RequestError, quoted
from protocol.wire.explain import explain
from protocol.wire.extensible import Extensible, Map, decode_map

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
T = TypeVar("T")

DTYPES = {
    order + code: np.dtype("<" + code)
    for code in ("f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1")
    for order in ("<|" if code.endswith("1") else "<")
}
_NAMES = {dtype: dtype.str for dtype in DTYPES.values()}  # numpy makes this text anew each time
_ARRAY_KEYS = {"dtype", "shape", "data"}
_MAX_DIMENSIONS = 8


def _to_wire(value: object) -> object:
    if isinstance(value, np.ndarray):
        if value.ndim == 0:
            return value.item()
        dtype = _NAMES.get(value.dtype)
        if dtype is None:
            dtype = value.dtype.newbyteorder("<").str
            if dtype not in DTYPES:
                raise TypeError(f"an array of {value.dtype} is not of a plain numeric type")
            value = value.astype(dtype)
        data = value.data if value.flags.c_contiguous else value.tobytes()
        return {"dtype": dtype, "shape": value.shape, "data": data}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be sent in a message")


def to_array(value: object) -> Array:
    """The array that a wire map, or a list of numbers, stands for."""
    if isinstance(value, dict):
        return _from_wire(value)
    if isinstance(value, np.ndarray | list | tuple):
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return array
    raise ValueError("expected an array of numbers, as a list or a map of dtype, shape and data")


def _from_wire(value: dict[Any, Any]) -> Array:
    if value.keys() != _ARRAY_KEYS:
        raise ValueError("an array has exactly the keys dtype, shape and data")
    name, shape, data = value["dtype"], value["shape"], value["data"]
    dtype = DTYPES.get(name) if isinstance(name, str) else None
    if dtype is None:
        raise ValueError(f"dtype {quoted(str(name))} is not little-endian and numeric, like '<f8'")
    if not (
        isinstance(shape, list | tuple)
        and len(shape) <= _MAX_DIMENSIONS
        and all(type(size) is int and 0 <= size < 2**31 for size in shape)
    ):
        raise ValueError("an array's shape is a short list of sizes")
    if not isinstance(data, bytes) or len(data) != math.prod(shape) * dtype.itemsize:
        raise ValueError(f"an array's data must be the bytes of shape {list(shape)} and {name}")
    return np.frombuffer(data, dtype).reshape(shape).copy()  # a view of bytes is read-only


def _from_builtins(kind: type, value: object) -> Any:
    """msgspec calls this for the types that it does not know."""
    if isinstance(kind, Extensible):
        return decode_map(kind, value, _from_builtins, _untyped)
    return to_array(value)


def _untyped(value: object) -> Any:
    return Map(unpack(pack(value))) if isinstance(value, dict) else value


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_to_wire)
pack, pack_into = _ENCODER.encode, _ENCODER.encode_into


def _revive(value: dict[Any, Any]) -> Any:
    return _from_wire(value) if len(value) == 3 and value.keys() == _ARRAY_KEYS else value


def unpack(payload: bytes) -> dict[str, Any]:
    """Any payload as a dict, with its arrays as numpy arrays."""
    try:
        message = msgpack.unpackb(payload, object_hook=_revive)
    except Exception as error:  # msgpack documents no narrower set for bad input
        cause = str(error) or type(error).__name__
        raise RequestError("bad_request", f"not a valid msgpack message: {cause}") from None
    if not isinstance(message, dict):
        raise RequestError("bad_request", "a message must be a msgpack map")
    return message


@cache
def decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    """msgspec's own decoder. Its errors are not yet worded for users."""
    return msgspec.msgpack.Decoder(kind, dec_hook=_from_builtins)


def decode(payload: bytes, kind: type[T]) -> T:
    """Decode a payload, and check it against the type `kind`."""
    try:
        message: T = decoder(kind).decode(payload)  # type: ignore[arg-type]
    except msgspec.ValidationError as error:
        raise RequestError("bad_request", explain(error, kind)) from None
    except (ValueError, TypeError, RecursionError, OverflowError, msgspec.DecodeError) as error:
        raise RequestError("bad_request", f"not a valid msgpack message: {error}") from None
    return message


def convert(value: object, kind: type[T]) -> T:
    """Make a checked `kind` from dicts, lists and numpy values. An error names the mistake."""
    try:
        return msgspec.convert(plain(value), kind, dec_hook=_from_builtins)
    except msgspec.ValidationError as error:
        raise RequestError("bad_request", explain(error, kind)) from None


def plain(value: object) -> Any:
    """Messages and numpy values as dicts, lists and Python numbers, ready for JSON."""
    return msgspec.to_builtins(value, enc_hook=_to_list, builtin_types=(bytes,))


def _to_list(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise RequestError("bad_request", f"a {type(value).__name__} is not a value that can be used")
