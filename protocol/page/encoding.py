"""Frames as bytes. `static/frames.js` is the other side.

A frame is two little-endian 32-bit lengths, a JSON header, and the bytes of the header's columns.
Frames can be joined end to end.
"""

import struct
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.codec import Array

_MISSING = -(2**31)  # stands for NaN and infinity
_MOST_STEPS = 2**30
_LARGEST = 1e300  # the difference of two larger values could overflow


class Column:
    """Numbers that the page gets as a flat array, rounded to multiples of `step`.

    The bytes hold differences, taken `order` times, because those compress well. Order 2 suits
    smooth motion.
    """

    def __init__(self, values: ArrayLike, step: float, order: int = 1) -> None:
        self.values, self.step, self.order = values, step, order


def pack_frame(kind: str, **fields: Any) -> bytes:
    """A frame of `fields`, which are JSON values, messages or columns, nested in any way."""
    data = bytearray()

    def describe(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, Column):
            raise NotImplementedError
        steps, base, step = _quantise(np.asarray(value.values, np.float64).ravel(), value.step)
        offset = len(data)
        data.extend(_byte_planes(steps, value.order))
        return {"$column": [offset, len(steps), base, step, value.order]}

    header = msgspec.json.encode({"kind": kind, **fields}, enc_hook=describe)
    return struct.pack("<II", len(header), len(data)) + header + data


def _quantise(values: Array, step: float) -> tuple[Array, float, float]:
    """Whole numbers, a base and a step, so that value = base + number × step."""
    known = np.abs(values) < _LARGEST
    steps = np.full(len(values), _MISSING, np.int32)
    if not known.any():
        return steps, 0.0, step
    numbers = values[known]
    low, high = float(numbers.min()), float(numbers.max())
    step = max(step, (high - low) / _MOST_STEPS)
    base = low - low % step
    steps[known] = np.rint((numbers - base) / step)
    return steps, base, step


def _byte_planes(steps: Array, order: int) -> bytes:
    """All the lowest bytes first, then all the next, so that the zeros lie together."""
    for _ in range(order):
        steps[1:] -= steps[:-1].copy()  # it wraps round, and so does the page's sum
    zigzag = (steps << 1) ^ (steps >> 31)  # small numbers of either sign become small and positive
    return bytes(zigzag.astype("<i4").view(np.uint8).reshape(-1, 4).T.tobytes())
