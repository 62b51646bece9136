"""`connect()`, and the connection that it gives."""

import contextlib
import inspect
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import zmq
from typing_extensions import Self

from clients.sdk.cars import Car, Fleet
from clients.sdk.errors import ServerEnded
from clients.sdk.link import Link
from clients.sdk.sockets import Dialer
from clients.sdk.stepper import Stepper
from clients.sdk.subscription import Received, Subscription
from protocol.files.toml import read_toml
from protocol.wire import topics
from protocol.wire.address import parse_address
from protocol.wire.cars import read_vehicle
from protocol.wire.codec import decode, unpack
from protocol.wire.keys import ClientKey
from protocol.wire.messages import WorldCars, WorldInfo
from protocol.wire.replies import Got, Stepped, Welcome

T = TypeVar("T")

# After these, a command given earlier must not be sent again.
_OPS_THAT_END_COMMANDS = {"spawn", "claim", "release", "despawn", "reset", "restore", "command"}


def connect(
    address: str | None = None,
    *,
    name: str | None = None,
    timeout: float = 30.0,
    lease: float = 3.0,
    key: str | Path | None = None,
) -> "Simulation":
    """Join a server, waiting up to `timeout` seconds for one to appear.

    `address` and `key` default to $SIMSERVER_ADDRESS and $SIMSERVER_KEY. If this process dies, its
    cars go after `lease` seconds.
    """
    key = key or os.environ.get("SIMSERVER_KEY")
    dialer = Dialer(parse_address(address), read_toml(Path(key), ClientKey) if key else None)
    return Simulation(dialer, name or Path(sys.argv[0]).stem[:64], timeout, lease)


