"""The autopilots' own drivers on a world in this process, for tests and for the lap table."""

from collections import deque

import numpy as np
from msgspec.structs import asdict

from clients.autopilot.controller import FleetController
from clients.autopilot.process.drivers import DriverConfig, Drivers, OwnCar, ticks_between_commands
from clients.autopilot.process.loading import load_controller, settings_for
from clients.autopilot.traffic.bodies import body_properties, cars_as_bodies, obstacles_as_bodies
from protocol.geometry.racing.handling import Handling
from protocol.wire.messages import Samples, SteppedState
from simserver import World


class Trial:
    """A driver takes `delay` ticks to answer, as it may in real time."""

    def __init__(self, track, delay=0, **world_settings):
        self.world = World(track, threads=1, **world_settings)
        self.events = []
        self._delay = delay
        self._drivers = []  # (ticks between calls, a function that gives commands)
        self._waiting = deque()
        self._obstacle_points = {}
        self.drivers = []

    def add(self, controller="pure_pursuit", line="center", settings=None, **spawn):
        """Spawn cars for a controller, and give their names."""
        world, kind = self.world, load_controller(controller)
        names = world.spawn(sensors=kind.sensors, **spawn)
        car = Handling(self.params(names[0]))
        config = DriverConfig(kind, settings_for(kind, settings or {}), line)
        ids = world.ids(names)
        if issubclass(kind, FleetController):
            ticks = 2 * ticks_between_commands(car, world.dt)
            law = kind(car, world.track, config.settings, ticks * world.dt)

            def drive():
                bodies = self._look(car)
                fields = law.control(world.columns(names), bodies[~np.isin(bodies.id, ids)])
                return [lambda: world.command_columns(names, **fields)]
        else:
            own_cars = {name: OwnCar(id_, car) for name, id_ in zip(names, ids, strict=True)}
            drivers = Drivers(config, world.track, own_cars, world.dt)
            self.drivers.append(drivers)
            ticks = drivers.ticks

            def drive():
                states = {name: self._state(name, kind.sensors) for name in names}
                return [
                    lambda name=name, command=command: world.command(name, **asdict(command))
                    for name, command in drivers.drive(states, lambda: self._look(car)).items()
                    if command
                ]

        self._drivers.append((ticks + self._delay, drive))
        return list(names)

    def run(self, seconds, until=lambda: False):
        world = self.world
        end = world.tick + round(seconds / world.dt)
        while world.tick < end and not until():
            for ticks, drive in self._drivers:
                if world.tick % ticks == 0:
                    self._waiting.extend((world.tick + self._delay, send) for send in drive())
            while self._waiting and self._waiting[0][0] <= world.tick:
                self._waiting.popleft()[1]()
            due = [ticks - world.tick % ticks for ticks, _ in self._drivers]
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

    def _state(self, name, sensors):
        samples = Samples(**{kind: self.world.sense(kind, name) for kind in sensors})
        return SteppedState(**asdict(self.world.state(name)), sensors=samples)

    def _look(self, car):
        world = self.world
        key = world.cars_version, world.info_version, car.width
        if key not in self._obstacle_points:
            properties = [
                body_properties(self.params(n), world.cars.config(n).ghost) for n in world.names
            ]
            dots = obstacles_as_bodies(list(world.obstacles.values()), car.width / 2)
            self._obstacle_points[key] = np.array(properties), dots
        properties, dots = self._obstacle_points[key]
        return cars_as_bodies(world.columns(), properties) + dots
