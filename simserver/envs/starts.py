"""How an episode begins: where, how fast, and with which vehicle."""

import msgspec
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


class Variants:
    """Vehicles spread evenly over the ranges, each worked out when it is first drawn.

    Working one out costs as much as stepping hundreds of cars, so they are kept and drawn again.
    """

    def __init__(self, preset: str, vehicle: physics.Vehicle, settings: RaceSettings) -> None:
        self._preset, self._base = preset, msgspec.structs.asdict(vehicle)
        numeric = [name for name, value in self._base.items() if type(value) in (float, type(None))]
        shuffle = np.random.default_rng(0).permutation
        self.values: dict[str, Array] = {}  # a Latin hypercube
        for name, (low, high) in sorted(settings.randomize.items()):
            if name not in numeric:
                raise UserError(f"randomize: {unknown('numeric parameter', name, numeric)}")
            if low > high:
                raise UserError(f"randomize: give the range of {name} as (low, high)")
            for end in (low, high):
                self._vehicle({name: end})
            self.values[name] = shuffle(np.linspace(low, high, _VARIANTS))
        self._own = own = physics.parts_of(vehicle).declaration
        self.places = np.r_[: physics.Car.size, -(own.size if own else 0) : 0]  # in the table
        self._columns = np.empty((len(self.places), _VARIANTS))
        self._ready = np.zeros(_VARIANTS, bool)

    def largest(self, name: str) -> float:
        return float(np.max(self.values.get(name, self._base[name])))

    def columns(self, picks: Array) -> Array:
        for pick in np.unique(picks[~self._ready[picks]]).tolist():
            changes = {name: float(values[pick]) for name, values in self.values.items()}
            vehicle = self._vehicle(changes)
            own = self._own.new_columns(vehicle) if self._own else np.empty(0)
            self._columns[:, pick] = np.concatenate([physics.blank_row(vehicle), own])
            self._ready[pick] = True
        return self._columns[:, picks]

    def _vehicle(self, changes: dict[str, float]) -> physics.Vehicle:
        try:
            return physics.resolve(self._preset, self._base | changes)
        except RequestError as error:
            raise UserError(f"randomize: {error}") from None


class Starts:
    def __init__(self, world: World, settings: RaceSettings) -> None:
        count, config = len(world.cars), world.cars.configs[0]
        self.streams = Streams(count)
        self._world = world
        self._variants = Variants(config.preset, config.vehicle, settings)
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
            self._world.cars.table[np.ix_(self._variants.places, rows)] = self._variants.columns(
                picks
            )
        slots = (place * len(self._slots) * self._anywhere).astype(np.intp)
        if self._world.cars_meet:  # together, in any order
            slots = (slots[0] + np.argsort(order)) % len(self._slots)
        poses = self._slots[slots]
        poses[:, 2] += self._turn * (2 * turn - 1)
        slowest, fastest = self._speeds
        self._world.start_at(rows, poses, slowest + pace * (fastest - slowest))
