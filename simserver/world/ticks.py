"""Running many ticks in one compiled call. It returns to Python only when something happens."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from protocol.wire.codec import Array
from simserver.contact.quiet import end_if_quiet, quiet_check
from simserver.kernels.bound import Bound, unpacker
from simserver.kernels.by_address import caller_of
from simserver.kernels.jit import Ints, Table, kernel
from simserver.kernels.threads import CACHE_LINE, run_shares
from simserver.physics.declaration import FAULT
from simserver.scenery import Scenery
from simserver.scenery.ground import Ground
from simserver.world.cars import Cars, model_runs
from simserver.world.motion import Program, program_of, run_models
from simserver.world.progress import Progress, follow_line

# Why a call returned. It gives `tick * REASONS + reason`.
FINISHED = 0
HAPPENED = 1  # a lap event or a plug-in's fault, in the last tick
TOUCHED = 2  # the cars have made the next tick's move, and contact must be resolved
REASONS = 4

_STEPS_PER_THREAD = 2000  # car-steps; for fewer, waking a thread takes longer than the work
_MANY_TICKS = 16
_ROWS_FOR_MANY_TICKS = 128  # few enough to stay in the processor's nearest caches
_ROWS_FOR_FEW_TICKS = 2048
_MOST_CARS_FOR_QUIET = 255  # in a larger world, some car nearly always touches something
_NOTHING = np.zeros(1, np.int64)


class Happening(NamedTuple):
    """They sort into the order in which they are reported."""

    tick: int
    order: int
    row: int
    kind: str
    details: dict[str, Any]


class _Tick(NamedTuple):
    table: Table
    dt: float
    program: Program
    patches: Table
    corners: Table
    run_models: int  # a kernel's address
    has_plugins: bool = False
    line: Ints = _NOTHING
    follow_line: int = 0  # an address, or 0 if there is no centre line
    search: Ints = _NOTHING
    end_if_quiet: int = 0  # an address, or 0 if there is no contact


_unpack = unpacker(_Tick)
_run_models, _follow_line = caller_of(run_models), caller_of(follow_line)
_end_if_quiet = caller_of(end_if_quiet)


class Ticks:
    """The tick's arguments, bound for the present cars and scenery."""

    def __init__(
        self, cars: Cars, ground: Ground, progress: Progress, dt: float, threads: int
    ) -> None:
        self._table, self._count, self._threads = cars.table, len(cars), threads
        self._progress, self._line = progress, progress.bind(len(cars))
        program = program_of(cars)
        tick = _Tick(cars.table, dt, program, ground.patches, ground.corners, run_models.address)
        self._motion = Bound(tick)
        tick = tick._replace(has_plugins=any(run[0].declaration for run in model_runs(cars)))
        if self._line is not None:
            tick = tick._replace(line=self._line.frame, follow_line=follow_line.address)
        self._ghosts = Bound(tick)
        self.advance = _advance.unchecked
        self.quiet: Array | None = None  # the frame for `advance` in a world with contact

    def allow_quiet_ticks(self, scenery: Scenery, cars_meet: bool) -> None:
        if self._count <= _MOST_CARS_FOR_QUIET and scenery.solid_walls:
            tick = self._ghosts.values
            self._search = quiet_check(scenery, tick.table, self._count, tick.dt, cars_meet)
            tick = tick._replace(search=self._search.frame, end_if_quiet=end_if_quiet.address)
            self._solid = Bound(tick)
            self.quiet = self._solid.frame

    def move(self) -> None:
        """Only the models, for one tick."""
        self._run_apart(self._motion.frame, 0, 1)

    def follow(self, tick: int) -> int:
        """Only the centre line, from `tick` to the next. It says how many events that made."""
        if self._line is None:
            return 0
        return follow_line.compiled(self._table, self._line.frame, 0, self._count, tick)

    def run_ghosts(self, tick: int, end: int) -> list[Happening]:
        """Whole ticks, for cars that touch nothing."""
        return sorted(self._run_apart(self._ghosts.frame, tick, end), key=lambda each: each[:3])

    def happenings(self, tick: int, start: int, stop: int) -> Iterator[Happening]:
        """What happened to these rows in the tick that ended at `tick`. Each is given only once."""
        if self._line is not None:
            for order, row, kind, details in self._progress.take_events(self._table, start, stop):
                yield Happening(tick, order, row, kind, details)
        if self._ghosts.values.has_plugins:
            faults = self._table[FAULT]
            for row in (start + np.flatnonzero(faults[start:stop] > 0)).tolist():
                yield Happening(tick, REASONS, row, "plugin_error", {"fault": int(faults[row])})
                faults[row] *= -1

    def _run_apart(self, frame: Array, tick: int, end: int) -> list[Happening]:
        """No car affects another here, so any split of the rows gives the same result."""
        count, ticks, happened = self._count, end - tick, list[Happening]()
        most = min(count * ticks // _STEPS_PER_THREAD, count // 16 + 1)
        block = _ROWS_FOR_MANY_TICKS if ticks >= _MANY_TICKS else _ROWS_FOR_FEW_TICKS

        def run(_share: int, first: int, last: int) -> None:
            for start in range(first, last, block):
                stop, reached = min(start + block, last), tick
                while reached < end:
                    reached, reason = divmod(
                        self.advance(frame, start, stop, reached, end), REASONS
                    )
                    if reason:
                        happened.extend(self.happenings(reached, start, stop))

        run_shares(run, count, most, self._threads, CACHE_LINE)
        return happened


@kernel
def _advance(frame: Ints, start: int, stop: int, tick: int, end: int) -> int:
    t = _unpack(frame)
    while tick < end:
        _run_models(t.run_models, (t.table, t.program, t.patches, t.corners, start, stop, 1, t.dt))
        if t.end_if_quiet and not _end_if_quiet(t.end_if_quiet, (t.search,)):
            return tick * REASONS + TOUCHED
        events = 0
        if t.follow_line:
            events = _follow_line(t.follow_line, (t.table, t.line, start, stop, tick))
        for row in range(start, stop if t.has_plugins else start):
            events += t.table[FAULT, row] > 0
        tick += 1
        if events:
            return tick * REASONS + HAPPENED
    return tick * REASONS + FINISHED
