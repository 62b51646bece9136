"""The simulation itself: a state, the inputs that change it, and the tick."""

import hashlib
import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from protocol import inputs
from protocol.cars import CarSpec
from protocol.codec import Array, convert
from protocol.commands import check_columns
from protocol.errors import RequestError, unknown
from protocol.limits import Limits
from protocol.messages import Event
from protocol.obstacles import Obstacle
from protocol.sensors import OdomSettings, Sensor
from protocol.settings import WorldSettings
from protocol.stamp import StampTuple
from protocol.track import Track
from protocol.values import Name
from simserver import physics, scenery, sensors
from simserver.contact import Contacts, Touch
from simserver.scenery import Scenery
from simserver.world import driving, snapshot
from simserver.world.cars import Cars, Kit, id_order, model_runs, sensor_groups
from simserver.world.columns import COLUMN, HASHED_COLUMNS, indices
from simserver.world.progress import Progress
from simserver.world.snapshot import Saved
from simserver.world.starting_grid import StartingGrid

_HOME = indices("home_x", "home_y", "home_yaw", "home_speed")
_MOST_EVENTS = 100_000  # kept for a program that never takes them


class _Plan:
    """What one tick has to do for the present cars."""

    def __init__(self, cars: Cars) -> None:
        self.stages = [
            (stage.compiled, start, stop)
            for models, start, stop in model_runs(cars)
            for stage in physics.stages(*models)
        ]
        self.any_solid = not cars.column("ghost").all()
        self.odometers = [
            (settings, rows)
            for (_, settings), rows in cars.derived(sensor_groups).items()
            if isinstance(settings, OdomSettings)
        ]


