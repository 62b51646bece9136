"""The requests about who drives: `claim`, `kick`, `recover` and `start_race`."""

from dataclasses import dataclass

from protocol.errors import RequestError, unknown
from protocol.wire import inputs, requests
from protocol.wire.replies import Reply, Spawned, Stamped
from simserver.server.listening import Listener
from simserver.server.owners import Owners
from simserver.server.publisher import Publisher
from simserver.server.race_control import RaceControl
from simserver.server.reservations import Reservations
from simserver.server.router import Op, RequestRouter, kicked, refusal
from simserver.server.sessions import Client
from simserver.server.steps import Steps
from simserver.world import World


@dataclass
class RaceHandlers:
    world: World
    owners: Owners
    reservations: Reservations
    steps: Steps
    race_control: RaceControl
    router: RequestRouter
    publisher: Publisher
    listener: Listener

    def table(self) -> dict[type, Op]:
        return {
            requests.Claim: Op("driver", self._claim),
            requests.Recover: Op("driver", self._recover),
            requests.StartRace: Op("admin", self._start_race),
            requests.Kick: Op("admin", self._kick),
        }

    def _claim(self, client: Client, request: requests.Claim) -> Reply:
        car = request.car or self.reservations.choose(client)
        self.reservations.check(client, car)
        earlier = self.owners.owner.get(car, client)
        if earlier is not client and client.key and self.reservations.key_of.get(car) == client.key:
            # The driver has restarted its program, and need not wait for the old lease to lapse.
            self.owners.release(car)
            self.steps.cancel(earlier)
        self.owners.claim(client, car)
        self.reservations.note_claim(client, car)
        self.publisher.refresh()
        self.world.emit("claim", car, client=client.name)
        return Spawned(*self.world.stamp, [car])

    def _recover(self, client: Client, request: requests.Recover) -> Reply:
        own = list(self.owners.cars.get(client, ()))
        if request.car is None and len(own) != 1:
            raise RequestError("bad_request", f"this client has {len(own)} cars, so name the `car`")
        car = request.car or own[0]
        if client.role != "admin":
            self.owners.check(client, [car])
        self.world.apply(inputs.Recover(car))
        return Stamped(*self.world.stamp)

    def _start_race(self, _client: Client, _request: requests.StartRace) -> Reply:
        self.race_control.start()
        return Stamped(*self.world.stamp)

    def _kick(self, _client: Client, request: requests.Kick) -> Reply:
        key, clients = self._to_kick(request.client)
        for each in clients:
            if each.is_waiting:
                self.steps.answer(each, refusal(kicked()))
            self.world.emit("kick", client=each.name)
            self.router.dismiss(each, lost=False, reason=kicked())
        if key is not None:
            self.listener.banned.add(key)
            self.publisher.drop_key(key, "it was kicked")
            self.race_control.disqualify_banned()
        return Stamped(*self.world.stamp)

    def _to_kick(self, name: str) -> tuple[str | None, list[Client]]:
        """The key to ban, if any, and the clients to remove."""
        sessions = self.router.sessions
        members = self.listener.keys.members if self.listener.keys else {}
        named = [each for each in sessions if each.name == name]
        if name in members and members[name].role != "admin":
            key = name
        elif named and named[0].key in sessions.key_quotas:  # a driver in a race
            key = str(named[0].key)
        elif named:
            return None, named
        else:
            choices = [each.name for each in sessions]
            raise RequestError("unknown_client", unknown("client", name, choices))
        return key, [each for each in sessions if each.key == key]
