"""Formula Student cone tables as tracks."""

import math

import numpy as np

from protocol.errors import unknown
from protocol.files.tables import Table, heading
from protocol.files.track_table import places_in
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import ConeColor, Track
from protocol.wire.values import Pose
from simserver.tracks.assemble import track_along
from simserver.tracks.cone_lane import lane_between

_COLORS: dict[str, ConeColor] = {
    "blue": "blue",
    "yellow": "yellow",
    "orange": "orange",
    "small_orange": "orange",
    "orange_small": "orange",
    "big_orange": "big_orange",
    "large_orange": "big_orange",
    "orange_big": "big_orange",
    "unknown": "unknown",
    "unknown_color": "unknown",
}
_NOT_CONES = ("car_start", "midpoint", "active_noise", "inactive_noise", "lap_counter")
_STAGING = 6.0  # m from a waiting car to the start line, as in the Formula Student rules


def read_cone_track(table: Table) -> Track:
    places, lines = places_in(table)
    tags = np.array([heading(tag)[:40].removesuffix("_cone") for tag in table.texts("tag")])
    if not np.isin(tags, list(_COLORS)).any():
        cause = "it has no cones; tag them blue, yellow, orange or big_orange"
        raise table.error(cause, table.first_line)
    warnings = []
    strange = ~np.isin(tags, [*_COLORS, *_NOT_CONES])
    if strange.any():
        hint = unknown("tag", str(tags[strange][0]), [*_COLORS, *_NOT_CONES])
        warnings.append(f"{strange.sum()} row(s) were left out; line {lines[strange][0]}: {hint}")
    is_cone = np.isin(tags, list(_COLORS))
    colors = np.array([_COLORS[tag] for tag in tags[is_cone]])
    # Sorted, so that the order of the rows changes nothing.
    order = np.lexsort((*places[is_cone].T, colors))
    cones, colors = places[is_cone][order], colors[order]

    car = _car_start(table, places, tags, warnings)
    track = _laid_out(table.path.stem, cones, colors, car, warnings)
    track.vehicle, track.warnings = "formula_student", warnings
    track.cones, track.cone_colors = cones, colors.tolist()
    return track


def _car_start(table: Table, places: Array, tags: Array, warnings: list[str]) -> Pose | None:
    """The pose in the car_start row. Its yaw is NaN if the table gives none."""
    rows = np.flatnonzero(tags == "car_start")
    if not len(rows):
        return None
    if len(np.unique(places[rows], axis=0)) > 1:
        warnings.append("it has several car_start rows; the first is used")
    yaw = math.nan
    if "direction" in table.columns:
        directions, lines = table.numbers("direction", optional=True)
        yaw = float(directions[rows[0], 0])
        if abs(yaw) > 2 * math.tau:
            raise table.error(f"direction is {yaw:g}; give it in radians", lines[rows[0]])
    x, y = places[rows[0]].tolist()
    return x, y, math.remainder(yaw, math.tau)


def _laid_out(
    name: str, cones: Array, colors: Array, car: Pose | None, warnings: list[str]
) -> Track:
    lane = lane_between(cones, colors)
    gate = cones[colors == "big_orange"]
    if lane is None:
        warnings.append("its cones do not form one lane, so it has no centre line or lap timing")
        return Track(name=name, format="cones", start=_start_without_lane(cones, gate, car))
    warnings += _strays(lane, cones[(colors == "blue") | (colors == "yellow")])
    if not lane.closed:
        warnings.append("its cones do not form a loop, so it has no lap timing")
        return _sprint(name, lane, car)

    if car is not None:
        car = _on_lane(car, lane, warnings)
    start_s = _start_line(lane, gate, car)
    track = track_along(_sampled(lane, lane.s + start_s), name, "cones")
    track.pole = car
    return track


def _strays(lane: Centerline, cones: Array) -> list[str]:
    """A warning of cones far from the lane, which may have taken a short cut through a gap."""
    off = cones[np.abs(lane.project(cones)[1]) > 3 * np.median(lane.widths_at(lane.s))]
    if not len(off):
        return []
    x, y = off[0]
    return [f"{len(off)} cone(s) are off the lane, as at ({x:.1f}, {y:.1f}); are others missing?"]


def _on_lane(car: Pose, lane: Centerline, warnings: list[str]) -> Pose | None:
    s, d = lane.project(car[:2])
    left, right = lane.widths_at(s)
    yaw = float(lane.pose_at(s)[2])
    if not -right < d < left:
        warnings.append("car_start is off the track, so cars start behind the line")
    elif math.cos(car[2] - yaw) < 0:
        warnings.append("car_start faces the wrong way; cars drive with blue on their left")
    else:
        return car[0], car[1], yaw if math.isnan(car[2]) else car[2]
    return None


def _start_line(lane: Centerline, gate: Array, car: Pose | None) -> float:
    """s amid the big orange cones, or else ahead of the car, or else nearest the origin."""
    car_s = float(lane.project(car[:2] if car else (0.0, 0.0))[0])
    if not len(gate):
        return car_s + _STAGING
    gate_s = lane.project(gate)[0]
    # Some layouts mark more than one line: take the group that the car comes to first.
    first = gate_s[np.argmin((gate_s - car_s + _STAGING) % lane.length)]
    offsets = (gate_s - first + lane.length / 2) % lane.length - lane.length / 2
    return float(first + offsets[np.abs(offsets) < 2 * _STAGING].mean())


def _sprint(name: str, lane: Centerline, car: Pose | None) -> Track:
    """An open lane, which begins at the car if that waits before it."""
    if car is None:
        return track_along(lane, name, "cones")
    s = lane.project(car[:2])[0]
    if math.cos(car[2] - lane.pose_at(s)[2]) < 0:
        left, right = lane.widths_at(lane.s[::-1])
        lane, s = Centerline(lane.points[::-1], False, right, left), lane.length - s
    if s < 1e-6 and math.dist(car[:2], lane.points[0]) > lane.s[1]:
        left, right = lane.widths_at(np.append(0.0, lane.s))
        lane = Centerline(np.vstack([car[:2], lane.points]), False, left, right)
    track = track_along(lane, name, "cones")
    track.start = car[0], car[1], float(lane.pose_at(s)[2]) if math.isnan(car[2]) else car[2]
    return track


def _sampled(lane: Centerline, s: Array) -> Centerline:
    return Centerline(np.column_stack(lane.pose_at(s)[:2]), lane.closed, *lane.widths_at(s))


def _start_without_lane(cones: Array, gate: Array, car: Pose | None) -> Pose:
    """car_start if there is one. What it lacks comes from the gate, or from the cones' extent."""
    aim_x, aim_y = (gate if len(gate) else cones).mean(axis=0).tolist()
    if car is None:
        if len(gate) >= 2:
            # Face along the clearest line through the gate.
            yaws = np.radians(np.arange(0, 180, 5))
            seen = ((cones - (aim_x, aim_y)) @ [1, 1j]) * np.exp(-1j * yaws)[:, None]
            room = np.where(np.abs(seen.real) < _STAGING, np.abs(seen.imag), np.inf).min(axis=1)
            return aim_x, aim_y, float(yaws[room.argmax()])
        return float(cones[:, 0].min() - _STAGING), aim_y, 0.0
    x, y, yaw = car
    return x, y, math.atan2(aim_y - y, aim_x - x) if math.isnan(yaw) else yaw