class WorldCore:
    """Only `apply` and `step` change it. An input that is refused changes nothing."""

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
        self.rig = sensors.Rig(threads, cars_meet)
        self._scenery: Scenery | None = None
        self._next_id = 0
        self._next_expiry = math.inf
        self._set_stage(track, settings, [])
        for obstacle in track.obstacles:
            self._add_obstacle(inputs.AddObstacle(obstacle))
        self._appliers: dict[type, Callable[[Any], Any]] = {
            inputs.Spawn: self._spawn,
            inputs.Despawn: self._despawn,
            inputs.Commands: self._command,
            inputs.Columns: self._command_columns,
            inputs.Stop: self._stop,
            inputs.Teleport: self._teleport,
            inputs.AddObstacle: self._add_obstacle,
            inputs.RemoveObstacle: self._remove_obstacle,
            inputs.Reset: self._reset,
            inputs.Restore: self._restore,
        }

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
        if self.journal is None:
            return self._appliers[type(change)](change)
        stamp = self.stamp
        result = self._appliers[type(change)](change)
        self.journal.append((stamp, change))
        return result

    def step(self, ticks: int = 1) -> None:
        plan = self.cars.derived(_Plan)
        table, count, dt = self.cars.table, len(self.cars), self.dt
        for _ in range(ticks):
            if self.tick >= self._next_expiry:
                self._expire_commands()
            for stage, start, stop in plan.stages:
                stage(table, start, stop, dt)
            touches = plan.any_solid and self._contacts.resolve(
                self.scenery, table, count, dt, self.reports_contact
            )
            laps = self._progress.advance(table, 0, count, self.tick)
            self.tick += 1
            for settings, rows in plan.odometers:
                self.rig.advance_odometry(settings, table, rows, self.settings.seed, self.tick, dt)
            if touches:
                self._report_touches(touches)
            if laps:
                self._report_laps()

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
        return digest.hexdigest()[:32]

    def snapshot(self) -> bytes:
        obstacles = list(self.obstacles.values())
        counters = self.episode, self.tick, self._next_id
        cars = snapshot.save_cars(self.cars)
        return snapshot.to_bytes(Saved(self.settings, self.track, obstacles, *counters, *cars))

    def rows_of_ids(self, ids: Array) -> Array | slice:
        """A slice where it can be, because copying is quicker than gathering."""
        known, rows = self.cars.derived(id_order)
        if not len(ids):
            return slice(0)
        first = int(np.searchsorted(known, ids[0]))
        places: Array | slice = slice(first, first + len(ids))
        if not np.array_equal(known[places], ids):
            places = np.searchsorted(known, ids)
            if places.max() >= len(known) or (known[places] != ids).any():
                raise RequestError("unknown_car", "a command is for a car that is not in the world")
        found = rows[places]
        return slice(found[0], found[-1] + 1) if (found[1:] - found[:-1] == 1).all() else found

    def emit(self, kind: str, car: str | None = None, **details: Any) -> None:
        self.events.append(Event(*self.stamp, kind, car, **details))

    def _set_stage(self, track: Track, settings: WorldSettings, obstacles: list[Obstacle]) -> None:
        self.track, self.settings, self.dt = track, settings, 1 / settings.rate
        self.obstacles = {str(obstacle.name): obstacle for obstacle in obstacles}
        self._hold_ticks = max(math.ceil(settings.command_timeout * settings.rate - 1e-9), 1)
        self._contacts = Contacts(settings.runoff_grip, self.cars_meet)
        self._progress = Progress(track, self.dt)
        self._grid = StartingGrid(track)
        self._scenery_changed()

    def _scenery_changed(self) -> None:
        self._scenery = None
        self.info_version += 1

    def _spawn(self, change: inputs.Spawn) -> list[str]:
        spec = change.car
        if spec.count is not None and spec.pose is not None:
            raise RequestError(
                "bad_request", "`count` takes grid slots, so it cannot have a `pose`"
            )
        preset = self.track.vehicle if spec.vehicle is None else spec.vehicle
        vehicle = physics.resolve(preset, spec.params, spec.longitudinal, spec.lateral)
        kit = Kit(preset, vehicle, spec.sensors, spec.ghost)
        self.cars.check_room(kit, spec.count or 1, self.limits)
        names = self._new_names(spec)
        if spec.pose is not None:
            poses = np.array([spec.pose])
        elif self.cars_meet:
            poses = self._grid.next_free(vehicle, len(names), self.cars, self.scenery)
        else:
            poses = self._grid.next_free(vehicle, 1, Cars(), self.scenery).repeat(len(names), 0)

        rows = self.cars.add(names, kit)
        table = self.cars.table
        table[COLUMN["id"], rows] = self._next_id + np.arange(len(rows))
        self._next_id += len(rows)
        self.start_at(rows, poses, spec.speed)
        self.cars_version += 1
        for name in names:
            self.emit("spawn", name)
        return names

    def _new_names(self, spec: CarSpec) -> list[str]:
        if spec.name is not None and spec.count is None:
            if spec.name in self.cars:
                raise RequestError("name_taken", f"there is already a car named {spec.name!r}")
            return [spec.name]
        numbered = (f"{spec.name or 'car'}{number}" for number in itertools.count(1))
        names = list(itertools.islice((n for n in numbered if n not in self.cars), spec.count or 1))
        convert(names[-1], Name)
        return names

    def start_at(self, rows: Array, poses: Array, speed: float | Array) -> None:
        """Make these cars as if just spawned there. It is no input, so no journal holds it."""
        self.cars.table[np.ix_(_HOME, rows)] = [*poses.T, np.broadcast_to(speed, len(rows))]
        self._start_afresh(rows)

    def _start_afresh(self, rows: Array) -> None:
        table = self.cars.table
        driving.write_columns(table, rows, {}, self._expiry(0))
        table[np.ix_(indices("laps", "cones_hit"), rows)] = 0.0
        table[np.ix_(indices("last_lap", "best_lap"), rows)] = math.nan
        table[COLUMN["grip"], rows] = 1.0
        home = table[np.ix_(_HOME, rows)]
        self.place(rows, home[:3].T, home[3])

    def place(self, rows: Array, poses: Array, speed: float | Array) -> None:
        physics.place(self.cars.table, rows, poses, speed)
        scenery.place(self.cars.table, rows)
        self._progress.place(self.cars.table, rows)

    def _despawn(self, change: inputs.Despawn) -> None:
        names = list(dict.fromkeys(change.cars))
        self.cars.rows_of(names)
        self.cars.remove(names)
        self.cars_version += 1
        for name in names:
            self.emit("despawn", name)

    def _command(self, change: inputs.Commands) -> None:
        for name, command in change.commands.items():
            self.cars.row(name)
            if command.episode is not None and command.episode != self.episode:
                raise self._other_episode(command.episode)
        expires = self._expiry(change.ticks)
        for name, command in change.commands.items():
            driving.write_command(self.cars.table, self.cars.rows[name], command, expires)

    def _command_columns(self, change: inputs.Columns) -> None:
        check_columns(change.columns, len(change.ids))
        episodes = change.columns.get("episode")
        if episodes is not None and (episodes != self.episode).any():
            raise self._other_episode(episodes[episodes != self.episode][0])
        rows = self.rows_of_ids(change.ids)
        driving.write_columns(self.cars.table, rows, change.columns, self._expiry(change.ticks))

    def _other_episode(self, episode: int) -> RequestError:
        return RequestError(
            "wrong_episode",
            f"the command is for episode {episode}, but the world is in episode {self.episode}",
        )

    def _expiry(self, ticks: int) -> int:
        expires = self.tick + max(ticks, self._hold_ticks)
        self._next_expiry = min(self._next_expiry, expires)
        return expires

    def _stop(self, change: inputs.Stop) -> None:
        rows = self.cars.rows_of(change.cars)
        self._make_stale(rows[self.cars.table[COLUMN["stale"], rows] == 0])

    def _expire_commands(self) -> None:
        expires = self.cars.column("expires")
        self._make_stale(np.flatnonzero(expires <= self.tick))
        self._next_expiry = float(expires.min(initial=math.inf))

    def _make_stale(self, rows: Array) -> None:
        driving.brake_to_rest(self.cars.table, rows)
        for row in rows.tolist():
            self.emit("stale", self.cars.names[row])

    def _teleport(self, change: inputs.Teleport) -> None:
        self.place(self.cars.rows_of([change.car]), np.array([change.pose]), change.speed)
        self.emit("teleport", change.car)

    def _add_obstacle(self, change: inputs.AddObstacle) -> str:
        self.limits.check("obstacles", len(self.obstacles) + 1)
        name = change.obstacle.name
        if name in self.obstacles:
            raise RequestError("name_taken", f"there is already an obstacle named {name!r}")
        numbered = (f"obstacle{number}" for number in itertools.count(len(self.obstacles) + 1))
        name = name or next(each for each in numbered if each not in self.obstacles)
        self.obstacles[name] = msgspec.structs.replace(change.obstacle, name=name)
        self._scenery_changed()
        return name

    def _remove_obstacle(self, change: inputs.RemoveObstacle) -> None:
        if self.obstacles.pop(change.name, None) is None:
            raise RequestError("unknown_obstacle", unknown("obstacle", change.name, self.obstacles))
        self._scenery_changed()

    def _reset(self, change: inputs.Reset) -> None:
        if change.seed is not None:
            self.settings = msgspec.structs.replace(self.settings, seed=change.seed)
            self.info_version += 1
        self.episode += 1
        self.tick = 0
        self._start_afresh(np.arange(len(self.cars)))
        self.emit("reset")

    def _restore(self, change: inputs.Restore) -> None:
        saved, cars = snapshot.from_bytes(change.snapshot, self.limits)
        if saved.settings.rate != self.settings.rate:
            raise RequestError(
                "bad_snapshot",
                f"the snapshot was taken at {saved.settings.rate:g} Hz and this world runs at "
                f"{self.settings.rate:g}; start it with --rate {saved.settings.rate:g}",
            )
        self.adopt(saved, cars)
        self.episode += 1
        self.emit("restore")

    def adopt(self, saved: Saved, cars: Cars) -> None:
        self._set_stage(saved.track, saved.settings, saved.obstacles)
        self.cars, self.tick = cars, saved.tick
        self._next_id = max(self._next_id, saved.next_id)
        self._next_expiry = self.tick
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
