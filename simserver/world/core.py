"""The simulation itself: inputs, the tick, the hash and snapshots."""

import hashlib
import logging
import math
import operator
from collections.abc import Iterable
from numbers import Real
from typing import Any

from protocol.errors import RequestError
from protocol.wire import inputs
from protocol.wire.codec import Array, pack
from protocol.wire.limits import Limits
from protocol.wire.sensors import Sensor
from protocol.wire.settings import WorldSettings
from protocol.wire.stamp import StampTuple
from protocol.wire.track import Track
from simserver.contact import Touch
from simserver.race.referee import Referee
from simserver.sensors import SENSORS
from simserver.sensors.schedule import delay_ticks, is_due
from simserver.world import snapshot
from simserver.world.cars import Cars, model_runs, sensor_groups
from simserver.world.changes import CHANGES
from simserver.world.columns import HASHED_COLUMNS, HASHED_IF_USED, WorldCar
from simserver.world.data import WorldData
from simserver.world.snapshot import Saved
from simserver.world.ticks import FINISHED, HAPPENED, REASONS, Happening, Ticks

log = logging.getLogger(__name__)

_SIZE = operator.attrgetter("size")


class _Plan:
    """What one tick has to do for the present cars."""

    def __init__(self, cars: Cars) -> None:
        self.ticks: Ticks
        self.info_version = -1  # of the world, when `ticks` was bound
        self.count = len(cars)
        self.any_solid = not cars.column("ghost").all()
        self.sensors_with_state = [
            (advance, settings, rows)
            for (kind, settings), rows in cars.derived(sensor_groups).items()
            if (advance := SENSORS[kind].advance)
        ]
        self.delayed_sensors = [
            (kind, settings, rows)
            for (kind, settings), rows in cars.derived(sensor_groups).items()
            if settings.delay
        ]
        self.every_tick = bool(self.sensors_with_state or self.delayed_sensors)  # needs Python
        self.has_plugins = any(parts.declaration for parts, _, _ in model_runs(cars))
        self.tail_states = [
            (columns, slice(start, stop))
            for parts, start, stop in model_runs(cars)
            if parts.declaration or parts.has_effects
            # A shorter buffer of past commands is padded with zeros.
            for tail in [max((each.tail for each in cars.configs[start:stop]), key=_SIZE)]
            for columns in tail.states.values()
        ]


