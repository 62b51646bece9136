"""What each request does to a live world. Each checks first, and only then changes anything."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from protocol.errors import RequestError
from protocol.wire import inputs, requests, topics
from protocol.wire.cars import spec_of
from protocol.wire.codec import pack
from protocol.wire.messages import Diagnostics
from protocol.wire.replies import Got, Hashed, Named, Reply, Saved, Spawned, Stamped, TopicList
from protocol.wire.stamp import Message
from simserver.server.barrier import Barrier
from simserver.server.broadcast import Broadcast
from simserver.server.client_topics import ClientTopics
from simserver.server.owners import Owners
from simserver.server.pacing import Pacer
from simserver.server.router import Op
from simserver.server.sessions import Client
from simserver.server.steps import Steps
from simserver.server.visibility import SensorView
from simserver.world import World

_MAX_WARNINGS = 3


@dataclass
class Handlers:
    world: World
    owners: Owners
    barrier: Barrier
    pacer: Pacer
    steps: Steps
    broadcast: Broadcast
    client_topics: ClientTopics
    diagnostics: Callable[[], Diagnostics]
    views: dict[str | None, SensorView]  # of the keys that may not see everything

    def table(self) -> dict[type, Op]:
        return {
            requests.Get: Op("observer", self._get),
            requests.Topics: Op("observer", self._topics),
            requests.Hash: Op("observer", self._hash),
            requests.Snapshot: Op("observer", self._snapshot),
            requests.Hold: Op("observer", self._hold),
            requests.Spawn: Op("driver", self._spawn),
            requests.Release: Op("driver", self._release),
            requests.Despawn: Op("driver", self._despawn),
            requests.Drive: Op("driver", self._command),
            requests.Step: Op("driver", self._step),
            requests.CancelStep: Op("observer", self._cancel_step),
            requests.StandBy: Op("observer", self._stand_by),
            requests.Teleport: Op("admin", self._teleport),
            requests.AddObstacle: Op("admin", self._add_obstacle),
            requests.RemoveObstacle: Op("admin", self._remove_obstacle),
            requests.AddSurface: Op("admin", self._add_surface),
            requests.RemoveSurface: Op("admin", self._remove_surface),
            requests.SetParams: Op("admin", self._set_params),
            requests.Reset: Op("admin", self._reset),
            requests.Restore: Op("admin", self._restore),
            requests.Pause: Op("admin", self._pause),
            requests.Resume: Op("admin", self._resume),
            requests.SetSpeed: Op("admin", self._set_speed),
        }

    def _done(self) -> Stamped:
        return Stamped(*self.world.stamp)

    def _get(self, client: Client, request: requests.Get) -> Reply:
        topic, view = request.topic, self.views.get(client.key)
        payload = self.client_topics.last.get(topic)
        if view is not None and self.client_topics.authors.get(topic) != client.key:
            payload = pack(view.get(topic, self._current))
        return Got(msgspec.Raw(payload or pack(self._current(topic))))

    def _current(self, topic: str) -> Message:
        is_diagnostics = topic == topics.DIAGNOSTICS
        message = self.diagnostics() if is_diagnostics else self.broadcast.current(topic)
        message.n = self.broadcast.last_n(topic)
        return message

    def _topics(self, client: Client, _request: requests.Topics) -> Reply:
        listed = self.broadcast.listing() + self.client_topics.listing()
        if (view := self.views.get(client.key)) is not None:
            visible, authors = set(view.topics()), self.client_topics.authors
            listed = [
                each
                for each in listed
                if each.topic in visible or authors.get(each.topic) == client.key
            ]
        return TopicList(listed)

    def _hash(self, _client: Client, _request: requests.Hash) -> Reply:
        return Hashed(*self.world.stamp, self.world.hash())

    def _snapshot(self, _client: Client, _request: requests.Snapshot) -> Reply:
        self.broadcast.changes()
        inputs_n = self.broadcast.last_n(topics.INPUTS)
        return Saved(*self.world.stamp, self.world.snapshot(), inputs_n)

    def _hold(self, client: Client, request: requests.Hold) -> Reply:
        if request.tick is None:
            self.barrier.holds.pop(client, None)
        else:
            self.barrier.holds[client] = request.tick
        return self._done()

    def _spawn(self, client: Client, request: requests.Spawn) -> Reply:
        names = self.world.apply(inputs.Spawn(spec_of(request)))
        self.owners.give(client, names, spawned=True)
        self.barrier.idle.discard(client)
        events = itertools.islice(reversed(self.world.events), len(names))
        warnings = [each.message for each in events if each.kind == "spawn" and each.message]
        return Spawned(*self.world.stamp, names, warnings[-_MAX_WARNINGS:])

    def _release(self, client: Client, request: requests.Release) -> Reply:
        self.owners.check(client, [request.car])
        self.owners.release(request.car)
        self.world.emit("release", request.car, client=client.name)
        self.world.apply(inputs.Stop([request.car]))
        return self._done()

    def _despawn(self, client: Client, request: requests.Despawn) -> Reply:
        if client.role != "admin" or request.car in self.owners.owner:
            self.owners.check(client, [request.car])
        if client.role != "admin":
            self.owners.check_spawner(client, request.car)
        self.world.apply(inputs.Despawn([request.car]))
        self.owners.forget(request.car)
        return self._done()

    def _command(self, client: Client, request: requests.Drive) -> Reply:
        self._drive(client, request, 0)
        return self._done()

    def _step(self, client: Client, request: requests.Step) -> None:
        if client.is_waiting:
            raise RequestError("step_pending", "this client's last `step` has not been answered")
        self.world.limits.check("step_ticks", request.ticks)
        self._drive(client, request, request.ticks)
        self.steps.begin(client, request)

    def _cancel_step(self, client: Client, _request: requests.CancelStep) -> Reply:
        self.steps.cancel(client)
        return self._done()

    def _stand_by(self, client: Client, _request: requests.StandBy) -> Reply:
        self.steps.cancel(client)
        self.barrier.holds.pop(client, None)
        self.barrier.idle.add(client)
        return self._done()

    def _drive(self, client: Client, request: requests.Drive, ticks: int) -> None:
        if request.columns is None:
            if request.commands:
                self.owners.check(client, request.commands)
                self.world.apply(inputs.Commands(request.commands, ticks))
        elif request.commands is None:
            self.world.apply(inputs.Columns(self.owners.ids(client), request.columns, ticks))
        else:
            raise RequestError("bad_request", "send either `commands` or `columns`, not both")

    def _teleport(self, _client: Client, request: requests.Teleport) -> Reply:
        motion = request.speed, request.vy, request.yaw_rate, request.steer
        self.world.apply(inputs.Teleport(request.car, request.pose, *motion))
        return self._done()

    def _set_params(self, _client: Client, request: requests.SetParams) -> Reply:
        self.world.apply(inputs.SetParams(request.car, request.params))
        self.steps.params_version += 1
        return self._done()

    def _add_surface(self, _client: Client, request: requests.AddSurface) -> Reply:
        return Named(*self.world.stamp, self.world.apply(inputs.AddSurface(request.surface)))

    def _remove_surface(self, _client: Client, request: requests.RemoveSurface) -> Reply:
        self.world.apply(inputs.RemoveSurface(request.name))
        return self._done()

    def _add_obstacle(self, _client: Client, request: requests.AddObstacle) -> Reply:
        return Named(*self.world.stamp, self.world.apply(inputs.AddObstacle(request.obstacle)))

    def _remove_obstacle(self, _client: Client, request: requests.RemoveObstacle) -> Reply:
        self.world.apply(inputs.RemoveObstacle(request.name))
        return self._done()

    def _reset(self, _client: Client, request: requests.Reset) -> Reply:
        return self._jump(inputs.Reset(request.seed))

    def _restore(self, _client: Client, request: requests.Restore) -> Reply:
        return self._jump(inputs.Restore(request.snapshot))

    def _jump(self, change: inputs.Reset | inputs.Restore) -> Reply:
        self.broadcast.changes()  # publish earlier changes with the old stamp
        before = self.world.tick
        self.world.apply(change)
        self.steps.params_version += 1
        self.owners.follow_restore()
        self.barrier.follow_jump(self.world.tick - before)
        self.steps.answer_all()
        self.broadcast.follow_jump()
        return self._done()

    def _pause(self, _client: Client, _request: requests.Pause) -> Reply:
        self.barrier.pause_at = self.world.tick
        return self._done()

    def _resume(self, _client: Client, request: requests.Resume) -> Reply:
        self.barrier.pause_at = self.world.tick + (request.ticks or math.inf)
        return self._done()

    def _set_speed(self, _client: Client, request: requests.SetSpeed) -> Reply:
        self.pacer.set_speed(None if request.factor == "max" else request.factor)
        self.world.info_version += 1
        return self._done()
