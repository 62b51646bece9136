"""Ghost cars on the open plane, in a real World."""

from types import SimpleNamespace

import numpy as np

from simserver import World
from simserver.physics import PRESETS, Car, model_pairs, resolve
from simserver.physics.parts import LATERAL_MODELS, LONGITUDINAL_MODELS

KINEMATIC = [name for name, model in LATERAL_MODELS.items() if "slides" not in model.traits]
LONGITUDINAL = list(LONGITUDINAL_MODELS)
# From the registries, so a new model is tested with the rest. `f1tenth_gym` copies another
# simulator, with tyres that have no limit and a servo that dithers, so it has tests of its own.
PAIRS = [pair for pair in model_pairs() if pair[1] != "f1tenth_gym"]
SLIDING = [pair for pair in PAIRS if pair[1] not in KINEMATIC]
# Each lateral model, and wheels that slip
SAMPLE = [
    pair for pair in PAIRS if pair[0] == "point_mass" or (pair[0] == "slip" and pair in SLIDING)
]
GEARED = [name for name in LONGITUDINAL if "gears" in LONGITUDINAL_MODELS[name].traits]
# `dart` is a real car, with bent steering and a top speed of 5 m/s.
IDEAL_PRESETS = [name for name in PRESETS if name != "dart"]
NO_RESISTANCE = {"drag": 0, "rolling_resistance": 0}
NO_AIDS = {"abs": False, "traction_control": False}
G = 9.81


def open_world(rate):
    return World("open", rate=rate, command_timeout=1e6, threads=1)


class OneCar:
    def __init__(self, preset, longitudinal=None, lateral=None, *, speed=0, rate=100, **params):
        self.vehicle = resolve(preset, params, longitudinal, lateral)
        self.world = open_world(rate)
        models = {"longitudinal": longitudinal, "lateral": lateral}
        start = {"pose": (0, 0, 0), "speed": speed, "ghost": True}
        self.world.spawn("car", preset, params=params, **models, **start)

    @property
    def state(self):
        return self.world.state("car")

    @property
    def telemetry(self):
        return self.world.telemetry("car")

    def drive(self, seconds, **command):
        self.world.command("car", **command)
        self.world.step(round(seconds / self.world.dt))
        return self.state

    def trace(self, seconds, **command):
        """Each field of the state and the telemetry as an array, from now, tick by tick."""
        self.world.command("car", **command)
        samples = [(self.state, self.telemetry)]
        for _ in range(round(seconds / self.world.dt)):
            self.world.step()
            samples.append((self.state, self.telemetry))
        fields = {
            field: np.array([getattr(message, field) for message in messages])
            for messages in zip(*samples, strict=True)
            for field in messages[0].__struct_fields__
        }
        return SimpleNamespace(**fields)

    def knock(self, **columns):
        """Change the table between ticks, as contact does."""
        for name, value in columns.items():
            self.world.cars.column(name)[:] = value


class Fleet:
    """`each` cars of every pair of models. `fleet[name]` is one of their columns."""

    def __init__(self, preset, pairs=PAIRS, *, each=1, speed=0, rate=100, **params):
        self.world = open_world(rate)
        self.vehicle = resolve(preset, params)
        for i, (lon, lat) in enumerate(pairs):
            fields = {"longitudinal": lon, "lateral": lat, "speed": speed, "ghost": True}
            self.world.spawn(f"p{i}-", preset, params=params, count=each, **fields)
        self.count = len(self.world.names)

    def __getitem__(self, column):
        assert column in Car.index
        return self.world.cars.column(column)

    def drive(self, seconds, **columns):
        self.world.command_columns(**columns)
        self.world.step(round(seconds / self.world.dt))

    def ticks(self, seconds, **columns):
        self.world.command_columns(**columns)
        for tick in range(round(seconds / self.world.dt)):
            self.world.step()
            yield tick

    def energy(self):
        body = self["mass"] * (self["vx"] ** 2 + self["vy"] ** 2)
        wheels = self["wheel_mass"] * (
            self["surface_speed_front"] ** 2 + self["surface_speed_rear"] ** 2
        )
        return (body + self["yaw_inertia"] * self["yaw_rate"] ** 2 + wheels) / 2
