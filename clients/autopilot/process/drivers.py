"""A driver for each of some cars. It uses no socket, so it can also drive a world in process."""

from collections.abc import Callable
from typing import Any, NamedTuple

from msgspec.structs import replace

from clients.autopilot.controller import BaseController, Controller, LineFollower
from clients.autopilot.laws.pilot import Pilot
from clients.autopilot.planning.course import Course
from clients.autopilot.traffic.bodies import Bodies
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.messages import Marker, SteppedState
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track


class DriverConfig(NamedTuple):
    controller: type[BaseController]
    settings: Any
    line: str | Array = "center"  # one of `lines.LINES`, or (n, 2) points


class OwnCar(NamedTuple):
    id: int
    car: Handling


def ticks_between_commands(car: Handling, dt: float) -> int:
    return max(1, round(car.period / dt))


class Drivers:
    def __init__(
        self, config: DriverConfig, track: Track, own_cars: dict[str, OwnCar], dt: float
    ) -> None:
        self.ticks = min(ticks_between_commands(each.car, dt) for each in own_cars.values())
        self._config, self._track, self._own_cars = config, track, own_cars
        self._period = self.ticks * dt
        kinds = {
            each.car for each in own_cars.values() if issubclass(config.controller, LineFollower)
        }
        self._courses = {car: Course(track, config.line, car, config.settings) for car in kinds}
        self._drivers: dict[str, Pilot | Controller] = {}
        self._episode: int | None = None
        self._read_round: int | None = None

    def drive(
        self, states: dict[str, SteppedState], read: Callable[[], tuple[Bodies, list[Surface]]]
    ) -> dict[str, Command | None]:
        """Each car's command, or None if its work is done.

        `read` gives the traffic and the surfaces. Line followers need it on every second call.
        """
        now = next(iter(states.values()))
        if now.episode != self._episode:
            self._episode = now.episode
            self._drivers.clear()
        bodies, read_round = None, now.tick // (2 * self.ticks)
        is_due = read_round != self._read_round or not states.keys() <= self._drivers.keys()
        if self._courses and is_due:
            self._read_round = read_round
            bodies, surfaces = read()
            for course in self._courses.values():
                if course.surfaces != surfaces:
                    course.plan_speeds(surfaces)
        return {name: self._drive_one(name, state, bodies) for name, state in states.items()}

    def markers(self, name: str) -> list[Marker]:
        """What the car's driver draws. In a marker, the car "" stands for this one."""
        drawn = self._drivers[name].markers()
        return [replace(each, car=name) if each.car == "" else each for each in drawn]

    def _drive_one(self, name: str, state: SteppedState, bodies: Bodies | None) -> Command | None:
        own, config = self._own_cars[name], self._config
        others = None if bodies is None else bodies[bodies.id != own.id]
        if name not in self._drivers:
            law = config.controller(own.car, self._track, config.settings, self._period)
            if isinstance(law, LineFollower):
                assert others is not None
                self._drivers[name] = Pilot(law, self._courses[own.car], state, others)
            elif isinstance(law, Controller):
                self._drivers[name] = law
        driver = self._drivers[name]
        return driver.drive(state, others) if isinstance(driver, Pilot) else driver.control(state)
