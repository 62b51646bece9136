"""Reading the other cars, the obstacles and the surfaces.

It uses requests and not subscriptions, so that lockstep runs repeat exactly.
"""

import msgspec
import numpy as np

from clients.autopilot.traffic.bodies import (
    Bodies,
    body_properties,
    cars_as_bodies,
    obstacles_as_bodies,
)
from clients.sdk import Simulation
from protocol.wire import topics
from protocol.wire.codec import decode
from protocol.wire.messages import WorldState
from protocol.wire.obstacles import Obstacle
from protocol.wire.surfaces import Surface

_SCENERY_PERIOD = 0.5  # simulated s
_BYTES_PER_SECOND = 1e6  # scenery comes in one message with the track, so a huge one is read seldom
_GONE = 0.0, 0.0, 1.0  # the body properties of a car that has just left


class _Scenery(msgspec.Struct):
    obstacles: list[Obstacle] = []
    surfaces: list[Surface] = []


class WorldReader:
    def __init__(self, sim: Simulation, spacing: float, cars_meet: bool = True) -> None:
        """Obstacles become points `spacing` m apart. Without `cars_meet`, cars are left out."""
        self._sim, self._spacing, self._cars_meet = sim, spacing, cars_meet
        self._ids = np.empty(0)
        self._properties = np.empty((0, 3))
        self._scenery = _Scenery()
        self._obstacle_points = obstacles_as_bodies([], spacing)
        self._read_at, self._period = -np.inf, _SCENERY_PERIOD

    def read(self) -> tuple[Bodies, list[Surface]]:
        world = self._sim.get_as(topics.STATE, WorldState)
        if not np.array_equal(world.id, self._ids):
            self._read_cars(world)
        if not 0 <= world.time - self._read_at < self._period:
            self._read_scenery(world.time)
        bodies = cars_as_bodies(world, self._properties) + self._obstacle_points
        return bodies, self._scenery.surfaces

    def _read_cars(self, world: WorldState) -> None:
        listed = self._sim.world_cars()
        known = {
            car.id: body_properties(listed.params[car.params], car.ghost or not self._cars_meet)
            for car in listed.cars
        }
        self._properties = np.array([known.get(i, _GONE) for i in world.id.tolist()]).reshape(-1, 3)
        self._ids = world.id

    def _read_scenery(self, time: float) -> None:
        payload = self._sim.get_payload(topics.INFO)
        scenery = decode(payload, _Scenery)
        if scenery.obstacles != self._scenery.obstacles:
            self._obstacle_points = obstacles_as_bodies(scenery.obstacles, self._spacing)
        self._scenery, self._read_at = scenery, time
        self._period = max(_SCENERY_PERIOD, len(payload) // _BYTES_PER_SECOND)
