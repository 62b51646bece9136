"""Whether a race's rules hold the cars. A held car is not stuck, so no controller may run then."""

from clients.sdk import Simulation
from protocol.wire import topics
from protocol.wire.race import RaceState

_READ_PERIOD = 0.5  # simulated s between reads of /race, once the cars are away


class RaceStatus:
    def __init__(self, sim: Simulation) -> None:
        self._sim = sim
        self._race = sim.get_as(topics.RACE, RaceState) if sim.server.race else None

    @property
    def cars_meet(self) -> bool:
        """In a time trial or an event, each car runs as if it were alone."""
        return self._race is None or self._race.format == "race"

    @property
    def is_over(self) -> bool:
        return self._race is not None and self._race.phase == "finished"

    def held_cars(self, episode: int, time: float) -> set[str]:
        """Our cars that wait for the green light, or have finished or retired."""
        race = self._race
        if race is None:
            return set()
        is_recent = race.episode == episode and 0 <= time - race.time < _READ_PERIOD
        if race.phase != "running" or not is_recent:
            race = self._race = self._sim.get_as(topics.RACE, RaceState)
        if race.phase != "running":
            return set(self._sim.owned)
        return {each.car for each in race.standings if each.status != "running"} & set(
            self._sim.owned
        )
