"""The world of one run."""

from collections import defaultdict
from typing import Any

import msgspec

from protocol.wire import inputs
from protocol.wire.codec import decode
from protocol.wire.messages import Event
from protocol.wire.settings import WorldSettings
from protocol.wire.track import Track, check_track
from simserver.sweep.jobs import EVERY_CAR, Bundle, CarResult, Job
from simserver.world import World


def track_of(job: Job, bundle: Bundle) -> Track:
    return check_track(decode(bundle.tracks[job.scenario.track], Track), job.scenario.limits)


class TrialWorld(World):
    """It gives the grid's vehicle to each car, whoever spawns it, and keeps the score."""

    def __init__(self, job: Job, track: Track) -> None:
        scenario = job.scenario
        settings = {name: getattr(scenario, name) for name in WorldSettings.__struct_fields__}
        super().__init__(track, limits=scenario.limits, threads=scenario.threads, **settings)
        self.scores: defaultdict[str, CarResult] = defaultdict(CarResult)
        self.contact_count = 0
        self.unmet_names = set(job.cars) - {EVERY_CAR}  # in the grid, but not yet spawned
        self._changes = job.cars

    def apply(self, change: inputs.Input) -> Any:
        if isinstance(change, inputs.Spawn):
            car = change.car
            for whom in (EVERY_CAR, car.name):
                if fields := self._changes.get(whom or ""):
                    params = car.params | fields["params"]
                    car = msgspec.structs.replace(car, **fields | {"params": params})
            self.unmet_names -= {car.name}
            change = inputs.Spawn(car)
        return super().apply(change)

    def step(self, ticks: int = 1) -> None:
        """With a race, stop at its last tick. A server asks for any number of ticks at once."""
        if self.race is None:
            super().step(ticks)
            return
        for _ in range(ticks):
            if self.race.phase != "finished":
                self.race_tick()

    def race_tick(self) -> None:
        super().step(1)

    def take_events(self) -> list[Event]:
        events = super().take_events()
        for event in events:
            if event.car is not None:
                self._score(self.scores[event.car], event)
        return events

    def _score(self, score: CarResult, event: Event) -> None:
        if event.lap_time is not None:
            score.lap_times.append(event.lap_time)
        elif event.kind == "cone":
            score.cones += 1
        elif event.kind == "contact":
            self.contact_count += 1
            score.contacts += 1
            if event.what == "car":
                self.scores[str(event.other)].contacts += 1
