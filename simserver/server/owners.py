"""Which client owns which car."""

from collections.abc import Iterable

from protocol.errors import RequestError
from protocol.wire.codec import Array
from simserver.server.sessions import Client
from simserver.world import World


class Owners:
    def __init__(self, world: World) -> None:
        self.owner: dict[str, Client] = {}
        self.cars: dict[Client, dict[str, None]] = {}  # of each owner, in the order it got them
        self.version = 0  # rises with each change
        self.most_owned = 0  # the most cars that have had owners at the same time
        self._world = world
        self._spawner: dict[str, Client] = {}
        self._ids: dict[Client, Array] = {}

    def ids(self, client: Client) -> Array:
        if client not in self._ids:
            self._ids[client] = self._world.ids(list(self.cars.get(client, ())))
        return self._ids[client]

    def check(self, client: Client, names: Iterable[str]) -> None:
        for name in names:
            if self.owner.get(name) is not client:
                raise self._not_owner(name)

    def give(self, client: Client, names: list[str], spawned: bool) -> None:
        self.owner.update(dict.fromkeys(names, client))
        self.most_owned = max(self.most_owned, len(self.owner))
        if spawned:
            self._spawner.update(dict.fromkeys(names, client))
        self.cars.setdefault(client, {}).update(dict.fromkeys(names))
        self._changed(client)

    def check_spawner(self, client: Client, name: str) -> None:
        """A driver may remove only a car that was spawned with its own key."""
        spawner = self._spawner.get(name)
        if spawner is None or spawner.key != client.key:
            raise RequestError(
                "forbidden",
                f"this key did not spawn the car {name!r}, so it cannot despawn it; `release` it",
            )

    def claim(self, client: Client, name: str) -> None:
        self._world.cars.row(name)
        if self.owner.get(name, client) is not client:
            raise self._not_owner(name)
        self.give(client, [name], spawned=False)

    def release(self, name: str) -> None:
        client = self.owner.pop(name, None)
        if client is not None:
            del self.cars[client][name]
            if not self.cars[client]:
                del self.cars[client]
            self._changed(client)

    def forget(self, name: str) -> None:
        self.release(name)
        self._spawner.pop(name, None)

    def release_all(self, client: Client) -> tuple[list[str], list[str]]:
        """The client is leaving. Returns its cars that are removed, and those that only stop."""
        spawned = [name for name, spawner in self._spawner.items() if spawner is client]
        going = [name for name in spawned if self.owner.get(name, client) is client]
        stopping = [
            name for name in self.cars.get(client, ()) if self._spawner.get(name) is not client
        ]
        for name in spawned:
            del self._spawner[name]
        for name in going + stopping:
            self.release(name)
        self._ids.pop(client, None)
        return going, stopping

    def follow_restore(self) -> None:
        """Cars keep their owners by name; those that the snapshot lacks are gone."""
        for name in [name for name in self.owner | self._spawner if name not in self._world.cars]:
            self.forget(name)
        self._ids.clear()

    def names(self) -> dict[str, str]:
        return {name: client.name for name, client in self.owner.items()}

    def _changed(self, client: Client) -> None:
        self._ids.pop(client, None)
        self.version += 1

    def _not_owner(self, name: str) -> RequestError:
        self._world.cars.row(name)
        owner = self.owner.get(name)
        whose = "has no owner; `claim` it first" if owner is None else f"belongs to {owner.name!r}"
        return RequestError("not_owner", f"the car {name!r} {whose}")
