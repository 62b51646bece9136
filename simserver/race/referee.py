"""The referee: it starts a race, follows each car, and gives penalties and the flag.

The world calls `before_tick` and `after_tick` around each tick, and `observe` with each event.
Laps are those of the world's own lap timing, so a race and a car's state always agree.
"""

import math

from protocol.errors import RequestError
from protocol.wire.codec import pack
from protocol.wire.messages import Event
from protocol.wire.race import Offence, Phase, RaceSettings, RaceState, Status
from simserver.race.arena import Arena
from simserver.race.course import Course
from simserver.race.fault import Motion, at_fault
from simserver.race.marshal import Marshal
from simserver.race.record import Entrant, RaceRecord, Scrape
from simserver.race.recovery import put_back
from simserver.race.standings import penalty_for, penalty_of, ranked, standing_of

__all__ = ["Referee"]

# What a car that has finished or is out gets at each tick. As a ghost it is in nobody's way.
_PARKED = {"cmd_throttle": 0.0, "cmd_brake": 1.0, "cmd_speed": math.nan, "ghost": 1.0}


class Referee:
    """`world.race`: read it freely, but change it only through the world's inputs."""

    def __init__(self, world: Arena, record: RaceRecord, version: int = 0) -> None:
        self.record = record
        self.version = version  # rises with each change of phase, lap, penalty and status
        self._world = world
        self._course = Course(world.track, record.settings)
        self._marshal = Marshal(world, record, self._course)
        self._before: dict[str, list[float]] = {}  # some columns, as this tick began

    @property
    def settings(self) -> RaceSettings:
        return self.record.settings

    @property
    def phase(self) -> Phase:
        return self.record.phase

    @property
    def running(self) -> list[str]:
        """The cars that have neither finished nor dropped out."""
        return [car for car, each in self.record.entrants.items() if each.status == "running"]

    def state(self, exact: bool = True) -> RaceState:
        """The message on /race. Unless `exact`, distances do not tell where a car is."""
        settings = self.settings
        entrants = self._marshal.grid() if self.phase == "waiting" else self.record.entrants
        standings = ranked(standing_of(car, each, settings) for car, each in entrants.items())
        for standing in () if exact else standings:
            if standing.status != "finished":
                standing.distance = self._course.to_whole_sectors(standing.distance)
        return RaceState(
            *self._world.stamp,
            phase=self.phase,
            standings=standings,
            format=settings.format,
            laps=self._course.laps,
            countdown=settings.countdown,
            green_at=self.record.green_at,
            time_limit=settings.time_limit,
            chequered_flag=self._has_winner(),
        )

    def digest(self) -> bytes:
        """What the world's hash covers."""
        return pack(self.record)

    # Inputs

    def start(self) -> None:
        """Begin the countdown. The cars that are in the world now are the entrants."""
        if self.phase != "waiting":
            raise RequestError("bad_request", "the race has started; `reset` begins a new one")
        if not self._world.cars.names:
            raise RequestError("bad_request", "the race has no cars; add some to the scenario")
        self.record.entrants = self._marshal.grid()
        rate = self._world.settings.rate
        self.record.green_at = (self._world.tick + round(self.settings.countdown * rate)) / rate
        self._enter("countdown")
        self._start_if_green()

    def recover(self, car: str) -> None:
        entrant = self._entrant(car)
        if self.phase != "running":
            raise RequestError("bad_request", "a car cannot recover before the green light")
        is_secret = self.settings.visibility == "sensors"
        row = self._world.cars.row(car)
        put_back(self._world, self._course.line, row, entrant.checkpoint, is_secret)
        entrant.is_off_track, entrant.scrape = False, None
        self._world.emit("recover", car)
        self._penalise(car, "recover")

    def retire(self, car: str, status: Status, reason: str) -> None:
        self._entrant(car)
        self._stop(car, status, reason)

    # The world's hooks

    def before_tick(self) -> bool:
        """Whether the cars may move in this tick."""
        if self.phase in ("waiting", "countdown"):
            return False
        self.park()
        cars = self._world.cars
        can_touch = self._world.cars_meet and len(cars.names) > 1
        needed = ("lap_start", *Motion._fields) if can_touch else ("lap_start",)
        self._before = {name: cars.column(name).tolist() for name in needed}
        return True

    def after_tick(self) -> None:
        if self.phase == "countdown":
            self._start_if_green()
        elif self.phase == "running":
            for car in self.running:
                self._follow(car)

    def observe(self, event: Event) -> None:
        car, kind = event.car or "", event.kind
        if kind == "contact" and event.what == "car":
            self._judge_contact(car, str(event.other))
        elif not self._is_running(car):
            self.version += kind in ("spawn", "despawn", "teleport")  # the grid has changed
        elif kind == "despawn":
            self._stop(car, "dnf", "the car was removed")
        elif kind == "lap":
            self._count_lap(car, event.lap_time or 0.0)
        elif kind == "contact":
            self.record.entrants[car].scrape = Scrape(self._world.time)
            self._penalise(car, "wall")
        elif kind == "wrong_way":
            self._penalise(car, "wrong_way")
        elif kind == "cone" and event.cone not in self.record.entrants[car].cones:
            self.record.entrants[car].cones.append(event.cone or 0)
            self._penalise(car, "cone")

    def park(self) -> None:
        """Brake the cars whose race is over, and make ghosts of them."""
        cars = self._world.cars
        for car, entrant in self.record.entrants.items():
            if entrant.status != "running" and car in cars.rows:
                for name, value in _PARKED.items():
                    cars.column(name)[cars.rows[car]] = value

    # The rules

    def _start_if_green(self) -> None:
        if self._world.time >= (self.record.green_at or 0.0):
            for car in self.running:
                self._marshal.release(self.record.entrants[car], self._world.cars.rows[car])
            self._enter("running")

    def _follow(self, car: str) -> None:
        entrant, row = self.record.entrants[car], self._world.cars.rows[car]
        was_off_track = entrant.is_off_track
        self._marshal.follow(entrant, row)
        if entrant.is_off_track and not was_off_track:
            self._penalise(car, "off_track")
        if entrant.status == "running" and self._marshal.has_scraped_further(entrant, row):
            self._penalise(car, "wall")
        if entrant.status == "running" and (reason := self._marshal.why_out(entrant)):
            self._stop(car, "dnf", reason)

    def _count_lap(self, car: str, lap_time: float) -> None:
        settings, entrant = self.settings, self.record.entrants[car]
        entrant.laps += 1
        entrant.lap_total += lap_time
        entrant.best_lap = min(lap_time, entrant.best_lap or math.inf)
        self.version += 1
        is_flagged = settings.flag == "leader" and self._course.closed and self._has_winner()
        if entrant.laps < self._course.laps and not is_flagged:
            return
        if settings.format in ("acceleration", "skidpad"):
            entrant.time = entrant.lap_total / entrant.laps
        else:  # the line was crossed within this tick
            lap_start = self._before["lap_start"][self._world.cars.rows[car]]
            started_at = lap_start if entrant.started_at is None else entrant.started_at
            entrant.time = lap_start + lap_time - started_at
        entrant.distance = self._course.finish(entrant.laps)
        self._stop(car, "finished", "")

    def _judge_contact(self, *cars: str) -> None:
        rows = [self._world.cars.rows[car] for car in cars]
        first, second = (Motion(*(self._before[n][row] for n in Motion._fields)) for row in rows)
        for car, is_at_fault in zip(cars, at_fault(first, second, self._course.line), strict=True):
            if is_at_fault and self._is_running(car):
                self._penalise(car, "car")

    def _penalise(self, car: str, offence: Offence) -> None:
        entrant, limit = self.record.entrants[car], self.settings.penalty_limit
        entrant.offences[offence] = entrant.offences.get(offence, 0) + 1
        self.version += 1
        self._world.emit("penalty", car, what=offence, penalty=penalty_for(offence, self.settings))
        if limit is not None and penalty_of(entrant, self.settings) > limit:
            self._stop(car, "disqualified", f"its penalties passed the limit of {limit:g} s")

    def _stop(self, car: str, status: Status, reason: str) -> None:
        entrant = self.record.entrants[car]
        entrant.status, entrant.reason = status, reason
        self.version += 1
        self.park()
        self._world.emit("finish" if status == "finished" else status, car)
        if not self.running:
            self._enter("finished")

    def _enter(self, phase: Phase) -> None:
        self.record.phase = phase
        self.version += 1
        self._world.emit("race", other=phase)

    def _entrant(self, car: str) -> Entrant:
        self._world.cars.row(car)
        if not self._is_running(car):
            why = "the race has not started" if self.phase == "waiting" else "it is not racing"
            raise RequestError("bad_request", f"not possible for the car {car!r}: {why}")
        return self.record.entrants[car]

    def _is_running(self, car: str) -> bool:
        entrant = self.record.entrants.get(car)
        return entrant is not None and entrant.status == "running"

    def _has_winner(self) -> bool:
        return any(each.status == "finished" for each in self.record.entrants.values())
