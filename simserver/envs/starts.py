"""How an episode begins: where, how fast, and with which vehicle."""

import numpy as np

from protocol.errors import RequestError, UserError, unknown
from protocol.wire.codec import Array
from simserver import physics
from simserver.envs.rng import Streams
from simserver.envs.settings import RaceSettings
from simserver.tracks.grid import grid_slots
from simserver.world import World

_VARIANTS = 4096  # of a randomised vehicle
_MOST_SLOTS = 4096
_TURN = 0.3  # rad times width / length; it keeps the corners within a grid slot's margin


def randomized(vehicle: physics.Vehicle, settings: RaceSettings) -> physics.Vehicle:
    """The vehicle whose cars can take any values of the ranges."""
    single = [n for n in physics.varying_names(vehicle) if np.ndim(getattr(vehicle, n)) == 0]
    for name, (low, high) in settings.randomize.items():
        if name not in single:
            raise UserError(f"randomize: {unknown('numeric parameter', name, single)}")
        if low > high:
            raise UserError(f"randomize: give the range of {name} as (low, high)")
    try:
        return physics.with_room_for(vehicle, settings.randomize)
    except RequestError as error:
        raise UserError(f"randomize: {error}") from None


class Variants:
    """The parameter columns of vehicles that are spread evenly over the ranges."""

    def __init__(self, vehicle: physics.Vehicle, settings: RaceSettings, dt: float) -> None:
        self._vehicle = vehicle
        shuffle = np.random.default_rng(0).permutation
        self.values: dict[str, Array] = {  # a Latin hypercube
            name: shuffle(np.linspace(low, high, _VARIANTS))
            for name, (low, high) in sorted(settings.randomize.items())
        }
        self.places, self.columns = physics.parameter_columns(vehicle, dt, self.values)

    def largest(self, name: str) -> float:
        return float(np.max(self.values.get(name, getattr(self._vehicle, name))))


class Starts:
    def __init__(self, world: World, settings: RaceSettings) -> None:
        count, config = len(world.cars), world.cars.configs[0]
        self.streams = Streams(count)
        self._world = world
        self._variants = Variants(config.vehicle, settings, world.dt)
        self._picks = np.zeros(count, np.intp)
        self._speeds = np.broadcast_to(settings.start_speed, 2)
        self._anywhere = settings.start == "random" or (not settings.start and world.track.closed)

        length, width = self._variants.largest("length"), self._variants.largest("width")
        slots = grid_slots(world.track, length, width, _MOST_SLOTS)
        self._slots = slots[~world.scenery.blocked(slots, length, width)]
        self._turn = _TURN * width / length if self._anywhere else 0.0
        if len(self._slots) < (count if world.cars_meet else 1):
            raise UserError(f"{world.track.name} has room to start {len(self._slots)} such cars")

    @property
    def params(self) -> dict[str, Array]:
        """Each car's values of the randomised parameters."""
        return {name: values[self._picks] for name, values in self._variants.values.items()}

    def begin(self, rows: Array) -> None:
        place, order, turn, pace, variant = self.streams.uniform(rows, 5)
        if self._variants.values:
            picks = self._picks[rows] = (variant * _VARIANTS).astype(np.intp)
            columns = self._variants.columns[:, picks]
            self._world.cars.table[np.ix_(self._variants.places, rows)] = columns
        slots = (place * len(self._slots) * self._anywhere).astype(np.intp)
        if self._world.cars_meet:  # together, in any order
            slots = (slots[0] + np.argsort(order)) % len(self._slots)
        poses = self._slots[slots]
        poses[:, 2] += self._turn * (2 * turn - 1)
        slowest, fastest = self._speeds
        self._world.start_at(rows, poses, slowest + pace * (fastest - slowest))
