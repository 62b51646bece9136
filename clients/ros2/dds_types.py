"""The DDS types of ROS messages."""

from functools import cache
from typing import Any

from cyclonedds import idl
from rosbags.interfaces import Nodetype

from clients.ros2.catalog import TYPES, dds_type_name

# Fast DDS 3 prints an error in the user's node when our description of a type has an int8 in it.
# We only write such fields, and from packed bytes, so uint8 can stand in for it.
_PYTHON_TYPES = {"string": str, "bool": bool, "int8": idl.types.uint8}


@cache
def packed_type(name: str) -> Any:
    """The DDS type of a topic. It is read as a struct, but written from bytes.

    Cyclone would pack each beam of a scan and each cell of a map in Python, which is slow.
    """
    kind = _struct_type(name)

    class Packed:
        __idl__ = kind.__idl__
        deserialize, deserialize_key = kind.deserialize, kind.deserialize_key

        def __init__(self, cdr: bytes) -> None:
            self._cdr = cdr

        def serialize(self, **_options: object) -> bytes:
            return self._cdr

    return Packed


@cache
def _struct_type(name: str) -> Any:
    fields = {field: _field_type(kind) for field, kind in TYPES.fielddefs[name][1]}
    return idl.make_idl_struct(name.split("/")[-1], dds_type_name(name), fields)


def _field_type(description: Any) -> Any:
    kind, details = description
    if kind == Nodetype.NAME:
        return _struct_type(details)
    if kind == Nodetype.BASE:
        return _PYTHON_TYPES.get(details[0]) or getattr(idl.types, details[0])
    item = _field_type(details[0])
    return idl.types.array[item, details[1]] if kind == Nodetype.ARRAY else idl.types.sequence[item]
