"""A track from cones, whatever file they came from: its lane, start line and timing."""

import math
from dataclasses import dataclass, field

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import ConeColor, Track
from protocol.wire.values import Pose
from simserver.tracks.assemble import track_along
from simserver.tracks.cone_lane import lane_between
from simserver.tracks.edges import reversed_line, road_between, side_of
from simserver.tracks.events import timed_run
from simserver.tracks.skidpad import find_skidpad

COLORS: dict[str, ConeColor] = {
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
_STAGING = 6.0  # m from a waiting car to the start line, as in the Formula Student rules
_NARROWEST = 1.7  # m between cones' centres that a Formula Student car, 1.4 m wide, can pass
_MODEL_WIDTH, _MODEL_LAP = 2.4, 100.0  # m; the rules ask for a lane of 3 m and a lap of 200 m
_SMOOTHING = 3.0  # eighths of the lane's width


@dataclass
class ConeLayout:
    """What a cone file says. Lengths are metres."""

    cones: Array  # (n, 2)
    colors: list[ConeColor]
    car: Pose | None = None  # its yaw is NaN if the file gives none
    edges: tuple[Array, Array] | None = None  # left and right points, which may be in order
    closed: bool = True  # whether each of those edges joins up
    # (n, 2) middles of the timing lines, the start first. Without them, big orange cones tell.
    gates: Array = field(default_factory=lambda: np.empty((0, 2)))
    warnings: list[str] = field(default_factory=list)


def cone_track(name: str, layout: ConeLayout) -> Track:
    # Sorted, so that the order of the rows changes nothing.
    order = np.lexsort((*layout.cones.T, np.array(layout.colors)))
    cones, colors = layout.cones[order], np.array(layout.colors)[order]
    warnings = list(layout.warnings)
    track = find_skidpad(name, cones, colors, layout.car, warnings)
    if track is None:
        track = _laid_out(name, layout, cones, colors, warnings)
    track.vehicle, track.warnings = _vehicle_for(Centerline.of(track)), warnings
    track.cones, track.cone_colors = cones, colors.tolist()
    return track


def _vehicle_for(lane: Centerline | None) -> str:
    """A Formula Student car, unless it does not fit or the lap is plainly a model's."""
    if lane is None:
        return "formula_student"
    width = np.median(np.add(*lane.widths_at(lane.s)))
    is_model_lap = lane.closed and width < _MODEL_WIDTH and lane.length < _MODEL_LAP
    return "f1tenth" if is_model_lap or width < _NARROWEST else "formula_student"


def _laid_out(
    name: str, layout: ConeLayout, cones: Array, colors: Array, warnings: list[str]
) -> Track:
    lane, car = _lane(layout, cones, colors), layout.car
    gate = layout.gates if len(layout.gates) else cones[colors == "big_orange"]
    if lane is None:
        warnings.append("its cones do not form one lane, so it has no centre line or lap timing")
        return Track(name=name, format="cones", start=_start_without_lane(cones, gate, car))
    warnings += _strays(lane, cones[(colors == "blue") | (colors == "yellow")])
    if not lane.closed:
        return timed_run(name, lane, car, gate, warnings)

    if car is not None:
        car = _on_lane(car, lane, warnings)
    start_s = _start_line(lane, layout.gates[:1] if len(layout.gates) else gate, car)
    track = track_along(_sampled(lane, lane.s + start_s), name, "cones")
    track.pole = car if layout.car else _at_origin(lane, start_s)
    return track


def _lane(layout: ConeLayout, cones: Array, colors: Array) -> Centerline | None:
    """From the edges if they are in order, as that cannot take a short cut, or else by colour."""
    if layout.edges is None:
        return lane_between(cones, colors)
    left, right = layout.edges
    ordered = _ordered_lane(left, right, layout.closed)
    if ordered and ordered.closed:
        return ordered
    others = cones[(colors != "blue") & (colors != "yellow")]
    sides = np.repeat(["blue", "yellow", "orange"], [len(left), len(right), len(others)])
    found = lane_between(np.vstack([left, right, others]), sides)
    # By colour, an open lane also takes in the orange cones at its ends.
    fuller = found and not (ordered and (found.closed or found.length < 0.95 * ordered.length))
    return found if fuller else ordered


def _ordered_lane(left: Array, right: Array, closed: bool) -> Centerline | None:
    edges = []
    for points in (left, right):
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        if len(points) < 3:
            return None
        steps = np.diff(points, axis=0) @ [1, 1j]
        if np.abs(np.angle(steps[1:] / steps[:-1])).max() > np.radians(135):
            return None
        joins = math.dist(points[0], points[-1]) < min(
            3 * np.abs(steps).max(), np.abs(steps).sum() / 3
        )
        edges.append(Centerline(points, bool(closed and joins)))
    if edges[0].closed != edges[1].closed:
        return None
    lane = road_between(edges[0], edges[1], _SMOOTHING)
    return reversed_line(lane) if lane and side_of(*edges) > 0 else lane


def _at_origin(lane: Centerline, start_s: float) -> Pose | None:
    """A file with no start pose was mapped from the origin, so the car stood there."""
    s = float(lane.project((0.0, 0.0))[0])
    near_line = (start_s - s) % lane.length < 5 * _STAGING
    return _on_lane((0.0, 0.0, math.nan), lane, []) if near_line else None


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
        warnings.append("the start pose is off the track, so cars start behind the line")
    elif math.cos(car[2] - yaw) < 0:
        warnings.append("the start pose faces the wrong way; cars drive with blue on their left")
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


def _sampled(lane: Centerline, s: Array) -> Centerline:
    return Centerline(np.column_stack(lane.pose_at(s)[:2]), lane.closed, *lane.widths_at(s))


def _start_without_lane(cones: Array, gate: Array, car: Pose | None) -> Pose:
    """The car's pose, if given. What it lacks comes from the gate, or from the cones' extent."""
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