class WorldCore(WorldData):
    """A run is decided by `apply` and `step`. An input that is refused changes nothing."""

    def __init__(
        self, track: Track, settings: WorldSettings, limits: Limits, threads: int, cars_meet: bool
    ) -> None:
        super().__init__(track, settings, limits, threads, cars_meet)
        self.reports_contact = True  # with events; the `contact` column tells either way
        self.journal: list[tuple[StampTuple, inputs.Input]] | None = None  # a list, to keep one
        self._logged_faults: set[str] = set()
        for obstacle in track.obstacles:
            self.apply(inputs.AddObstacle(obstacle))

    def apply(self, change: inputs.Input) -> Any:
        """Make a change between this tick and the next."""
        if self.journal is None:
            return CHANGES[type(change)](self, change)
        stamp = self.stamp
        result = CHANGES[type(change)](self, change)
        self.journal.append((stamp, change))
        return result

    def step(self, ticks: int = 1) -> None:
        """Simulate this many ticks of `dt` seconds."""
        end = self.tick + (ticks if type(ticks) is int and ticks >= 0 else whole_ticks(ticks))
        plan = self.cars.derived(_Plan)
        if plan.info_version != self.info_version:
            self._bind(plan)
        while self.tick < end:
            if self.tick >= self._next_expiry:
                self._expire_commands()
            if self.race or plan.every_tick:
                self._run_with_python(plan, self.race)
            else:
                self._run_until(plan, end if end < self._next_expiry else self._next_expiry)

    def _bind(self, plan: _Plan) -> None:
        plan.ticks = Ticks(self.cars, self.ground, self._progress, self.dt, self._threads)
        if plan.any_solid:
            plan.ticks.allow_quiet_ticks(self.scenery, self.cars_meet)
        plan.info_version = self.info_version

    def _run_with_python(self, plan: _Plan, race: Referee | None) -> None:
        """One tick, with the parts that are not compiled."""
        if race and not race.before_tick():  # the cars are held on the grid
            self.tick += 1
        else:
            self._run_until(plan, self.tick + 1)
            for advance, settings, rows in plan.sensors_with_state:
                advance(settings, self.cars.table, rows, self.settings.seed, self.tick, self.dt)
        if race:
            race.after_tick()
        if plan.delayed_sensors:
            self._measure_delayed(plan)

    def _run_until(self, plan: _Plan, end: int) -> None:
        """Run one tick or more, and not past `end`."""
        ticks, count = plan.ticks, plan.count
        if not plan.any_solid:
            self._report(ticks.run_ghosts(self.tick, end))
            self.tick = end
            return
        if ticks.quiet is None:
            ticks.move()
        else:
            result = ticks.advance(ticks.quiet, 0, count, self.tick, end)
            if result == end * REASONS + FINISHED:
                self.tick = end
                return
            self.tick, reason = divmod(result, REASONS)
            if reason == HAPPENED:
                self._report(ticks.happenings(self.tick, 0, count))
                return
        table = self.cars.table
        touches = self._contacts.resolve(self.scenery, table, count, self.dt, self.reports_contact)
        happened = ticks.follow(self.tick) or plan.has_plugins
        self.tick += 1
        if touches:
            self._report_touches(touches)
        if happened:
            self._report(ticks.happenings(self.tick, 0, count))

    def sample(self, kind: str, settings: Sensor, rows: Array) -> list[Any]:
        """A sample from each of the sorted rows, whose sensors of this kind share `settings`.

        With a delay it is the last one that has arrived. It is None if it was lost.
        """
        if settings.delay and delay_ticks(settings, self.settings.rate):
            names = self.cars.names
            return [self.delay_line.newest(names[row], kind, self.tick) for row in rows]
        return self._measure(kind, settings, rows)

    def _measure_delayed(self, plan: _Plan) -> None:
        """These cannot wait until somebody wants them, because the world will have moved on."""
        rate, tick = self.settings.rate, self.tick
        for kind, settings, rows in plan.delayed_sensors:
            if (delay := delay_ticks(settings, rate)) and is_due(settings.rate, rate, tick):
                for row, sample in zip(rows, self._measure(kind, settings, rows), strict=True):
                    self.delay_line.add(self.cars.names[row], kind, sample, tick, delay)

    def _measure(self, kind: str, settings: Sensor, rows: Array) -> list[Any]:
        cars, seed = self.cars, self.settings.seed
        return self.rig.sample(
            kind, settings, self.scenery, cars.table, len(cars), rows, seed, self.stamp, cars
        )

    def hash(self) -> str:
        """A digest of the tick, and of each car's name and physical state."""
        plan = self.cars.derived(_Plan)
        table = self.cars.table[:, : len(self.cars)]
        digest = hashlib.sha256(" ".join([str(self.tick), *self.cars.names]).encode())
        for columns in HASHED_COLUMNS:
            digest.update(table[columns].tobytes())
        for name in HASHED_IF_USED:
            values = table[WorldCar.columns_of(name)]
            if (values != WorldCar.defaults[name]).any():
                digest.update(name.encode() + values.tobytes())
        for columns, rows in plan.tail_states:
            digest.update(table[columns, rows].tobytes())
        if plan.delayed_sensors:
            digest.update(pack(self.delay_line.saved()))
        if self.race:
            digest.update(self.race.digest())
        return digest.hexdigest()[:32]

    def snapshot(self) -> bytes:
        """The whole world, for `restore` or `World.from_snapshot`."""
        obstacles = list(self.obstacles.values())
        counters = self.episode, self.tick, self.next_id
        cars = snapshot.save_cars(self.cars)
        saved = Saved(self.settings, self.track, obstacles, *counters, *cars)
        saved.race, saved.cars_meet = self.race.record if self.race else None, self.cars_meet
        saved.surfaces, saved.late_samples = list(self.surfaces.values()), self.delay_line.saved()
        return snapshot.to_bytes(saved)

    def _report(self, happenings: Iterable[Happening]) -> None:
        for tick, _, row, kind, details in happenings:
            self.tick = tick  # for the event's stamp
            if kind == "plugin_error":
                details = {"message": self._explain_fault(row, details["fault"])}
            self.emit(kind, self.cars.names[row], **details)

    def _explain_fault(self, row: int, fault: int) -> str:
        declaration = self.cars.configs[row].parts.declaration
        assert declaration is not None
        message = declaration.explain_fault(fault)
        if message not in self._logged_faults:
            self._logged_faults.add(message)
            log.warning(
                "warning: %s; %s stands still until it is reset", message, self.cars.names[row]
            )
        return message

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


def whole_ticks(ticks: object) -> int:
    """A count such as `0.07 / dt` is whole, although rounding makes it 7.000000000000001."""
    if type(ticks) is int and ticks >= 0:
        return ticks
    if isinstance(ticks, Real) and math.isfinite(ticks):
        whole = round(float(ticks))
        if whole >= 0 and math.isclose(whole, ticks, rel_tol=1e-9, abs_tol=1e-9):
            return whole
    raise RequestError(
        "bad_request", f"`ticks` must be a whole number, 0 or more, not {ticks!r:.40}"
    )
