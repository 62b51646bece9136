"""Which key may claim which car."""

import logging
from collections.abc import Sequence

from protocol.errors import RequestError, unknown
from protocol.wire.keys import ServerKeys
from simserver.scenario import ScenarioCar
from simserver.server.owners import Owners
from simserver.server.sessions import Client
from simserver.world import World

log = logging.getLogger(__name__)


class Reservations:
    """A scenario's `driver` reserves a car for a key. In a race, so does a driver's first claim."""

    def __init__(self, world: World, owners: Owners, is_race: bool) -> None:
        self.key_of: dict[str, str] = {}  # by car
        self._world, self._owners, self._is_race = world, owners, is_race

    def read_scenario(self, cars: Sequence[ScenarioCar], keys: ServerKeys | None) -> None:
        """Call this once the scenario's cars are in the world."""
        drivers = [car.driver for car in cars for _ in range(car.count or 1)]
        for name, driver in zip(self._in_spawn_order(), drivers, strict=False):
            if driver is not None:
                self.key_of[name] = driver
        holders = (
            [name for name, each in keys.members.items() if each.role != "observer"] if keys else []
        )
        for driver in sorted(set(self.key_of.values()) - set(holders)) if keys else ():
            cars_of, problem = ", ".join(self.cars_of(driver)), unknown("driver", driver, holders)
            log.warning("warning: no key can claim %s: %s", cars_of, problem)

    def cars_of(self, key: str) -> list[str]:
        return [car for car, holder in self.key_of.items() if holder == key]

    def choose(self, client: Client) -> str:
        """The car for a `claim` that names none: the client's own, or else the first free one."""
        owner = self._owners.owner
        # Without keys nothing is enforced, but a client's name still picks its car.
        own = [car for car in self.cars_of(client.key or client.name) if car in self._world.cars]
        if own:
            return min(own, key=lambda car: (car in owner, owner.get(car) is client))
        free = [car for car in self._in_spawn_order() if car not in owner]
        choices = [car for car in free if car not in self.key_of] or ([] if client.key else free)
        if not choices:
            who = f"the key {client.key!r}" if client.key else "this client"
            raise RequestError(
                "unknown_car",
                f"there is no car for {who}: add one to the scenario's [[cars]], and set its "
                "`driver` to the key's name",
            )
        return choices[0]

    def check(self, client: Client, car: str) -> None:
        """Raise RequestError unless the client's key may claim the car."""
        self._world.cars.row(car)
        if client.key is None:
            return
        holder = self.key_of.get(car)
        if holder not in (None, client.key):
            raise RequestError("forbidden", f"only the key {holder!r} may claim the car {car!r}")
        if holder is None and self._binds(client) and (own := self.cars_of(client.key)):
            raise RequestError("forbidden", f"in this race the car of this key is {own[0]!r}")

    def note_claim(self, client: Client, car: str) -> None:
        if client.key is not None and self._binds(client):
            self.key_of[car] = client.key

    def _binds(self, client: Client) -> bool:
        return self._is_race and client.role == "driver"

    def _in_spawn_order(self) -> list[str]:
        cars = self._world.cars
        return [
            name for _, name in sorted(zip(cars.column("id").tolist(), cars.names, strict=True))
        ]
