"""Domain randomisation: the values that `randomize` draws from."""

import numpy as np

from protocol.errors import RequestError, UserError, unknown
from protocol.wire.codec import Array, convert
from protocol.wire.sensors import ScanSettings
from protocol.wire.surfaces import Grip
from simserver import physics
from simserver.envs.settings import RaceSettings

COUNT = 4096  # of variants
LIDAR = {f"lidar.{name}": name for name in ("noise", "delay", "dropout", "lost_beams", "skew")}
SURFACE_GRIP = "surfaces.grip"


def _vehicle_ranges(settings: RaceSettings) -> dict[str, tuple[float, float]]:
    others = {*LIDAR, SURFACE_GRIP}
    return {name: ends for name, ends in settings.randomize.items() if name not in others}


def randomized(vehicle: physics.Vehicle, settings: RaceSettings) -> physics.Vehicle:
    """Check the ranges, and give a vehicle whose cars can take any of their values."""
    known = [n for n in physics.varying_names(vehicle) if np.ndim(getattr(vehicle, n)) == 0]
    known += [*LIDAR, SURFACE_GRIP]
    try:
        for name, (low, high) in settings.randomize.items():
            if name not in known:
                raise UserError(f"randomize: {unknown('numeric parameter', name, known)}")
            if low > high:
                raise UserError(f"randomize: give the range of {name} as (low, high)")
            for end in (low, high):
                if name in LIDAR:
                    convert({LIDAR[name]: end}, ScanSettings)
                elif name == SURFACE_GRIP:
                    convert({name: end}, dict[str, Grip])
        return physics.with_room_for(vehicle, _vehicle_ranges(settings))
    except RequestError as error:
        raise UserError(f"randomize: {error}") from None


class Variants:
    """Sets of values that are spread evenly over the ranges, and the table's columns for them."""

    def __init__(self, vehicle: physics.Vehicle, settings: RaceSettings, dt: float) -> None:
        self._vehicle = vehicle
        shuffle = np.random.default_rng(0).permutation
        self.values: dict[str, Array] = {  # a Latin hypercube
            name: shuffle(np.linspace(low, high, COUNT))
            for name, (low, high) in sorted(settings.randomize.items())
        }
        self.places, self.columns = np.empty(0, np.int64), np.empty((0, COUNT))
        if params := {name: self.values[name] for name in _vehicle_ranges(settings)}:
            self.places, self.columns = physics.parameter_columns(vehicle, dt, params)
        if SURFACE_GRIP in self.values:
            self.places = np.append(self.places, physics.Car.index["surface_grip"])
            self.columns = np.vstack([self.columns, self.values[SURFACE_GRIP]])

    def largest(self, name: str) -> float:
        return float(np.max(self.values.get(name, getattr(self._vehicle, name))))
