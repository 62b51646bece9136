"""The figures by which a user can tell that a track was read correctly."""

import msgspec
import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.track import Track

_STRAIGHT = 1e-6  # 1/m


class Summary(msgspec.Struct, kw_only=True):
    """Lengths are metres. What a track does not have is None."""

    name: str
    format: str
    vehicle: str
    closed: bool
    length: float | None
    points: int = 0
    width_min: float | None = None
    width_max: float | None = None
    tightest_radius: float | None = None
    tightest_s: float | None = None
    start: tuple[float, float, float]
    walls: int
    cones: int
    obstacles: int
    event: str | None
    timed_sections: list[tuple[float, float]]  # s at the start and the end of each
    geo_origin: tuple[float, float] | None  # latitude and longitude, degrees
    warnings: list[str]


def summarize(track: Track) -> Summary:
    summary = Summary(
        name=track.name,
        format=track.format,
        vehicle=track.vehicle,
        closed=track.closed,
        length=track.length,
        start=track.start,
        walls=len(track.walls),
        cones=len(track.cones),
        obstacles=len(track.obstacles),
        event=track.event,
        timed_sections=track.timed_sections,
        geo_origin=track.geo_origin,
        warnings=track.warnings,
    )
    line = Centerline.of(track)
    if line is None:
        return summary
    summary.points = len(line.points)
    if line.width_left is not None and line.width_right is not None:
        widths = line.width_left + line.width_right
        summary.width_min, summary.width_max = float(widths.min()), float(widths.max())
    bend = np.abs(line.curvature)
    if bend.max() > _STRAIGHT:
        summary.tightest_radius = float(1 / bend.max())
        summary.tightest_s = float(line.s[bend.argmax()])
    return summary
