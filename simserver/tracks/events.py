"""Timed runs from a start line to a finish, such as Formula Student's acceleration."""

import math

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import Track
from protocol.wire.values import Pose
from simserver.tracks.assemble import track_along
from simserver.tracks.edges import reversed_line

# From the Formula Student rules, m
HALF_LANE = 1.5
ACCELERATION_LENGTH = 75.0

_LONGEST_RUN_UP = 15.0  # m
_GATE_DEPTH = 6.0  # m along the lane, within which big orange cones mark one line
RUN_UP = 2.0  # m from a waiting car's centre to the start line
RUN_OUT = 5.0  # m of lane after the finish, at least


def timed_run(
    name: str, lane: Centerline, car: Pose | None, gate: Array, warnings: list[str]
) -> Track:
    """An open lane. `gate` has points on its start and finish lines, if it has such lines."""
    if car and math.cos(car[2] - lane.pose_at(lane.project(car[:2])[0])[2]) < 0:
        lane = reversed_line(lane)
    marks = np.sort(_along(lane, gate))
    groups = np.split(marks, np.flatnonzero(np.diff(marks) > _GATE_DEPTH) + 1)
    lines = [float(group.mean()) for group in groups if len(group)]
    straight = math.dist(lane.points[0], lane.points[-1]) > 0.998 * lane.length
    if straight and len(lines) == 1 and lane.length - lines[0] > ACCELERATION_LENGTH - _GATE_DEPTH:
        lines.append(lines[0] + ACCELERATION_LENGTH)
        warnings.append("guessed that the finish is 75 m on; big orange cones there override that")
    timed = len(lines) > 1
    if timed and car is None:
        car = _waiting_car(lane, lines[0])

    # The line reaches from the waiting car to beyond the finish.
    waits = car is not None and lane.project(car[:2])[0] < 1e-6
    run_up = math.dist(car[:2], lane.points[0]) if car and waits else 0.0
    if car and run_up > (1e-3 if timed else lane.s[1]):
        lines = [s + run_up for s in lines]
        left, right = lane.widths_at(np.append(0.0, lane.s))
        lane = Centerline(np.vstack([car[:2], lane.points]), False, left, right)
    if timed and lines[-1] > lane.length - 1:
        left, right = lane.widths_at(np.append(lane.s, lane.length))
        end = _pose_beyond(lane, lines[-1] + RUN_OUT)[:2]
        lane = Centerline(np.vstack([lane.points, end]), False, left, right)

    track = track_along(lane, name, "cones")
    if car:
        s = float(lane.project(car[:2])[0])
        track.start = car[0], car[1], float(lane.pose_at(s)[2]) if math.isnan(car[2]) else car[2]
        if timed and s >= lines[0]:
            warnings.append("the car starts past the start line, so that run is not timed")
    if timed:
        set_timing(track, lane, [(max(lines[0], 1e-3), lines[-1])])
        track.event = "acceleration" if straight else None
    else:
        warnings.append("its cones form no loop and mark no finish, so it has no lap timing")
    return track


def _along(lane: Centerline, points: Array) -> Array:
    """s of each point, on a lane that goes straight on past its ends."""
    s = lane.project(points)[0]
    x, y, yaw = lane.pose_at(s)
    along: Array = s + (points[:, 0] - x) * np.cos(yaw) + (points[:, 1] - y) * np.sin(yaw)
    return along


def _pose_beyond(lane: Centerline, s: float) -> Pose:
    x, y, yaw = map(float, lane.pose_at(s))
    beyond = s - min(max(s, 0.0), lane.length)
    return x + beyond * math.cos(yaw), y + beyond * math.sin(yaw), yaw


def _waiting_car(lane: Centerline, start_s: float) -> Pose:
    """At the origin if that is just before the start line, as a mapping run began there."""
    s = float(_along(lane, np.zeros((1, 2)))[0])
    x, y, yaw = _pose_beyond(lane, s)
    if math.hypot(x, y) < HALF_LANE / 2 and 0.1 < start_s - s < _LONGEST_RUN_UP:
        return 0.0, 0.0, yaw
    return _pose_beyond(lane, start_s - RUN_UP)


def set_timing(track: Track, line: Centerline, sections: list[tuple[float, float]]) -> None:
    """Time these sections of the track's line, and paint their timing lines."""
    s = np.ravel(sections)
    left, right = line.widths_at(s)
    ends = np.column_stack([*line.pose_at(s, left)[:2], *line.pose_at(s, -right)[:2]])
    track.timed_sections = sections
    track.timing_lines = ends[:1] if track.event == "skidpad" else ends
    track.paint = track.timing_lines.copy()
