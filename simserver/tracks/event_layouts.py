"""The built-in Formula Student layouts, with the dimensions that its rules give."""

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import ConeColor, Track
from simserver.tracks.assemble import track_along
from simserver.tracks.cone_placing import cones_along
from simserver.tracks.events import ACCELERATION_LENGTH, HALF_LANE, timed_run
from simserver.tracks.layout import rounded_lap
from simserver.tracks.skidpad import SKIDPAD_RADIUS, find_skidpad

_CONE_LAP = [(40, 0, 10), (44, 34, 8), (16, 40, 7), (4, 20, 7), (-30, 36, 9), (-40, 0, 11)]
_BRAKING = 75.0  # m after the acceleration's finish


def acceleration() -> Track:
    """Timed from x = 0 to 75 m."""
    end = ACCELERATION_LENGTH + _BRAKING
    x = np.arange(0, end + 1.0)
    lane = Centerline(np.column_stack([x, 0 * x]), False, HALF_LANE, HALF_LANE)
    cones, colors = cones_along(lane, [1e-3, ACCELERATION_LENGTH])
    for index in np.flatnonzero(cones[:, 0] > ACCELERATION_LENGTH + 1):
        colors[index] = "orange"
    gates = np.array([[0, 0], [ACCELERATION_LENGTH, 0]])
    return _with_cones(timed_run("acceleration", lane, None, gates, []), cones, colors)


def skidpad() -> Track:
    """The timing line is at the origin, and the entry lane leads to it along +x."""
    ring = -1j * np.exp(1j * np.pi * np.arange(16) / 8)
    inner, outer = (
        1j * SKIDPAD_RADIUS + (SKIDPAD_RADIUS + side) * ring for side in (-HALF_LANE, HALF_LANE)
    )
    outer = outer[outer.imag > HALF_LANE]  # the rest would stand in the lanes
    lanes = np.array([-14, -11, 11, 14, 17, 20, 23]) + 1j * HALF_LANE
    gate = np.array([-1.2, 1.2]) + 1j * (HALF_LANE + 0.3)
    rows: list[tuple[Array, ConeColor, ConeColor]] = [
        (inner, "blue", "yellow"),
        (outer, "yellow", "blue"),
        (lanes, "orange", "orange"),
        (gate, "big_orange", "big_orange"),
    ]
    places = np.concatenate([half for left, _, _ in rows for half in (left, left.conj())])
    colors = [color for left, *pair in rows for color in pair for _ in left]
    cones = np.round(np.column_stack([places.real, places.imag]), 6) + 0.0
    track = find_skidpad("skidpad", cones, np.array(colors), (-15.0, 0.0, 0.0), [])
    assert track is not None
    return _with_cones(track, cones, colors)


def cone_lap() -> Track:
    x, y, radii = np.array(_CONE_LAP, dtype=float).T
    line = Centerline(rounded_lap(x + 1j * y, radii, 0.5), True, 1.75, 1.75)
    return _with_cones(track_along(line, "cones", "builtin"), *cones_along(line, [0.0]))


def _with_cones(track: Track, cones: Array, colors: list[ConeColor]) -> Track:
    track.format, track.vehicle = "builtin", "formula_student"
    # Rounding hides the last bits, in which maths libraries differ.
    track.cones, track.cone_colors = np.round(cones, 6) + 0.0, colors
    return track
