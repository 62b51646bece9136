"""The autopilots' own drivers on a world in this process, for tests and for the lap tables."""

from collections import deque

import numpy as np
from msgspec.structs import asdict

from clients.autopilot.controller import Controller, FleetController
from clients.autopilot.process.drivers import DriverConfig, Drivers, OwnCar, ticks_between_commands
from clients.autopilot.process.loading import load_controller, settings_for
from clients.autopilot.traffic.bodies import body_properties, cars_as_bodies, obstacles_as_bodies
from protocol.geometry.racing.handling import Handling
from protocol.wire.messages import Samples, SteppedState
from protocol.wire.track import Track
from simserver import World
from simserver.sensors.schedule import last_due

_GROUND_TRUTH = "x", "y", "yaw", "vx", "vy", "ax", "ay", "yaw_rate", "s", "d"


class Trial:
    """A driver takes `delay` ticks to answer, as it may in real time.

    A controller that asks for sensors gets no track and no ground truth, as in a race.
    """

    def __init__(self, track, delay=0, **world_settings):
        self.world = World(track, threads=1, **world_settings)
        self.events = []
        self.drivers = []
        self._delay = delay
        self._calls = []  # (ticks between calls, a function that gives commands)
        self._waiting = deque()
        self._scenery = {}

    def add(self, controller="pure_pursuit", line="center", settings=None, **spawn):
        """Spawn cars for a controller, and give their names."""
        world, kind = self.world, load_controller(controller)
        names = world.spawn(**{"sensors": kind.sensors} | spawn)
        car = Handling(self.params(names[0]), world.cars.config(names[0]).parts.traits)
        config = DriverConfig(kind, settings_for(kind, settings or {}), line)
        ids = world.ids(names)
        if issubclass(kind, FleetController):
            ticks = 2 * ticks_between_commands(car, world.dt)
            law = kind(car, world.track, config.settings, ticks * world.dt)

            def drive():
                bodies, law.surfaces = self._surroundings(car)
                fields = law.control(world.columns(names), bodies[~np.isin(bodies.id, ids)])
                return [lambda: world.command_columns(names, **fields)]
        else:
            blind = issubclass(kind, Controller) and bool(kind.sensors)
            track = Track(name="hidden", format="builtin") if blind else world.track
            own_cars = {name: OwnCar(id_, car) for name, id_ in zip(names, ids, strict=True)}
            drivers = Drivers(config, track, own_cars, world.dt)
            self.drivers.append(drivers)
            ticks = drivers.ticks

            def drive():
                states = {name: self._state(name, ticks + self._delay, blind) for name in names}
                return [
                    lambda name=name, command=command: world.command(name, **asdict(command))
                    for name, command in drivers.drive(
                        states, lambda: self._surroundings(car)
                    ).items()
                    if command
                ]

        self._calls.append((ticks + self._delay, drive))
        return list(names)

    def run(self, seconds, until=lambda: False):
        world = self.world
        end = world.tick + round(seconds / world.dt)
        while world.tick < end and not until():
            for ticks, drive in self._calls:
                if world.tick % ticks == 0:
                    self._waiting.extend((world.tick + self._delay, send) for send in drive())
            while self._waiting and self._waiting[0][0] <= world.tick:
                self._waiting.popleft()[1]()
            due = [ticks - world.tick % ticks for ticks, _ in self._calls]
            world.step(1 if self._waiting else min(due))
            self.events += world.take_events()

    def race(self, names, laps=1, seconds=900):
        """Run until the cars have their laps, or anything is touched."""
        seen = -1

        def is_over():
            nonlocal seen
            news, seen = len(self.events) > seen, len(self.events)
            return news and (self.touches or all(len(self.laps(name)) >= laps for name in names))

        self.run(seconds, is_over)

    def laps(self, name):
        return [each.lap_time for each in self.events if each.kind == "lap" and each.car == name]

    @property
    def touches(self):
        return [each for each in self.events if each.kind in ("contact", "cone")]

    def params(self, name):
        return asdict(self.world.cars.config(name).vehicle)

    def _state(self, name, ticks, blind):
        """With a sample of each sensor that fell due in the last `ticks` ticks."""
        world = self.world
        samples = {
            kind: world.sense(kind, name)
            for kind, settings in world.cars.config(name).fitted.items()
            if last_due(settings.rate, 1 / world.dt, world.tick) > world.tick - ticks
        }
        hidden = dict.fromkeys(_GROUND_TRUTH if blind else ())
        return SteppedState(**asdict(world.state(name)) | hidden, sensors=Samples(**samples))

    def _surroundings(self, car):
        world = self.world
        key = world.cars_version, world.info_version, car.width
        if key not in self._scenery:
            cars = [
                body_properties(self.params(n), world.cars.config(n).ghost) for n in world.names
            ]
            points = obstacles_as_bodies(list(world.obstacles.values()), car.width / 2)
            self._scenery[key] = np.array(cars), points
        cars, points = self._scenery[key]
        return cars_as_bodies(world.columns(), cars) + points, list(world.surfaces.values())
