"""Reading the other cars and the obstacles, by request, so that lockstep runs repeat exactly."""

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

_OBSTACLE_PERIOD = 0.5  # simulated s
_BYTES_PER_SECOND = 1e6  # obstacles come with the track, so a huge one is asked for less often


class _Obstacles(msgspec.Struct):
    obstacles: list[Obstacle]


class WorldReader:
    def __init__(self, sim: Simulation, spacing: float, cars_meet: bool = True) -> None:
        """Obstacles become points `spacing` m apart. Without `cars_meet`, cars are left out."""
        self._cars_meet = cars_meet
        self._sim, self._spacing = sim, spacing
        self._ids = np.empty(0)
        self._properties = np.empty((0, 3))
        self._obstacles: list[Obstacle] = []
        self._obstacle_points = obstacles_as_bodies([], spacing)
        self._read_at, self._period = -np.inf, _OBSTACLE_PERIOD

    def read(self) -> Bodies:
        world = self._sim.get_as(topics.STATE, WorldState)
        if not np.array_equal(world.id, self._ids):
            self._read_cars(world)
        if not 0 <= world.time - self._read_at < self._period:
            self._read_obstacles(world.time)
        return cars_as_bodies(world, self._properties) + self._obstacle_points

    def _read_cars(self, world: WorldState) -> None:
        listed = self._sim.world_cars()
        properties = {
            car.id: body_properties(listed.params[car.params], car.ghost or not self._cars_meet)
            for car in listed.cars
        }
        gone = (0.0, 0.0, 1.0)
        self._properties = np.array([properties.get(i, gone) for i in world.id.tolist()]).reshape(
            -1, 3
        )
        self._ids = world.id

    def _read_obstacles(self, time: float) -> None:
        payload = self._sim.get_payload(topics.INFO)
        obstacles = decode(payload, _Obstacles).obstacles
        if obstacles != self._obstacles:
            self._obstacles, self._obstacle_points = (
                obstacles,
                obstacles_as_bodies(obstacles, self._spacing),
            )
        self._read_at = time
        self._period = max(_OBSTACLE_PERIOD, len(payload) // _BYTES_PER_SECOND)
