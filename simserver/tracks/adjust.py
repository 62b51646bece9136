"""Resizing a track, giving it a width, turning it round and moving its start."""

import math
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from protocol.files.text import file_error
from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import ribbon
from protocol.wire.obstacles import Box, Circle, Obstacle, Wall
from protocol.wire.track import ConeColor, Track
from protocol.wire.values import Pose
from simserver.tracks.assemble import outline, vehicle_for
from simserver.tracks.edges import reversed_line
from simserver.tracks.line_file import NO_WALLS, check_overlap

__all__ = ["reversed_track", "scaled", "started_at", "with_line", "with_width"]

_LINE_AHEAD = 0.01  # m from a start pose to the line, so that the clock starts as the car moves off
_CAR_LENGTHS = {"f1tenth": 0.58, "formula_student": 2.9, "sports": 4.5}  # m
_OTHER_SIDE: dict[ConeColor, ConeColor] = {"blue": "yellow", "yellow": "blue"}


def with_line(track: Track, line: Centerline | None) -> Track:
    """The track with another centre line, or none, and with no timing of its own."""
    untimed = replace(
        track, event=None, timed_sections=[], timing_lines=np.empty((0, 4)), pole=None
    )
    if line is None:
        bare = dict.fromkeys(("length", "centerline", "width_left", "width_right"))
        return replace(untimed, closed=False, start=track.pole or track.start, **bare)
    return replace(_along(untimed, line), start=_pose(line, 0.0))


def scaled(track: Track, factor: float) -> Track:
    """Every length times `factor`, about the origin. The default car is picked again."""

    def moved(pose: Pose) -> Pose:
        return pose[0] * factor, pose[1] * factor, pose[2]

    lengths = ("length", "centerline", "width_left", "width_right", "walls", "cones", "paint")
    values = {name: getattr(track, name) for name in (*lengths, "timing_lines")}
    track = replace(
        track,
        **{name: value * factor for name, value in values.items() if value is not None},
        start=moved(track.start),
        pole=track.pole and moved(track.pole),
        timed_sections=[(a * factor, b * factor) for a, b in track.timed_sections],
        obstacles=[_scaled_obstacle(each, factor) for each in track.obstacles],
    )
    if grid := track.map:
        track.map = replace(grid, resolution=grid.resolution * factor, origin=moved(grid.origin))
    line = Centerline.of(track)
    if line and not len(track.cones):
        track.vehicle = vehicle_for(line, track.format)
    elif track.vehicle in _CAR_LENGTHS:
        wanted = _CAR_LENGTHS[track.vehicle] * factor
        cars = [*_CAR_LENGTHS][:2] if len(track.cones) else ["f1tenth", "sports"]
        track.vehicle = min(cars, key=lambda car: abs(math.log(_CAR_LENGTHS[car] / wanted)))
    return track


def _scaled_obstacle(obstacle: Obstacle, factor: float) -> Obstacle:
    if isinstance(obstacle, Wall):
        return replace(obstacle, points=tuple((x * factor, y * factor) for x, y in obstacle.points))
    sizes = {Box: ("length", "width"), Circle: ("radius",)}[type(obstacle)]
    return replace(obstacle, **{key: getattr(obstacle, key) * factor for key in ("x", "y", *sizes)})


def with_width(track: Track, width: float, path: Path) -> Track:
    """Walls `width` m apart along the centre line. A map keeps the walls that it shows."""
    if track.centerline is None:
        raise file_error(path, "--width needs a centre line, and this track has none")
    line = Centerline(track.centerline, track.closed, width / 2, width / 2)
    track = _along(track, line)
    track.warnings = [each for each in track.warnings if not each.startswith(NO_WALLS)]
    if track.map is not None:
        track.warnings.append("--width sets the line's widths, but the map's walls stay as drawn")
        return track
    check_overlap(path, line, width)
    track.walls = outline(ribbon(line))
    if not len(track.cones):
        track.vehicle = vehicle_for(line, track.format)
    return track


def reversed_track(track: Track) -> Track:
    """Driven the other way. Blue and yellow cones change colour, so that blue is on the left."""
    colors = [_OTHER_SIDE.get(color, color) for color in track.cone_colors]
    line = Centerline.of(track)
    if line is None:
        return replace(track, start=_turned(track.start), cone_colors=colors)
    back = reversed_line(line)
    sections = [(line.length - b, line.length - a) for a, b in track.timed_sections[::-1]]
    if track.event == "skidpad":  # the second circle of each pair is still the timed one
        sections = [(b, 2 * b - a) for a, b in sections]
    sections = [(max(a, 0.0), min(b, back.length)) for a, b in sections]
    turned = replace(
        _along(track, back),
        start=_pose(back, 0.0),
        pole=None,
        cone_colors=colors,
        timed_sections=sections,
    )
    on_the_line = track.pole and math.dist(track.pole[:2], track.start[:2]) < 0.5
    return started_at(turned, _turned(track.pole)) if track.pole and on_the_line else turned


def faces_backwards(track: Track, pose: Pose) -> bool:
    line = Centerline.of(track)
    return line is not None and math.cos(pose[2] - line.pose_at(line.project(pose[:2])[0])[2]) < 0


def started_at(track: Track, pose: Pose) -> Track:
    """The first car stands at `pose`. A lap begins there, and runs the way that it faces."""
    pose = pose[0], pose[1], math.remainder(pose[2], math.tau)
    if faces_backwards(track, pose):
        track = reversed_track(replace(track, pole=None))
    track = replace(track, start=pose, warnings=list(track.warnings))
    line = Centerline.of(track)
    if line is None:
        return track
    s, d = map(float, line.project(pose[:2]))
    left, right = line.widths_at(s)
    if not -right <= d <= left or (line.width_left is None and abs(d) > line.length / 50):
        track.warnings.append(f"the start pose is off the track, {abs(d):.1f} m from its line")
    if not line.closed:
        return track
    ahead = (line.s - s - _LINE_AHEAD) % line.length
    ahead = np.sort(ahead[(ahead > _LINE_AHEAD) & (ahead < line.length - _LINE_AHEAD / 2)])
    along = s + _LINE_AHEAD + np.append(0.0, ahead)
    widths = () if line.width_left is None else line.widths_at(along)
    rolled = Centerline(np.column_stack(line.pose_at(along)[:2]), True, *widths)
    return replace(_along(track, rolled), pole=pose)


def _along(track: Track, line: Centerline) -> Track:
    return replace(
        track,
        closed=line.closed,
        length=line.length,
        centerline=line.points,
        width_left=line.width_left,
        width_right=line.width_right,
    )


def _pose(line: Centerline, s: float) -> Pose:
    x, y, yaw = map(float, line.pose_at(s))
    return x, y, yaw


def _turned(pose: Pose) -> Pose:
    return pose[0], pose[1], math.remainder(pose[2] + math.pi, math.tau)
