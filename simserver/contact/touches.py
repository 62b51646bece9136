"""New touches, gathered from a tick's points of contact."""

from typing import Literal

import msgspec

from protocol.wire.codec import Array
from simserver.contact.points import Point
from simserver.scenery import Scenery
from simserver.scenery.solids import NUMBER


class Touch(msgspec.Struct):
    row: int
    what: Literal["car", "wall", "obstacle", "cone"]
    other: int  # a car's row, or an obstacle's or cone's number; -1 for a wall
    speed: float  # m/s at which they closed
    impulse: float  # N·s, in the tick that they met
    x: float  # m
    y: float


_REPORTED = [Point.index[name] for name in ("car", "other", "closing", "impulse", "x", "y")]


def solid_touches(scenery: Scenery, points: Array) -> list[Touch]:
    """One for each pair of things among the fresh points, placed where the impulses centre."""
    fresh = (points[Point.index["fresh"]] > 0).nonzero()[0]
    touches: dict[tuple[int, str, int], Touch] = {}
    for car, other, closing, impulse, x, y in points[_REPORTED, fresh[:, None]].tolist():
        if other >= 0:
            new = Touch(int(min(car, other)), "car", int(max(car, other)), 0.0, 0.0, x, y)
        else:
            number = int(scenery.shapes[-1 - int(other), NUMBER])
            new = Touch(int(car), "wall" if number < 0 else "obstacle", number, 0.0, 0.0, x, y)
        touch = touches.setdefault((new.row, new.what, new.other), new)
        touch.speed = max(touch.speed, closing)
        if impulse > 0:
            touch.impulse += impulse
            touch.x += (x - touch.x) * impulse / touch.impulse
            touch.y += (y - touch.y) * impulse / touch.impulse
    return [touches[key] for key in sorted(touches)]


def cone_touches(scenery: Scenery, points: Array) -> list[Touch]:
    """One for each car and cone that met in this tick, having been apart at its start."""
    touches: dict[tuple[int, int], Touch] = {}
    seen = set()
    columns = [Point.index[name] for name in ("car", "other", "time", "closing")]
    for car, other, time, closing in points[columns].T.tolist():
        if time > 0 and (car, other) not in seen:
            row, number = int(car), int(scenery.shapes[-1 - int(other), NUMBER])
            x, y = scenery.track.cones[number].tolist()
            touches[row, number] = Touch(row, "cone", number, max(closing, 0.0), 0.0, x, y)
        seen.add((car, other))
    return [touches[key] for key in sorted(touches)]
