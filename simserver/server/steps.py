"""Pending `step` requests, and their replies."""

import time
from typing import Any

from protocol.wire import requests
from protocol.wire.extensible import build
from protocol.wire.messages import Samples, SteppedState
from protocol.wire.replies import Reply, Stepped
from simserver.server.barrier import Barrier
from simserver.server.owners import Owners
from simserver.server.router import RequestRouter
from simserver.server.sessions import Client
from simserver.server.visibility import SensorView, redact, redact_columns
from simserver.world import World, readout


class Steps:
    def __init__(
        self, world: World, owners: Owners, barrier: Barrier, router: RequestRouter
    ) -> None:
        # For each client that steps, by car and sensor: the newest sample since its last step
        self.samples: dict[Client, dict[str, dict[str, Any]]] = {}
        self._world, self._owners, self._barrier, self._router = world, owners, barrier, router
        self.views: dict[str | None, SensorView] = {}  # of the keys that may not see everything
        self.params_version = 0  # so that a client knows when to read its car's parameters again
        self._requests: dict[Client, requests.Step] = {}

    def begin(self, client: Client, request: requests.Step) -> None:
        self._requests[client] = request
        self._barrier.begin_step(client, self._world.tick, request.ticks, time.perf_counter())
        self.samples.setdefault(client, {})
        client.is_waiting = True

    def keep_sample(self, client: Client, car: str, kind: str, sample: Any) -> None:
        self.samples[client].setdefault(car, {})[kind] = sample

    def answer_due(self) -> None:
        tick = self._world.tick
        for client in [each for each, target in self._barrier.targets.items() if target <= tick]:
            self.answer(client, self._report(client))

    def answer_all(self, refusal: Reply | None = None) -> None:
        """Answer every pending step now: after a jump in time, or with a refusal."""
        for samples in self.samples.values():
            samples.clear()
        for client in list(self._requests):
            self.answer(client, refusal or self._report(client))

    def cancel(self, client: Client) -> None:
        """Answer the client's pending step now, if it has one."""
        if client.is_waiting:
            self.answer(client, self._report(client))

    def answer(self, client: Client, reply: Reply) -> None:
        del self._barrier.targets[client]
        client.is_waiting = False
        client.heard = time.perf_counter()
        self._router.answer(client, self._requests.pop(client), reply)

    def forget(self, client: Client) -> None:
        self.samples.pop(client, None)

    def _report(self, client: Client) -> Stepped:
        world, request, samples = self._world, self._requests[client], self.samples[client]
        stamp, names = world.stamp, self._owners.cars.get(client, {})
        view, version = self.views.get(client.key), self.params_version
        sensors = {}
        if samples:
            self.samples[client] = {}
            for name in filter(names.__contains__, samples):
                taken = samples[name]
                sensors[name] = build(Samples, taken if view is None else view.samples(taken))
        if request.columns is not None or request.as_columns:
            rows = world.cars.rows_of_ids(self._owners.ids(client))
            columns = readout.state_columns(world.cars.table, rows)
            if view is not None:
                columns = redact_columns(columns)
            return Stepped(
                *stamp, ok=True, columns=columns, sensors=sensors or None, params_version=version
            )
        every = world.cars
        cars = {
            name: readout.car_state(SteppedState, every, every.rows[name], *stamp) for name in names
        }
        if view is not None:
            cars = {name: redact(state) for name, state in cars.items()}
            sensors = {name: sensors.get(name) or Samples() for name in cars}
        for name, each in sensors.items():
            cars[name].sensors = each
        return Stepped(*stamp, ok=True, cars=cars, params_version=version)
