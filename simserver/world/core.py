"""The simulation itself: its state and its tick."""

import hashlib
import math
from collections import deque
from typing import Any

import numpy as np

from protocol.wire import inputs
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.messages import Event
from protocol.wire.obstacles import Obstacle
from protocol.wire.sensors import OdomSettings, Sensor
from protocol.wire.settings import WorldSettings
from protocol.wire.stamp import StampTuple
from protocol.wire.track import Track
from simserver import physics, scenery, sensors
from simserver.contact import Contacts, Touch
from simserver.race.record import RaceRecord
from simserver.race.referee import Referee
from simserver.scenery import Scenery
from simserver.world import driving, snapshot
from simserver.world.cars import Cars, sensor_groups
from simserver.world.changes import CHANGES
from simserver.world.columns import COLUMN, HASHED_COLUMNS, indices
from simserver.world.motion import Motion
from simserver.world.progress import Progress
from simserver.world.snapshot import Saved
from simserver.world.starting_grid import StartingGrid

_HOME = indices("home_x", "home_y", "home_yaw", "home_speed")
_MOST_EVENTS = 100_000  # kept for a program that never takes them


class _Plan:
    """What one tick has to do for the present cars."""

    def __init__(self, cars: Cars) -> None:
        self.any_solid = not cars.column("ghost").all()
        self.odometers = [
            (settings, rows)
            for (_, settings), rows in cars.derived(sensor_groups).items()
            if isinstance(settings, OdomSettings)
        ]


