"""All that a world holds, and the small changes from which inputs and ticks are made."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.messages import Event
from protocol.wire.obstacles import Obstacle
from protocol.wire.settings import WorldSettings
from protocol.wire.stamp import StampTuple
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track
from simserver import physics, scenery, sensors
from simserver.contact import Contacts
from simserver.race.record import RaceRecord
from simserver.race.referee import Referee
from simserver.scenery import Scenery
from simserver.scenery.ground import Ground
from simserver.sensors.delay_line import DelayLine
from simserver.world import driving
from simserver.world.cars import Cars
from simserver.world.columns import indices
from simserver.world.progress import Progress
from simserver.world.snapshot import Saved
from simserver.world.starting_grid import StartingGrid

Cornering = tuple[float | Array, float | Array, float | Array | None]  # vy, yaw rate and steer

_STRAIGHT: Cornering = (0.0, 0.0, None)
_HOME = indices(*(f"home_{n}" for n in ("x", "y", "yaw", "speed", "vy", "yaw_rate", "steer")))
_NEVER = 2**62  # a tick
_MOST_EVENTS = 100_000  # kept for a program that never takes them


class WorldData:
    def __init__(
        self, track: Track, settings: WorldSettings, limits: Limits, threads: int, cars_meet: bool
    ) -> None:
        self.limits = limits
        self.cars_meet = cars_meet
        self.episode = 0
        self.tick = 0
        self.cars = Cars()
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.cars_version = 0  # rises when cars come or go
        self.info_version = 0  # rises when the settings, track or obstacles change
        self.next_id = 0
        self.race: Referee | None = None
        self._threads = threads
        self._scenery: Scenery | None = None
        self._next_expiry = _NEVER  # no command expires before this tick
        self.surfaces: dict[str, Surface] = {}
        self.ground = Ground()
        self.delay_line = DelayLine()
        self._set_up(track, settings, [])

    @property
    def time(self) -> float:
        """Simulated seconds since the start of the episode."""
        return self.tick / self.settings.rate

    @property
    def stamp(self) -> StampTuple:
        return self.episode, self.tick, self.tick / self.settings.rate

    @property
    def scenery(self) -> Scenery:
        if self._scenery is None:
            solid = self.settings.walls == "solid"
            self._scenery = Scenery(self.track, list(self.obstacles.values()), solid)
        return self._scenery

    def emit(self, kind: str, car: str | None = None, **details: Any) -> None:
        event = Event(*self.stamp, kind, car, **details)
        self.events.append(event)
        if self.race:
            self.race.observe(event)

    def adopt_race(self, record: RaceRecord | None) -> None:
        """Put a new race, a saved one or none in the place of the present one."""
        version = self.race.version + 1 if self.race else 0
        race = None if record is None else Referee(self, record, version)
        if self.race:  # it has made ghosts of the cars that finished
            self.cars.column("ghost")[:] = [config.ghost for config in self.cars.configs]
        self.race = race
        if race:
            race.park()
            self.cars_meet = self.rig.cars_meet = race.settings.cars_meet
            self._contacts = Contacts(self.settings.runoff_grip, self.cars_meet, self._threads)
            self.info_version += 1

    def _set_up(self, track: Track, settings: WorldSettings, obstacles: list[Obstacle]) -> None:
        self.track, self.settings, self.dt = track, settings, 1 / settings.rate
        self.obstacles = {str(obstacle.name): obstacle for obstacle in obstacles}
        self._hold_ticks = max(math.ceil(settings.command_timeout * settings.rate - 1e-9), 1)
        self._contacts = Contacts(settings.runoff_grip, self.cars_meet, self._threads)
        self._progress = Progress(track, self.dt)
        self.rig: sensors.Rig = sensors.Rig(self._threads, self.cars_meet)
        self.grid = StartingGrid(track)
        self.scenery_changed()

    def scenery_changed(self) -> None:
        self._scenery = None
        self.info_version += 1

    def set_surfaces(self, surfaces: Iterable[Surface]) -> None:
        self.surfaces = {str(surface.name): surface for surface in surfaces}
        self.ground = Ground(list(self.surfaces.values()))
        self.info_version += 1

    def start_at(
        self, rows: Array, poses: Array, speed: float | Array, cornering: Cornering = _STRAIGHT
    ) -> None:
        """Make these cars as if they were just spawned there. This is not recorded as an input."""
        vy, yaw_rate, steer = cornering
        home = (*poses.T, speed, vy, yaw_rate, math.nan if steer is None else steer)
        for column, values in zip(_HOME, home, strict=True):
            self.cars.table[column, rows] = values
        self.start_afresh(rows)

    def start_afresh(self, rows: Array) -> None:
        """Put cars back as they were spawned."""
        table = self.cars.table
        driving.write_columns(table, rows, {}, self.expiry(0))
        table[np.ix_(indices("laps", "cones_hit"), rows)] = 0.0
        table[np.ix_(indices("last_lap", "best_lap"), rows)] = math.nan
        table[np.ix_(indices("grip", "grip_front", "grip_rear"), rows)] = 1.0
        home = table[np.ix_(_HOME, rows)]
        is_steered = ~np.isnan(home[6])
        for chosen, steer in ((~is_steered, None), (is_steered, home[6, is_steered])):
            if chosen.any():
                *pose, speed, vy, yaw_rate, _ = home[:, chosen]
                self.place(rows[chosen], np.transpose(pose), speed, (vy, yaw_rate, steer))

    def place(
        self, rows: Array, poses: Array, speed: float | Array, cornering: Cornering = _STRAIGHT
    ) -> None:
        physics.place(self.cars.table, rows, poses, speed, *cornering)
        self.cars.restart_own_states(rows)
        scenery.place(self.cars.table, rows)
        self._progress.place(self.cars.table, rows)

    def expiry(self, ticks: int) -> int:
        """The tick at which a command that is given now, for `ticks`, expires."""
        expires = self.tick + (ticks if ticks > self._hold_ticks else self._hold_ticks)
        if expires < self._next_expiry:
            self._next_expiry = expires
        return expires

    def _expire_commands(self) -> None:
        expires = self.cars.column("expires")
        if (soonest := expires.min(initial=_NEVER)) <= self.tick:
            self.make_stale(np.flatnonzero(expires <= self.tick))
            soonest = expires.min(initial=_NEVER)
        self._next_expiry = math.ceil(soonest)

    def make_stale(self, rows: Array) -> None:
        driving.brake_to_rest(self.cars.table, rows)
        for row in rows.tolist():
            self.emit("stale", self.cars.names[row])

    def adopt(self, saved: Saved, cars: Cars) -> None:
        if saved.cars_meet is not None:
            self.cars_meet = saved.cars_meet
        self._set_up(saved.track, saved.settings, saved.obstacles)
        self.set_surfaces(saved.surfaces)
        self.cars, self.tick, self.delay_line = cars, saved.tick, DelayLine(saved.late_samples)
        self.next_id = max(self.next_id, saved.next_id)
        self._next_expiry = self.tick
        self.adopt_race(saved.race)
        self.cars_version += 1
