"""Refusing requests that are too large before they are decoded.

Sixteen megabytes of empty lists would decode to a gigabyte. So only the ops that carry bulk data
may be large. Their shape is checked first, by a decoder that stops at the first wrong byte.
"""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

from protocol.errors import RequestError
from protocol.wire.codec import decode
from protocol.wire.limits import Limits

_ALWAYS_SAFE = 64 * 1024  # bytes
_BULK_OPS = ("command", "step", "publish", "restore")


class _WireArray(msgspec.Struct, forbid_unknown_fields=True):
    dtype: str
    shape: Annotated[list[int], Meta(max_length=8)]
    data: msgspec.Raw


class SizeCheck:
    def __init__(self, limits: Limits) -> None:
        self._largest = limits.request_bytes
        per_car = Meta(max_length=limits.cars)
        column: Any = Annotated[list[float], per_car] | _WireArray
        fields: list[Any] = [
            ("op", str, ""),
            ("commands", Annotated[dict[str, msgspec.Raw], per_car] | None, None),
            ("columns", Annotated[dict[str, column], Meta(max_length=16)] | None, None),
        ]
        self._outline: Any = msgspec.defstruct("Outline", fields)

    def check(self, payload: bytes) -> None:
        size = len(payload)
        if size > self._largest:
            limit = f"limits.request_bytes is {self._largest:,}"
        elif size > _ALWAYS_SAFE and decode(payload, self._outline).op not in _BULK_OPS:
            limit = f"only {', '.join(_BULK_OPS)} may pass {_ALWAYS_SAFE:,}"
        else:
            return
        raise RequestError("too_large", f"the request is {size:,} bytes, and {limit}")
