"""Everything that a car must not hit, other than the track itself."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from protocol.constants import GRAVITY
from protocol.geometry.complex_plane import as_complex, points_along
from protocol.wire.codec import Array
from protocol.wire.messages import WorldState
from protocol.wire.obstacles import Box, Circle, Obstacle


@dataclass(slots=True)
class Bodies:
    """Boxes, a row for each. Positions and directions are complex numbers."""

    id: Array  # the car's id, or −1 for a point of an obstacle
    place: Array
    facing: Array
    velocity: Array
    acceleration: Array  # m/s², forwards
    length: Array
    width: Array
    braking: Array  # m/s², the most that it can brake

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, rows: Array) -> "Bodies":
        return Bodies(*(getattr(self, name)[rows] for name in _FIELDS))

    def __add__(self, more: "Bodies") -> "Bodies":
        if not len(more):
            return self
        return Bodies(*(np.append(getattr(self, name), getattr(more, name)) for name in _FIELDS))

    def extents(self, tangent: Array) -> tuple[Array, Array]:
        """Half of each body's size along and across a direction."""
        turned = self.facing / tangent
        cos, sin = np.abs(turned.real) / 2, np.abs(turned.imag) / 2
        return self.length * cos + self.width * sin, self.length * sin + self.width * cos

    def clearance(self, positions: Array) -> Array:
        """m from each position to the nearest body."""
        local = (positions[..., None] - self.place) / self.facing
        along = np.maximum(np.abs(local.real) - self.length / 2, 0)
        across = np.maximum(np.abs(local.imag) - self.width / 2, 0)
        nearest: Array = np.hypot(along, across).min(axis=-1, initial=np.inf)
        return nearest


_FIELDS = [field.name for field in fields(Bodies)]


def body_properties(params: dict[str, Any], ghost: bool) -> tuple[float, float, float]:
    """A car's length, width and braking, for `cars_as_bodies`. A ghost has no length."""
    friction = max(
        params.get(f"friction_{axle}") or params["friction"] for axle in ("front", "rear")
    )
    braking = min(params["brake_force"] / params["mass"], friction * GRAVITY)
    return 0.0 if ghost else params["length"], params["width"], max(braking, 1e-3)


def cars_as_bodies(world: WorldState, properties: Array) -> Bodies:
    """`properties` has a row of `body_properties` for each of the world's cars."""
    facing = np.exp(1j * world.yaw)
    place, velocity = world.x + 1j * world.y, (world.vx + 1j * world.vy) * facing
    cars = Bodies(world.id, place, facing, velocity, world.ax, *properties.T)
    return cars if cars.length.all() else cars[cars.length > 0]


def obstacles_as_bodies(obstacles: list[Obstacle], spacing: float) -> Bodies:
    """The obstacles' outlines as points `spacing` m apart. Points suit any shape on any bend."""
    outlines = [_outline(each) for each in obstacles] or [np.empty(0, complex)]
    starts = np.concatenate([outline[:-1] for outline in outlines])
    points = points_along(starts, np.concatenate([outline[1:] for outline in outlines]), spacing)
    zero, one = np.zeros(len(points)), np.ones(len(points))
    return Bodies(-one, points, one + 0j, zero + 0j, zero, zero, zero, one)


def _outline(obstacle: Obstacle) -> Array:
    if isinstance(obstacle, Box):
        corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)])
        around = as_complex(corners * (obstacle.length, obstacle.width) / 2)
        return np.asarray(complex(obstacle.x, obstacle.y) + around * np.exp(1j * obstacle.yaw))
    if isinstance(obstacle, Circle):
        around = 1.02 * obstacle.radius * np.exp(1j * np.linspace(0, 2 * np.pi, 17))
        return np.asarray(complex(obstacle.x, obstacle.y) + around)
    return as_complex(np.array(obstacle.points))
