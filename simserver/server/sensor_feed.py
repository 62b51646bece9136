"""Sampling the sensors that are in use. One sample serves both a topic and a step reply."""

import math
from dataclasses import dataclass

import numpy as np

from protocol.wire.sensors import Sensor
from simserver import sensors
from simserver.server.barrier import Barrier
from simserver.server.interest import Interest
from simserver.server.owners import Owners
from simserver.server.publisher import Publisher
from simserver.server.sessions import Client
from simserver.server.steps import Steps
from simserver.world import World
from simserver.world.cars import sensor_groups


@dataclass
class _Group:
    """Cars whose sensors of one kind have the same settings."""

    kind: str
    settings: Sensor
    watched: dict[int, str]  # row: topic
    owned: dict[Client, list[int]]  # rows


class SensorFeed:
    def __init__(
        self, world: World, publisher: Publisher, owners: Owners, barrier: Barrier, steps: Steps
    ) -> None:
        self.groups: list[_Group] = []
        self._world, self._publisher, self._owners = world, publisher, owners
        self._barrier, self._steps = barrier, steps

    def plan(self, interest: Interest) -> None:
        self.groups = []
        for (kind, settings), rows in self._world.cars.derived(sensor_groups).items():
            watched = dict(interest.cars(kind, rows.tolist()))
            owned: dict[Client, list[int]] = {}
            for row in rows.tolist():
                if owner := self._owners.owner.get(self._world.cars.names[row]):
                    owned.setdefault(owner, []).append(row)
            if watched or owned:
                self.groups.append(_Group(kind, settings, watched, owned))

    def next_tick(self) -> float:
        """The next tick at which a sample is needed."""
        tick, soonest = self._world.tick, math.inf
        for group in self.groups:
            if group.watched or any(self._is_between_steps(each) for each in group.owned):
                return tick + 1
            for client in group.owned.keys() & self._barrier.targets.keys():
                if group.settings.dropout:
                    return tick + 1
                last = self._last_before_reply(group, client)
                soonest = min(soonest, last) if last > tick else soonest
        return soonest

    def sample(self) -> None:
        world = self._world
        for group in self.groups:
            if not sensors.arrives(group.settings, world.settings.rate, world.tick):
                continue
            receivers = {
                row: client
                for client, rows in group.owned.items()
                if self._needs_it(group, client)
                for row in rows
            }
            wanted = sorted(receivers.keys() | group.watched.keys())
            if not wanted:
                continue
            taken = world.sample(group.kind, group.settings, np.array(wanted, np.int64))
            for row, sample in zip(wanted, taken, strict=True):
                if sample is None:  # it was lost
                    continue
                if row in group.watched:
                    self._publisher.publish(group.watched[row], sample)
                if row in receivers:
                    sample.n = 0  # a reply is the same whether or not anybody watches
                    self._steps.keep_sample(
                        receivers[row], world.cars.names[row], group.kind, sample
                    )

    def _needs_it(self, group: _Group, client: Client) -> bool:
        if client in self._barrier.targets:
            if group.settings.dropout:  # the last sample may be lost, so keep the earlier ones
                return True
            return self._last_before_reply(group, client) == self._world.tick
        return self._is_between_steps(client)

    def _is_between_steps(self, client: Client) -> bool:
        return client in self._steps.samples and client not in self._barrier.targets

    def _last_before_reply(self, group: _Group, client: Client) -> int:
        target = self._barrier.targets[client]
        return sensors.last_arrival(group.settings, self._world.settings.rate, target)
