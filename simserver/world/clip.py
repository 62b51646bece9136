"""A world, or a stretch of its run, as the browser page. A notebook shows it inline."""

import math
from collections.abc import Iterator
from pathlib import Path

import msgspec

from protocol.page.document import notebook_html, standalone_page
from protocol.page.run import Run
from protocol.wire import topics
from protocol.wire.codec import pack
from protocol.wire.messages import Event, Settings, WorldCars, WorldInfo, WorldState
from simserver.world import readout
from simserver.world.core import WorldCore

__all__ = ["Clip"]

_PERIOD = 0.05  # s between the samples that are kept
_MOST_DETAILED = 20  # cars whose telemetry and sensors are kept


class Clip:
    """Samples of a world. The first is taken now, and `step` or `capture` take more.

    Sampling changes nothing in the world.
    """

    def __init__(self, world: WorldCore, title: str | None = None) -> None:
        self._world = world
        self._run = Run(title or world.track.name)
        self._time = 0.0  # s since the first sample; it goes on rising over a reset
        self._stamp = world.stamp
        self._sampled = -math.inf
        self._versions = (-1, -1)
        self._last_event: Event | None = world.events[-1] if world.events else None
        self.capture()

    def step(self, ticks: int = 1) -> None:
        """Step the world, and capture it on the way."""
        stride = max(round(_PERIOD / self._world.dt), 1)
        for done in range(0, ticks, stride):
            self._world.step(min(stride, ticks - done))
            self.capture()

    def capture(self) -> None:
        """Note the world as it is. Call it after each step that you make yourself."""
        (episode, _, before), self._stamp = self._stamp, self._world.stamp
        same_episode = episode == self._world.episode
        self._time += self._world.time - before if same_episode else _PERIOD
        for topic, message in self._messages():
            self._run.add(topic, self._time, pack(message))

    def html(self) -> str:
        """A page that plays the clip, with no need of a server or a network."""
        return standalone_page(self._run.title, [self._run.pack()])

    def save(self, path: str | Path) -> None:
        """Write that page to a file."""
        Path(path).write_bytes(self.html().encode())

    def _repr_html_(self) -> str:
        return notebook_html(self.html())

    def _messages(self) -> Iterator[tuple[str, object]]:
        world, stamp = self._world, self._stamp
        cars = world.cars
        cars.sort()
        if world.info_version != self._versions[0]:
            settings = Settings(**msgspec.structs.asdict(world.settings), dt=world.dt)
            obstacles, surfaces = list(world.obstacles.values()), list(world.surfaces.values())
            yield topics.INFO, WorldInfo(*stamp, settings, obstacles, world.track, surfaces)
        if world.cars_version != self._versions[1]:
            yield topics.CARS, WorldCars(*stamp, *readout.describe(cars, {}))
        self._versions = world.info_version, world.cars_version
        columns = readout.state_columns(cars.table, slice(len(cars)))
        yield topics.STATE, WorldState(*stamp, **columns)
        for event in self._new_events():
            yield topics.EVENTS, event
        if world.race is not None:
            yield topics.RACE, world.race.state()
        if self._time - self._sampled < _PERIOD - 1e-9:
            return
        self._sampled = self._time
        for row, name in enumerate(cars.names[:_MOST_DETAILED]):
            yield topics.car_topic(name, "telemetry"), readout.telemetry(cars, row, stamp)
            for kind, fitted in cars.config(name).fitted.items():
                samples = world.sample(kind, fitted, cars.rows_of([name]))
                if samples[0] is not None:
                    yield topics.car_topic(name, kind), samples[0]

    def _new_events(self) -> list[Event]:
        """They are left in the world, for `take_events`."""
        new = []
        for event in reversed(self._world.events):
            if event is self._last_event:
                break
            new.append(event)
        self._last_event = new[0] if new else self._last_event
        return new[::-1]