class WorldCore:
    """A run is decided by `apply` and `step`. An input that is refused changes nothing."""

    def __init__(
        self, track: Track, settings: WorldSettings, limits: Limits, threads: int, cars_meet: bool
    ) -> None:
        self.limits = limits
        self.cars_meet = cars_meet
        self.reports_contact = True  # with events; the `contact` column tells either way
        self.episode = 0
        self.tick = 0
        self.cars = Cars()
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.journal: list[tuple[StampTuple, inputs.Input]] | None = None  # a list, to keep one
        self.cars_version = 0  # rises when cars come or go
        self.info_version = 0  # rises when the settings, track or obstacles change
        self._motion = Motion(threads)
        self.rig = sensors.Rig(threads, cars_meet)
        self._scenery: Scenery | None = None
        self.race: Referee | None = None
        self.next_id = 0
        self._next_expiry = math.inf
        self._set_stage(track, settings, [])
        for obstacle in track.obstacles:
            self.apply(inputs.AddObstacle(obstacle))

    @property
    def time(self) -> float:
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

    def apply(self, change: inputs.Input) -> Any:
        """Make a change between this tick and the next."""
        stamp = self.stamp
        result = CHANGES[type(change)](self, change)
        if self.journal is not None:
            self.journal.append((stamp, change))
        return result

    def step(self, ticks: int = 1) -> None:
        plan = self.cars.derived(_Plan)
        table, count, dt = self.cars.table, len(self.cars), self.dt
        only_motion = not (plan.any_solid or plan.odometers) and self.track.centerline is None
        end, race = self.tick + ticks, self.race
        while self.tick < end:
            if self.tick >= self._next_expiry:
                self._expire_commands()
            if race and not race.before_tick():  # the cars are held on the grid
                self.tick += 1
                race.after_tick()
                continue
            run = int(min(end, self._next_expiry)) - self.tick if only_motion else 1
            self._motion.advance(self.cars, run, dt)
            touches = plan.any_solid and self._contacts.resolve(
                self.scenery, table, count, dt, self.reports_contact
            )
            laps = self._progress.advance(table, count, self.tick)
            self.tick += run
            for settings, rows in plan.odometers:
                self.rig.advance_odometry(settings, table, rows, self.settings.seed, self.tick, dt)
            if touches:
                self._report_touches(touches)
            if laps:
                self._report_laps()
            if race:
                race.after_tick()

    def sample(self, kind: str, settings: Sensor, rows: Array) -> list[Any]:
        """A sample from each of the sorted rows, whose sensors of this kind share `settings`."""
        table, count, seed = self.cars.table, len(self.cars), self.settings.seed
        return self.rig.sample(kind, settings, self.scenery, table, count, rows, seed, self.stamp)

    def hash(self) -> str:
        """Of the tick and the cars' physical state by name."""
        self.cars.sort()
        digest = hashlib.sha256(" ".join([str(self.tick), *self.cars.names]).encode())
        for column in HASHED_COLUMNS:
            digest.update(self.cars.table[column, : len(self.cars)].data)
        if self.race:
            digest.update(self.race.digest())
        return digest.hexdigest()[:32]

    def snapshot(self) -> bytes:
        obstacles = list(self.obstacles.values())
        counters = self.episode, self.tick, self.next_id
        cars = snapshot.save_cars(self.cars)
        saved = Saved(self.settings, self.track, obstacles, *counters, *cars)
        saved.race = self.race.record if self.race else None
        return snapshot.to_bytes(saved)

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
            self._contacts = Contacts(self.settings.runoff_grip, self.cars_meet)

    def _set_stage(self, track: Track, settings: WorldSettings, obstacles: list[Obstacle]) -> None:
        self.track, self.settings, self.dt = track, settings, 1 / settings.rate
        self.obstacles = {str(obstacle.name): obstacle for obstacle in obstacles}
        self._hold_ticks = max(math.ceil(settings.command_timeout * settings.rate - 1e-9), 1)
        self._contacts = Contacts(settings.runoff_grip, self.cars_meet)
        self._progress = Progress(track, self.dt)
        self.grid = StartingGrid(track)
        self.scenery_changed()

    def scenery_changed(self) -> None:
        self._scenery = None
        self.info_version += 1

    def start_at(self, rows: Array, poses: Array, speed: float | Array) -> None:
        """Make these cars as if just spawned there. It is no input, so no journal holds it."""
        self.cars.table[np.ix_(_HOME, rows)] = [*poses.T, np.broadcast_to(speed, len(rows))]
        self.start_afresh(rows)

    def start_afresh(self, rows: Array) -> None:
        table = self.cars.table
        driving.write_columns(table, rows, {}, self.expiry(0))
        table[np.ix_(indices("laps", "cones_hit"), rows)] = 0.0
        table[np.ix_(indices("last_lap", "best_lap"), rows)] = math.nan
        table[COLUMN["grip"], rows] = 1.0
        home = table[np.ix_(_HOME, rows)]
        self.place(rows, home[:3].T, home[3])

    def place(self, rows: Array, poses: Array, speed: float | Array) -> None:
        physics.place(self.cars.table, rows, poses, speed)
        scenery.place(self.cars.table, rows)
        self._progress.place(self.cars.table, rows)

    def expiry(self, ticks: int) -> int:
        """The tick at which a command that is given now, for `ticks`, runs out."""
        expires = self.tick + max(ticks, self._hold_ticks)
        self._next_expiry = min(self._next_expiry, expires)
        return expires

    def _expire_commands(self) -> None:
        expires = self.cars.column("expires")
        self.make_stale(np.flatnonzero(expires <= self.tick))
        self._next_expiry = float(np.ceil(expires.min(initial=math.inf)))

    def make_stale(self, rows: Array) -> None:
        driving.brake_to_rest(self.cars.table, rows)
        for row in rows.tolist():
            self.emit("stale", self.cars.names[row])

    def adopt(self, saved: Saved, cars: Cars) -> None:
        self._set_stage(saved.track, saved.settings, saved.obstacles)
        self.cars, self.tick = cars, saved.tick
        self.next_id = max(self.next_id, saved.next_id)
        self._next_expiry = self.tick
        self.adopt_race(saved.race)
        self.cars_version += 1

    def _report_touches(self, touches: list[Touch]) -> None:
        names, obstacles = self.cars.names, list(self.obstacles)
        for touch in touches:
            car = names[touch.row]
            details = {"speed": touch.speed, "x": touch.x, "y": touch.y}
            if touch.what == "cone":
                color = self.track.cone_colors[touch.other]
                self.emit("cone", car, other=color, cone=touch.other, **details)
                continue
            others = {"car": names, "obstacle": obstacles, "wall": ["wall"]}[touch.what]
            other = others[touch.other]
            self.emit(
                "contact", car, other=other, what=touch.what, impulse=touch.impulse, **details
            )

    def _report_laps(self) -> None:
        finished = self.cars.column("lap_finished")
        for row in np.flatnonzero(finished).tolist():
            laps, lap_time = self.cars.table[indices("laps", "last_lap"), row].tolist()
            self.emit("lap", self.cars.names[row], lap=int(laps), lap_time=lap_time)
        finished[:] = 0.0
