"""For a fleet with no road: each car drives straight on, behind whatever is ahead of it."""

import numpy as np
from scipy.spatial import KDTree

from clients.autopilot.traffic.bodies import Bodies
from clients.autopilot.traffic.lanes import Neighbours, own_bodies
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.messages import Marker, WorldState


class OpenGround:
    """The same interface as `Lanes`, with one lane: the strip straight ahead of each car."""

    def __init__(self, car: Handling, max_speed: float) -> None:
        self._car, self._max_speed = car, max_speed

    def update(self, cars: WorldState, others: Bodies) -> None:
        car, count = self._car, len(cars.id)
        own = own_bodies(cars, car)
        bodies = own + others
        # Search around points ahead of each car, or the cars at its sides would hide its leader.
        aims = own.place + own.facing * np.array([[1.5], [5.0], [12.0]]) * car.length
        found = KDTree(as_pairs(bodies.place)).query(as_pairs(aims.T), list(range(1, 4)))[1]
        near = np.minimum(np.asarray(found).reshape(count, -1), len(bodies) - 1)
        local = (bodies.place[near] - own.place[:, None]) / own.facing[:, None]
        half_length, half_width = bodies[near].extents(own.facing[:, None])
        blocks = (local.real > 0) & (np.abs(local.imag) < half_width + 0.6 * car.width)
        gaps = np.where(blocks, local.real - half_length - car.length / 2, np.inf)
        leader = near[np.arange(count), gaps.argmin(axis=1)]
        speed = np.maximum((bodies.velocity[leader] / own.facing).real, 0)
        self.leaders = Neighbours(gaps.min(axis=1)[None], speed[None], speed[None] == 0)
        self.occupied = np.ones((1, count), bool)
        self.speed_limits = np.full(count, self._max_speed)

    def commands(self, cars: WorldState, speed: Array) -> dict[str, Array]:
        steer = self._car.steer_command(np.zeros(len(speed)))
        return {"steer": steer, "speed": speed / self._car.speed_gain}

    def markers(self) -> list[Marker]:
        return []
