"""Following one car round the track: its distance, its clock, and whether it is on the track."""

import math
from functools import cached_property

from simserver.contact.memory import TOUCH_ENDS_AFTER
from simserver.race.arena import Arena, values_of
from simserver.race.course import Course
from simserver.race.record import Checkpoint, Entrant, RaceRecord
from simserver.race.track_limits import TrackLimits

_STALL_LIMIT = 60.0  # s, for a race with no time limit, so that a stuck car cannot keep it open
_LEAST_GAIN = 0.1  # m; a car that gains less has not moved on
_SCRAPE_LENGTHS = 10  # of the car; sliding so far along a wall counts as another contact


class Marshal:
    """It keeps each `Entrant` up to date. What follows from that is for the referee to decide."""

    def __init__(self, world: Arena, record: RaceRecord, course: Course) -> None:
        self._world, self._record, self._course = world, record, course

    def grid(self) -> dict[str, Entrant]:
        """An entrant for each car in the world, where it stands."""
        cars, grid = self._world.cars, {}
        for car, row in sorted(cars.rows.items()):
            s = float(cars.column("s")[row])
            distance = self._course.distance(0, s, self._is_on_start_line(row))
            grid[car] = Entrant(distance=distance, furthest=distance, checkpoint=Checkpoint(s))
        return grid

    def release(self, entrant: Entrant, row: int) -> None:
        """The lights are green. In a race the clock starts now, and otherwise at the line."""
        now = entrant.furthest_at = self._world.time
        if self._record.settings.format == "race":
            entrant.started_at = now
        if self._is_on_start_line(row):
            entrant.checkpoint.lap_start = self._world.cars.column("lap_start")[row] = now

    def follow(self, entrant: Entrant, row: int) -> None:
        cars, now = self._world.cars, self._world.time
        s, timed_from, backed = values_of(cars, row, "s", "lap_start", "backed_over_line")
        lap_start = None if math.isnan(timed_from) else timed_from
        if entrant.started_at is None:
            entrant.started_at = lap_start
        if entrant.started_at is not None:
            entrant.time = now - entrant.started_at

        if self._can_leave_track(row):
            entrant.is_off_track = self._limits.is_off(cars, row, entrant.is_off_track)
        began_a_lap = lap_start is not None and lap_start != entrant.checkpoint.lap_start
        if began_a_lap or not entrant.is_off_track:
            entrant.checkpoint = Checkpoint(s, lap_start, bool(backed))
            self._measure(entrant, lap_counts=lap_start is not None and not backed)

    def _measure(self, entrant: Entrant, lap_counts: bool) -> None:
        """Only on the track does a car gain ground."""
        before = entrant.distance
        entrant.distance = self._course.distance(entrant.laps, entrant.checkpoint.s, lap_counts)
        has_lost_a_lap = entrant.distance < before - self._course.length / 2  # by a short cut
        if has_lost_a_lap or entrant.distance > entrant.furthest + _LEAST_GAIN:
            entrant.furthest, entrant.furthest_at = entrant.distance, self._world.time

    def has_scraped_further(self, entrant: Entrant, row: int) -> bool:
        """Whether a contact with a wall has gone on far enough to count again."""
        world, scrape = self._world, entrant.scrape
        if scrape is None:
            return False
        touching, vx, vy, length = values_of(world.cars, row, "touching", "vx", "vy", "length")
        scrape.length += math.hypot(vx, vy) * world.dt
        if not touching:
            if world.time - scrape.touched_at > TOUCH_ENDS_AFTER:
                entrant.scrape = None
            return False
        scrape.touched_at = world.time
        if scrape.length < _SCRAPE_LENGTHS * length:
            return False
        scrape.length = 0.0
        return True

    def why_out(self, entrant: Entrant) -> str | None:
        """The reason why a car can no longer finish, if there is one."""
        world, settings = self._world, self._record.settings
        now = world.time + world.dt / 2  # so that rounding cannot delay a limit by a tick
        limit = settings.time_limit
        if limit is not None and now - (self._record.green_at or 0.0) > limit:
            return f"the time limit of {limit:g} s passed"
        stall = settings.stall_limit or (_STALL_LIMIT if limit is None else math.inf)
        if now - entrant.furthest_at > stall:
            return f"it gained no ground for {stall:g} s"
        if self._course.has_missed_a_section(entrant.laps, entrant.checkpoint.s):
            return "it left the course in a timed section"
        return None

    def _is_on_start_line(self, row: int) -> bool:
        """Such a car is in its first lap from the start. Any other must first cross the line."""
        s, length = values_of(self._world.cars, row, "s", "length")
        return self._course.closed and s < length

    def _can_leave_track(self, row: int) -> bool:
        world = self._world
        is_walled_in = world.scenery.solid_walls and len(world.track.walls) > 0
        return not is_walled_in or bool(world.cars.column("ghost")[row])

    @cached_property
    def _limits(self) -> TrackLimits:
        return TrackLimits(self._world.track)