class Simulation:
    def __init__(self, dialer: Dialer, name: str, timeout: float, lease: float) -> None:
        self.address = dialer.address
        self.owned: dict[str, None] = {}  # our cars' names, in the order in which we got them
        self._subscriptions: list[Subscription] = []
        self._callbacks: list[tuple[Subscription, Callable[[Received], object]]] = []
        self._link = Link(dialer, name, lease, timeout, self.owned.clear)
        self.stepper = Stepper(self._link)
        self.fleet = Fleet(self)

    @property
    def server(self) -> Welcome:
        """What the server said of itself: `dt`, `lockstep`, `server_id`, our `name` and `role`."""
        return self._link.welcome

    @property
    def dt(self) -> float:
        return self.server.dt

    @property
    def patience(self) -> float:
        """Seconds of silence from the server after which a call raises ServerUnavailable."""
        return self._link.patience

    @patience.setter
    def patience(self, seconds: float) -> None:
        self._link.patience = seconds

    @property
    def ended(self) -> bool:
        """Whether the server has shut down in good order."""
        return self._link.has_ended()

    def call(self, op: str, /, **fields: Any) -> dict[str, Any]:
        """Send any request and give its reply. A refusal raises RequestError."""
        self.stepper.flush()
        if op in _OPS_THAT_END_COMMANDS:
            self.stepper.forget()
        reply = unpack(self._link.call({"op": op, **fields}))
        if op in ("spawn", "claim"):
            self.owned.update(dict.fromkeys(reply.get("cars") or [fields["car"]]))
        elif op in ("release", "despawn"):
            self.owned.pop(fields["car"], None)
        return reply

    def spawn(
        self, name: str | None = None, vehicle: str | Path | None = None, **fields: Any
    ) -> Car:
        """A new car. `vehicle` is a preset or a TOML file; `fields` are the request's others."""
        return Car(self, self._spawn(name, vehicle, fields)[0])

    def spawn_many(
        self, count: int, name: str | None = None, vehicle: str | Path | None = None, **fields: Any
    ) -> Fleet:
        """Add `count` cars to this connection's fleet, and give the fleet."""
        self._spawn(name, vehicle, fields | {"count": count})
        return self.fleet

    def claim(self, name: str) -> Car:
        """Take over a car that nobody owns."""
        self.call("claim", car=name)
        return Car(self, name)

    def step(self, ticks: int = 1, *, columns: bool = False) -> Stepped:
        """Wait for `ticks` ticks, which in lockstep also lets them pass."""
        return self.stepper.step(ticks, columns)

    def steps(self, ticks: int = 1, *, columns: bool = False) -> Iterator[Stepped]:
        """`step` again and again until the server ends, running callbacks in between."""
        with self.stepper.loop():
            while True:
                reply = self.stepper.step(ticks, columns)
                if self._callbacks:
                    self._run_callbacks()
                yield reply

    def get(self, topic: str) -> Any:
        """A topic's current value."""
        return topics.decode_message(topic, self.get_payload(topic))

    def get_as(self, topic: str, kind: type[T]) -> T:
        return decode(self.get_payload(topic), kind)

    def get_payload(self, topic: str) -> bytes:
        self.stepper.flush()
        return bytes(decode(self._link.call({"op": "get", "topic": topic}), Got).message)

    def world_info(self) -> WorldInfo:
        return self.get_as(topics.INFO, WorldInfo)

    def world_cars(self) -> WorldCars:
        return self.get_as(topics.CARS, WorldCars)

    def publish(self, topic: str, message: object) -> None:
        """Publish a dict or a Struct. The server adds the stamp."""
        self._link.call({"op": "publish", "topic": topic, "message": message})

    def subscribe(
        self,
        pattern: str | Sequence[str],
        callback: Callable[..., object] | None = None,
        *,
        latest: bool = False,
        queue: int = 10_000,
        reconnect: bool = True,
    ) -> Subscription:
        """Receive the topics that match, such as `/events` or `/cars/*/scan`.

        With `latest`, only the newest message of each topic is kept; otherwise up to `queue` wait
        here (0 for no bound). A callback takes `(message)` or `(topic, message)`, and runs inside
        `spin()`, `steps()` and `states()`. Without one, read from the subscription itself.

        A broken connection is made again, to whichever server is then at the address. Without
        `reconnect`, the subscription is `is_cut` until you call its `reconnect()`.
        """
        patterns = [pattern] if isinstance(pattern, str) else pattern
        subscription = Subscription(self._link, patterns, latest, queue, reconnect)
        self._subscriptions = [each for each in self._subscriptions if not each.socket.closed]
        self._subscriptions.append(subscription)
        if callback is not None:
            self._callbacks.append((subscription, _adapt(callback)))
        return subscription

    def spin(self, duration: float = math.inf) -> None:
        """Run callbacks for `duration` wall-clock seconds, or until the server ends."""
        deadline = time.monotonic() + duration
        checked = time.monotonic()
        while True:
            ended = self.ended
            self._run_callbacks()
            self.stepper.flush()
            now = time.monotonic()
            if ended or now >= deadline:
                return
            if now - checked > 1:  # a server that was killed says no farewell
                checked = now
                with contextlib.suppress(ServerEnded):
                    self.call("ping")
            self._wait_for_messages(min(deadline - now, 0.1))

    def close(self) -> None:
        """Leave: the cars that we spawned go, and those that we claimed stop."""
        for subscription in self._subscriptions:
            subscription.close()
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _spawn(
        self, name: str | None, vehicle: str | Path | None, fields: dict[str, Any]
    ) -> list[str]:
        preset, params = read_vehicle(vehicle, fields.get("params"))
        fields = fields | {"name": name, "vehicle": preset, "params": params}
        if fields.get("pose") is not None:
            fields["pose"] = list(fields["pose"])
        names: list[str] = self.call("spawn", **fields)["cars"]
        return names

    def _run_callbacks(self) -> None:
        self._callbacks = [each for each in self._callbacks if not each[0].socket.closed]
        for subscription, callback in self._callbacks:
            for received in [] if subscription.socket.closed else subscription.drain():
                callback(received)

    def _wait_for_messages(self, seconds: float) -> None:
        waiting = [
            (each.socket, zmq.POLLIN) for each, _ in self._callbacks if not each.socket.closed
        ]
        if waiting:
            zmq.zmq_poll(waiting, math.ceil(seconds * 1000))
        else:
            time.sleep(seconds)


def _adapt(callback: Callable[..., object]) -> Callable[[Received], object]:
    try:
        inspect.signature(callback).bind("message")
    except TypeError:
        return lambda received: callback(received.topic, received.message)
    except ValueError:  # a built-in that does not tell
        pass
    return lambda received: callback(received.message)
