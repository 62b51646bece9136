"""The options that change how a track is read."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta

from protocol.wire.codec import convert
from protocol.wire.values import Pose, Strict

__all__ = ["CENTERLINE_MODES", "TRACK_KEYS", "TrackOptions"]

Width = Annotated[float, Meta(ge=0.01, le=1e3)]  # m
Scale = Annotated[float, Meta(ge=1e-6, le=1e6)]
Unknown = Literal["wall", "free"]

CENTERLINE_MODES = ("auto", "beside", "none")


class TrackOptions(Strict, frozen=True, kw_only=True):
    """The flags and keys that go with a track. Lengths are metres after scaling.

    `centerline` is a file, or "auto" (find a line in the map), "beside" (use only a line that is
    saved beside the map) or "none". By default a line beside the map is used, or else one is found.
    """

    centerline: str | None = None
    reverse: bool = False  # drive the lap the other way
    start_pose: Pose | None = None  # x, y and yaw in rad; the yaw also picks the direction
    width: Width | None = None  # from edge to edge; gives a line walls
    scale: Scale | None = None  # multiplies every length in the file
    unknown: Unknown | None = None  # what a map's unknown ground is

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "TrackOptions":
        """The options among `values`, checked. Other keys, and values of None, are left out."""
        given = {key: values[key] for key in TRACK_KEYS if values.get(key) is not None}
        if hasattr(given.get("centerline"), "__fspath__"):
            given["centerline"] = str(given["centerline"])
        return convert(given, cls)

    @property
    def centerline_file(self) -> str | None:
        """`centerline`, if it names a file."""
        return None if self.centerline in CENTERLINE_MODES else self.centerline


TRACK_KEYS: tuple[str, ...] = TrackOptions.__struct_fields__
