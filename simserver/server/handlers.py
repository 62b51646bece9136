"""What each request does to a live world. Each checks first, and only then changes anything."""

import math
from typing import TYPE_CHECKING

import msgspec

from protocol.errors import RequestError
from protocol.wire import inputs, requests, topics
from protocol.wire.cars import CarSpec
from protocol.wire.codec import pack
from protocol.wire.replies import Got, Hashed, Named, Reply, Saved, Spawned, Stamped, TopicList
from simserver.server.router import Op
from simserver.server.sessions import Client

if TYPE_CHECKING:
    from simserver.server.live import Server


class Handlers:
    def __init__(self, server: "Server") -> None:
        self._server = server
        self._world, self._owners, self._barrier = server.world, server.owners, server.barrier

    def table(self) -> dict[type, Op]:
        return {
            requests.Get: Op("observer", self._get),
            requests.Topics: Op("observer", self._topics),
            requests.Hash: Op("observer", self._hash),
            requests.Snapshot: Op("observer", self._snapshot),
            requests.Hold: Op("observer", self._hold),
            requests.Spawn: Op("driver", self._spawn),
            requests.Claim: Op("driver", self._claim),
            requests.Release: Op("driver", self._release),
            requests.Despawn: Op("driver", self._despawn),
            requests.Drive: Op("driver", self._command),
            requests.Step: Op("driver", self._step),
            requests.Teleport: Op("admin", self._teleport),
            requests.AddObstacle: Op("admin", self._add_obstacle),
            requests.RemoveObstacle: Op("admin", self._remove_obstacle),
            requests.Reset: Op("admin", self._reset),
            requests.Restore: Op("admin", self._restore),
            requests.Pause: Op("admin", self._pause),
            requests.Resume: Op("admin", self._resume),
            requests.SetSpeed: Op("admin", self._set_speed),
        }

    def _done(self) -> Stamped:
        return Stamped(*self._world.stamp)

    def _get(self, _client: Client, request: requests.Get) -> Reply:
        server, topic = self._server, request.topic
        payload = server.client_topics.last.get(topic)
        if payload is None:
            is_diagnostics = topic == topics.DIAGNOSTICS
            message = server.diagnostics() if is_diagnostics else server.broadcast.current(topic)
            message.n = server.broadcast.last_n(topic)
            payload = pack(message)
        return Got(msgspec.Raw(payload))

    def _topics(self, _client: Client, _request: requests.Topics) -> Reply:
        return TopicList(self._server.broadcast.listing() + self._server.client_topics.listing())

    def _hash(self, _client: Client, _request: requests.Hash) -> Reply:
        return Hashed(*self._world.stamp, self._world.hash())

    def _snapshot(self, _client: Client, _request: requests.Snapshot) -> Reply:
        self._server.broadcast.changes()
        inputs_n = self._server.broadcast.last_n(topics.INPUTS)
        return Saved(*self._world.stamp, self._world.snapshot(), inputs_n)

    def _hold(self, client: Client, request: requests.Hold) -> Reply:
        if request.tick is None:
            self._barrier.holds.pop(client, None)
        else:
            self._barrier.holds[client] = request.tick
        return self._done()

    def _spawn(self, client: Client, request: requests.Spawn) -> Reply:
        spec = CarSpec(**{field: getattr(request, field) for field in CarSpec.__struct_fields__})
        names = self._world.apply(inputs.Spawn(spec))
        self._owners.give(client, names, spawned=True)
        return Spawned(*self._world.stamp, names)

    def _claim(self, client: Client, request: requests.Claim) -> Reply:
        self._owners.claim(client, request.car)
        self._world.emit("claim", request.car, client=client.name)
        return self._done()

    def _release(self, client: Client, request: requests.Release) -> Reply:
        self._owners.check(client, [request.car])
        self._owners.release(request.car)
        self._world.emit("release", request.car, client=client.name)
        self._world.apply(inputs.Stop([request.car]))
        return self._done()

    def _despawn(self, client: Client, request: requests.Despawn) -> Reply:
        if client.role != "admin" or request.car in self._owners.owner:
            self._owners.check(client, [request.car])
        self._world.apply(inputs.Despawn([request.car]))
        self._owners.forget(request.car)
        return self._done()

    def _command(self, client: Client, request: requests.Drive) -> Reply:
        self._drive(client, request, 0)
        return self._done()

    def _step(self, client: Client, request: requests.Step) -> None:
        if client.is_waiting:
            raise RequestError("step_pending", "this client's last `step` has not been answered")
        self._world.limits.check("step_ticks", request.ticks)
        self._drive(client, request, request.ticks)
        self._server.steps.begin(client, request)

    def _drive(self, client: Client, request: requests.Drive, ticks: int) -> None:
        if request.columns is None:
            if request.commands:
                self._owners.check(client, request.commands)
                self._world.apply(inputs.Commands(request.commands, ticks))
        elif request.commands is None:
            self._world.apply(inputs.Columns(self._owners.ids(client), request.columns, ticks))
        else:
            raise RequestError("bad_request", "send either `commands` or `columns`, not both")

    def _teleport(self, _client: Client, request: requests.Teleport) -> Reply:
        self._world.apply(inputs.Teleport(request.car, request.pose, request.speed))
        return self._done()

    def _add_obstacle(self, _client: Client, request: requests.AddObstacle) -> Reply:
        return Named(*self._world.stamp, self._world.apply(inputs.AddObstacle(request.obstacle)))

    def _remove_obstacle(self, _client: Client, request: requests.RemoveObstacle) -> Reply:
        self._world.apply(inputs.RemoveObstacle(request.name))
        return self._done()

    def _reset(self, _client: Client, request: requests.Reset) -> Reply:
        return self._jump(inputs.Reset(request.seed))

    def _restore(self, _client: Client, request: requests.Restore) -> Reply:
        return self._jump(inputs.Restore(request.snapshot))

    def _jump(self, change: inputs.Reset | inputs.Restore) -> Reply:
        self._server.broadcast.changes()  # what came before is told with the old stamp
        before = self._world.tick
        self._world.apply(change)
        self._owners.follow_restore()
        self._barrier.follow_jump(self._world.tick - before)
        self._server.steps.answer_all()
        return self._done()

    def _pause(self, _client: Client, _request: requests.Pause) -> Reply:
        self._barrier.pause_at = self._world.tick
        return self._done()

    def _resume(self, _client: Client, request: requests.Resume) -> Reply:
        self._barrier.pause_at = self._world.tick + (request.ticks or math.inf)
        return self._done()

    def _set_speed(self, _client: Client, request: requests.SetSpeed) -> Reply:
        self._server.pacer.set_speed(None if request.factor == "max" else request.factor)
        self._world.info_version += 1
        return self._done()
