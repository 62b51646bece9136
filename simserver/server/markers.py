"""Checking what a client publishes on /markers/…, so that every accepted marker can be drawn."""

from typing import Any

import numpy as np

from protocol.errors import RequestError, quoted, unknown
from protocol.wire.codec import Array, to_array

_KINDS = ("line", "points", "text")
_MAX_MARKERS = 256  # viewers draw no more of one topic
_MAX_SIZE = 1000  # pixels


def normalize_markers(message: dict[str, Any]) -> None:
    """Rewrite colours and points in the form that viewers read, or raise RequestError."""
    markers = message.get("markers")
    if not isinstance(markers, list):
        raise RequestError(
            "bad_request", 'a message on /markers/… needs a list of markers: {"markers": […]}'
        )
    for index, marker in enumerate(markers[:_MAX_MARKERS]):
        try:
            _normalize(marker)
        except ValueError as error:
            raise RequestError("bad_request", f"markers[{index}]: {error}") from None


def _normalize(marker: object) -> None:
    if not isinstance(marker, dict) or not {"kind", "points"} <= marker.keys():
        raise ValueError("a marker is a map with `kind` and `points`")
    if not isinstance(marker["kind"], str) or marker["kind"] not in _KINDS:
        raise ValueError(unknown("kind", str(marker["kind"]), _KINDS))
    for key in ("color", "size", "text"):
        if marker.get(key, 0) is None:
            del marker[key]
    given = _numbers(marker["points"], "points")
    points = _points(given)
    if points is not given:
        marker["points"] = points
    if marker["kind"] == "line" and len(points) == 1:
        marker["kind"] = "points"  # a line through one point has no length to draw
    if "color" in marker:
        marker["color"] = _color(marker["color"])
    size = marker.get("size", 1)
    if type(size) not in (int, float) or not 0 < size < _MAX_SIZE:
        raise ValueError(f"`size` is in pixels, above 0 and below {_MAX_SIZE}")
    if type(marker.get("text")) in (int, float):
        marker["text"] = str(marker["text"])
    if not isinstance(marker.get("text", ""), str):
        raise ValueError("`text` must be a string")
    if not isinstance(marker.get("car"), str | None):
        raise ValueError("`car` must be a car's name")


def _numbers(value: object, key: str) -> Array:
    try:
        return to_array(value)
    except ValueError:
        raise ValueError(f"`{key}` must be an array of numbers") from None


def _points(points: Array) -> Array:
    if points.size == 0 or points.shape == (2,) or points.shape[1:] == (2,):
        return points.reshape(1, 2) if points.shape == (2,) else points
    if points.ndim == 2 and len(points) == 2:  # a row of x and a row of y
        return points.T
    raise ValueError(f"`points` has shape {list(points.shape)}; give n × 2, a row for each point")


def _color(color: object) -> list[int]:
    if isinstance(color, str):
        from PIL import ImageColor

        try:
            color = ImageColor.getrgb(color)
        except ValueError:
            raise ValueError(
                f"unknown color {quoted(str(color))}; try 'red' or '#ff8000'"
            ) from None
    parts = _numbers(color, "color")
    if parts.shape not in ((3,), (4,)) or not ((parts >= 0) & (parts <= 255)).all():
        raise ValueError("`color` is a name, or [r, g, b] from 0 to 255 or from 0.0 to 1.0")
    rgb = parts[:3].astype(float)
    scale = 255 if parts.dtype.kind == "f" and rgb.max() <= 1 else 1
    return [int(part) for part in np.rint(rgb * scale)]
