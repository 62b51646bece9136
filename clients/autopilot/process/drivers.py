"""A driver for each of some cars. It knows no socket, so it can also drive a world in process."""

from collections.abc import Callable
from typing import Any, NamedTuple

from msgspec.structs import replace

from clients.autopilot.controller import BaseController, Controller, LineFollower
from clients.autopilot.laws.pilot import Pilot
from clients.autopilot.planning.course import Course
from clients.autopilot.planning.handling import Handling
from clients.autopilot.traffic.bodies import Bodies
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.messages import Marker, SteppedState
from protocol.wire.track import Track


class Brief(NamedTuple):
    """Who drives, how, and on which line: "center", "optimal", or (n, 2) points."""

    kind: type[BaseController]
    settings: Any
    line: str | Array = "center"


class Member(NamedTuple):
    id: int
    car: Handling


def ticks_between_commands(car: Handling, dt: float) -> int:
    return max(1, round(car.period / dt))


class Team:
    def __init__(self, brief: Brief, track: Track, members: dict[str, Member], dt: float) -> None:
        self.ticks = min(ticks_between_commands(each.car, dt) for each in members.values())
        self._brief, self._track, self._members = brief, track, members
        self._period = self.ticks * dt
        cars = {each.car for each in members.values() if issubclass(brief.kind, LineFollower)}
        self._courses = {car: Course(track, brief.line, car, brief.settings) for car in cars}
        self._drivers: dict[str, Pilot | Controller] = {}
        self._episode: int | None = None
        self._looked_in: int | None = None

    def drive(
        self, states: dict[str, SteppedState], look: Callable[[], Bodies]
    ) -> dict[str, Command | None]:
        """Each car's command, or None if its work is done. `look` reads the traffic."""
        now = next(iter(states.values()))
        if now.episode != self._episode:
            self._episode, self._looked_in = now.episode, None
            self._drivers.clear()
        bodies = None
        if self._courses and self._looked_in != now.tick // (2 * self.ticks):
            self._looked_in, bodies = now.tick // (2 * self.ticks), look()
        return {name: self._drive_one(name, state, bodies) for name, state in states.items()}

    def markers(self, name: str) -> list[Marker]:
        """What the car's driver draws. In a marker, the car "" stands for this one."""
        drawn = self._drivers[name].markers()
        return [replace(each, car=name) if each.car == "" else each for each in drawn]

    def _drive_one(self, name: str, state: SteppedState, bodies: Bodies | None) -> Command | None:
        member = self._members[name]
        others = None if bodies is None else bodies[bodies.id != member.id]
        if name not in self._drivers:
            law = self._brief.kind(member.car, self._track, self._brief.settings, self._period)
            if isinstance(law, LineFollower):
                assert others is not None
                self._drivers[name] = Pilot(law, self._courses[member.car], state, others)
            elif isinstance(law, Controller):
                self._drivers[name] = law
        driver = self._drivers[name]
        return driver.drive(state, others) if isinstance(driver, Pilot) else driver.control(state)
