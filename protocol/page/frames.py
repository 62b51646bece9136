"""The frames that the page draws, made from the messages on topics."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from protocol.geometry.surface import surface_of, wall_chains
from protocol.page.encoding import Column, pack_frame
from protocol.wire.codec import Array, decode, unpack
from protocol.wire.messages import Markers, WorldCars, WorldInfo, WorldState
from protocol.wire.race import RaceState
from protocol.wire.sensors import Cones, Scan
from protocol.wire.stamp import Message
from protocol.wire.track import Track

MOST_MARKER_TOPICS = 256
DRAWN_SENSORS = ("scan", "cones")

_MILLI = 1e-3
_SIZES = ("length", "width", "cg_to_front", "cg_to_rear", "track_width")
_DRAWN_STATE = (
    *("x", "y", "yaw", "steer", "vx", "vy", "ax", "s"),
    *("lap_start", "last_lap", "best_lap"),
)
_NOT_READINGS = {*Message.__struct_fields__, "mount"}
_MOST_READINGS = 200  # of one message
_LONGEST_LIST = 16  # a longer one is a picture rather than a few readings
_DEEPEST = 4  # levels of nested maps and lists
_MOST_MARKERS = 2000  # on one topic
_LONGEST_TEXT = 300  # characters of a marker


def track_frame(track: Track) -> bytes:
    """The ground. Its `unit` is about a metre on a full-size track, and scales the decoration."""
    import shapely

    unit = 0.15 if track.vehicle == "f1tenth" else 1.0
    if track.width_left is not None and track.width_right is not None:
        unit = max(float(np.median(track.width_left + track.width_right)) / 13, 0.01)
    step = unit / 100

    def outlines(lines: Iterable[Any]) -> dict[str, Column]:
        chains = [shapely.get_coordinates(line.simplify(2 * step)) for line in lines]
        return _points(np.vstack([np.empty((0, 2)), *chains]), step) | {
            "counts": Column([len(chain) for chain in chains], 1)
        }

    surface = surface_of(track)
    rings: Iterable[Any] = [] if surface is None else shapely.get_rings(shapely.get_parts(surface))
    line: dict[str, Column] | None = None
    if track.centerline is not None:
        line = _points(track.centerline, step / 10, order=2)
        if track.width_left is not None and track.width_right is not None:
            line |= {"left": Column(track.width_left, step)}
            line |= {"right": Column(track.width_right, step)}
    return pack_frame(
        "track",
        name=track.name,
        unit=unit,
        start=track.start,
        closed=track.closed,
        is_map=track.map is not None,
        line=line,
        surface=outlines(rings),
        walls=outlines(map(shapely.LineString, wall_chains(track.walls))),
        paint=outlines(map(shapely.LineString, wall_chains(track.paint))),
        cones=_points(track.cones, step) | {"colors": track.cone_colors},
    )


def objects_frame(info: WorldInfo) -> bytes:
    return pack_frame("objects", obstacles=info.obstacles, surfaces=info.surfaces)


def describe_cars(listed: WorldCars) -> list[dict[str, Any]]:
    """What the page needs to know of each car."""
    sizes = [{name: each[name] for name in _SIZES} for each in listed.params]
    return [
        {"id": car.id, "name": car.name, "owner": car.owner, "vehicle": car.vehicle}
        | {"ghost": car.ghost}
        | sizes[car.params]
        for car in listed.cars
    ]


def state_frame(state: WorldState) -> bytes:
    columns = {name: Column(getattr(state, name), _MILLI / 10, 0) for name in _DRAWN_STATE}
    columns |= {name: Column(getattr(state, name), 1, 0) for name in ("id", "laps")}
    return pack_frame("state", episode=state.episode, time=state.time, columns=columns)


def race_frame(payload: bytes) -> bytes:
    return pack_frame("race", race=decode(payload, RaceState))


def markers_frame(topic: str, payload: bytes) -> bytes:
    """Raises RequestError if the payload is not a list of markers."""
    drawn = [
        _points(marker.points, _MILLI)
        | {"kind": marker.kind, "color": [min(max(part, 0), 255) for part in marker.color]}
        | {"size": marker.size, "text": marker.text[:_LONGEST_TEXT], "car": marker.car}
        for marker in decode(payload, Markers).markers[:_MOST_MARKERS]
        if marker.points.size and marker.points.shape[-1] == 2
    ]
    return pack_frame("markers", topic=topic, markers=drawn)


def sensor_frame(car: str, kind: str, payload: bytes, time: float, most_beams: int) -> bytes:
    """A sample of one of DRAWN_SENSORS, taken at `time` on the page's clock."""
    if kind == "cones":
        cones = decode(payload, Cones)
        points = _points(np.column_stack([cones.x, cones.y]), 10 * _MILLI)
        return pack_frame(
            kind, car=car, time=time, mount=cones.mount, colors=cones.colors, **points
        )
    scan = decode(payload, Scan)
    stride = max(-(-len(scan.ranges) // most_beams), 1)
    return pack_frame(
        kind,
        car=car,
        time=time,
        mount=scan.mount,
        angle_min=scan.angle_min,
        angle_increment=scan.angle_increment * stride,
        range_max=scan.range_max,
        ranges=Column(scan.ranges[::stride], 20 * _MILLI),
    )


def readings(kind: str, payload: bytes) -> dict[str, float]:
    """The numbers in a message on /cars/NAME/`kind`, with names like `telemetry.rpm`.

    The message's type need not be known, so a plug-in's values can be plotted too.
    """
    message = unpack(payload)
    if kind == "scan":
        return {"scan.nearest": float(np.min(message["ranges"], initial=np.inf))}
    if kind == "cones":
        return {"cones.count": len(message["colors"])}
    prefix = "" if kind == "state" else f"{kind}."
    found = (
        number
        for name, value in message.items()
        if name not in _NOT_READINGS
        for number in _numbers(f"{prefix}{name}", value, _DEEPEST)
    )
    return dict(itertools.islice(found, _MOST_READINGS))


def _numbers(name: str, value: object, depth: int) -> Iterator[tuple[str, float]]:
    if isinstance(value, int | float):
        yield name, float(value)
    elif isinstance(value, np.ndarray) and value.size <= _LONGEST_LIST:
        yield from _numbers(name, value.tolist(), depth)
    elif isinstance(value, list) and depth and len(value) <= _LONGEST_LIST:
        for index, item in enumerate(value):
            yield from _numbers(f"{name}[{index}]", item, depth - 1)
    elif isinstance(value, dict) and depth:
        for key, item in value.items():
            yield from _numbers(f"{name}.{key}", item, depth - 1)


def _points(points: Array, step: float, order: int = 1) -> dict[str, Any]:
    x, y = points.reshape(-1, 2).T
    return {"x": Column(x, step, order), "y": Column(y, step, order)}
