"""The tracks that need no file."""

from collections.abc import Callable

import numpy as np
import shapely

from protocol.geometry.centerline import Centerline
from protocol.wire.obstacles import Box
from protocol.wire.track import Track
from simserver.tracks import event_layouts
from simserver.tracks.assemble import outline, walled_track
from simserver.tracks.layout import rounded_lap

Corners = list[tuple[float, float, float]]  # x, y and radius, m

_CIRCUIT: Corners = [
    (268, 0, 32),  # hard on the brakes after the start straight
    (226, 105, 70),
    (272, 222, 46),  # a long left, over the top
    (160, 258, 50),
    (128, 62, 21),  # the hairpin
    (82, 72, 21),
    (88, 222, 44),
    (2, 226, 44),  # the esses
    (-38, 150, 42),
    (-122, 156, 50),
    (-232, 232, 52),  # two sweepers lead back to the straight
    (-268, 0, 88),
]
_OVAL: Corners = [(230, 0, 80), (230, 160, 80), (-230, 160, 80), (-230, 0, 80)]
_INDOOR: Corners = [
    (11, 0, 2.4),
    (11, 13, 2.0),
    (6, 13, 2.0),
    (5, 5.5, 2.0),
    (-1, 5.5, 2.2),
    (-4, 12, 2.6),
    (-12, 11, 2.8),
    (-12, 0, 3.2),
]

_BAY_WIDTH, _BAY_DEPTH, _AISLE = 2.8, 5.5, 8.0  # m
# Rows of bays from south to north, in which P is a parked car. The middle two stand back to back.
_BAYS = ("PP.PPP..PP.PPP", "P.PP.PPP.P..PP", ".PPP..P.PPP.P.", "PPP.PP.PP...PP")


def _lap(name: str, corners: Corners, width: float, spacing: float) -> Track:
    x, y, radii = np.array(corners, dtype=float).T
    points = rounded_lap(x + 1j * y, radii, spacing)
    return walled_track(Centerline(points, True, width / 2, width / 2), name, "builtin")


def _parking() -> Track:
    edges = (np.arange(len(_BAYS[0]) + 1) - len(_BAYS[0]) / 2) * _BAY_WIDTH
    outer_row = 1.5 * _BAY_DEPTH + _AISLE
    rows = (-outer_row, -_BAY_DEPTH / 2, _BAY_DEPTH / 2, outer_row)
    paint = [(x, y - _BAY_DEPTH / 2, x, y + _BAY_DEPTH / 2) for y in rows for x in edges]
    paint.append((edges[0], 0.0, edges[-1], 0.0))
    half_length, half_width = edges[-1] + 1.5 * _AISLE, outer_row + _BAY_DEPTH / 2
    return Track(
        name="parking",
        format="builtin",
        start=(float(edges[0] - _AISLE / 2), -_BAY_DEPTH - _AISLE / 2, 0.0),
        walls=outline(shapely.box(-half_length, -half_width, half_length, half_width)),
        paint=np.array(paint),
        obstacles=[
            Box(
                name=f"parked_{letter}{bay + 1}",
                x=float(edges[bay] + _BAY_WIDTH / 2),
                y=y,
                length=4.5,
                width=1.8,
                yaw=np.pi / 2,
            )
            for letter, y, bays in zip("abcd", rows, _BAYS, strict=True)
            for bay, mark in enumerate(bays)
            if mark == "P"
        ],
    )


BUILDERS: dict[str, Callable[[], Track]] = {
    "circuit": lambda: _lap("circuit", _CIRCUIT, width=14.0, spacing=2.0),
    "oval": lambda: _lap("oval", _OVAL, width=18.0, spacing=3.0),
    "parking": _parking,
    "indoor": lambda: _lap("indoor", _INDOOR, width=2.2, spacing=0.2),
    "open": lambda: Track(name="open", format="builtin"),
    "cones": event_layouts.cone_lap,
    "acceleration": event_layouts.acceleration,
    "skidpad": event_layouts.skidpad,
}
