"""A connection's requests, steps and subscriptions. `Simulation` adds the handles on its cars."""

import contextlib
import inspect
import math
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import zmq
from typing_extensions import Self

from clients.sdk.abandoned import Holdings
from clients.sdk.errors import ServerEnded
from clients.sdk.link import Link
from clients.sdk.received import Received
from clients.sdk.sockets import Dialer
from clients.sdk.stepper import Stepper
from clients.sdk.subscription import Subscription
from protocol.errors import RequestError
from protocol.wire import topics
from protocol.wire.codec import decode, unpack
from protocol.wire.messages import Samples, WorldCars, WorldInfo
from protocol.wire.replies import Got, Stepped, Welcome

T = TypeVar("T")

_OWNERSHIP_OPS = {"spawn", "claim", "release", "despawn"}
# After these, a command that was given earlier must not be sent again.
_OPS_THAT_END_COMMANDS = {*_OWNERSHIP_OPS, "reset", "restore", "command"}


class Session:
    """The part of `Simulation` that its cars use."""

    def __init__(self, dialer: Dialer, name: str, timeout: float, lease: float) -> None:
        self.address = dialer.address
        self.owned: dict[str, None] = {}  # our cars' names, in the order in which we got them
        self.fleet_samples: dict[str, Samples] = {}  # see `Fleet.sensors`
        self.params_version = 0  # rises when a car's parameters may have changed
        self._stepped_params_version = 0  # in the last step's reply
        self._subscriptions: list[Subscription] = []
        self._callbacks: list[tuple[Subscription, Callable[[Received], object]]] = []
        self._unfinished_op: str | None = None  # it may have changed which cars we own
        self._link = Link(dialer, name, lease, timeout, self.owned.clear)
        self._holdings = Holdings(self._link, self.owned)
        self.stepper = Stepper(self._link, self._holdings.unblock_lockstep)
        weakref.finalize(self, self._holdings.note_unreachable)

    @property
    def server(self) -> Welcome:
        """The reply to `hello`: `dt`, `lockstep`, `visibility`, our `name`, `key` and `role`."""
        return self._link.welcome

    @property
    def dt(self) -> float:
        """The length of a tick, in simulated seconds."""
        return self.server.dt

    @property
    def timeout(self) -> float:
        """Wall-clock seconds of silence from the server, after which a call gives up."""
        return self._link.channel.timeout

    @timeout.setter
    def timeout(self, seconds: float) -> None:
        self._link.channel.timeout = seconds

    patience = timeout  # its earlier name

    @property
    def ended(self) -> bool:
        """Whether the server has shut down normally."""
        return self._link.has_ended()

    def call(self, op: str, /, **fields: Any) -> dict[str, Any]:
        """Send any request, and return its reply. A refusal raises `RequestError`."""
        self._prepare()
        if op in _OPS_THAT_END_COMMANDS:
            self.stepper.forget()
            self.stepper.advice.forget_command()
        if "commands" in fields or "columns" in fields:
            self.stepper.advice.has_driven = True
        self.params_version += op in ("set_params", "reset", "restore")
        if op == "step":
            return unpack(self.stepper.call_step({"op": op, **fields}))
        if op not in _OWNERSHIP_OPS:
            return unpack(self._link.call({"op": op, **fields}))
        self._unfinished_op = op
        try:
            reply = unpack(self._link.call({"op": op, **fields}))
        except RequestError:
            self._unfinished_op = None
            raise
        if op == "spawn":
            self._holdings.spawned.update(reply["cars"])
        if op in ("spawn", "claim"):
            self.owned.update(dict.fromkeys(reply.get("cars") or [fields["car"]]))
        else:
            self.owned.pop(fields["car"], None)
            self._holdings.spawned.discard(fields["car"])
        self._unfinished_op = None
        return reply

    def step(self, ticks: int = 1, *, columns: bool = False) -> Stepped:
        """Wait for `ticks` ticks. In lockstep, this also lets them pass.

        The reply has our cars' states by name in `cars`, or with `columns` as arrays.
        """
        if self._unfinished_op:
            self._settle_ownership()
        reply = self.stepper.step(ticks, columns)
        self.params_version += reply.params_version != self._stepped_params_version
        self._stepped_params_version = reply.params_version
        return reply

    def steps(self, ticks: int = 1, *, columns: bool = False) -> Iterator[Stepped]:
        """Call `step` again and again until the server ends. Callbacks run in between."""
        with self.stepper.loop():
            while True:
                reply = self.step(ticks, columns=columns)
                if self._callbacks:
                    self._run_callbacks()
                yield reply

    def get(self, topic: str) -> Any:
        """A topic's current value: a typed message, or a dict if a client published it."""
        return topics.decode_message(topic, self.get_payload(topic))

    def get_as(self, topic: str, kind: type[T]) -> T:
        """A topic's current value, decoded as `kind`."""
        return decode(self.get_payload(topic), kind)

    def get_payload(self, topic: str) -> bytes:
        """A topic's current value, as msgpack."""
        self._prepare()
        return bytes(decode(self._link.call({"op": "get", "topic": topic}), Got).message)

    def world_info(self) -> WorldInfo:
        """The settings, the obstacles and the track."""
        return self.get_as(topics.INFO, WorldInfo)

    def world_cars(self) -> WorldCars:
        """Each car's name, models, sensors, owner and parameters."""
        return self.get_as(topics.CARS, WorldCars)

    def publish(self, topic: str, message: object) -> None:
        """Publish a dict or a Struct. The server adds the stamp.

        In a race, messages past the driver's limit are dropped, with one warning.
        """
        try:
            self._link.call({"op": "publish", "topic": topic, "message": message})
        except RequestError as error:
            if error.code != "rate_limited" or not self.server.race:
                raise
            self.stepper.advice.warn("publish", f"messages are being dropped: {error}")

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

        With `latest`, only the newest message of each topic is kept. Otherwise up to `queue`
        messages wait here (0 for no limit). A callback takes `(message)` or `(topic, message)`, and
        runs inside `spin()`, `steps()` and `states()`. Without one, read from the subscription.

        A broken connection is made again, to whichever server is then at the address. With
        `reconnect=False`, the subscription is `is_cut` until you call its `reconnect()`.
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
        checked = time.perf_counter()
        deadline = checked + duration
        while True:
            ended = self.ended
            self._run_callbacks()
            self.stepper.flush()
            now = time.perf_counter()
            if ended or now >= deadline:
                return
            if now - checked > 1:  # a server that was killed cannot say that it has ended
                checked = now
                with contextlib.suppress(ServerEnded):
                    self.call("ping")
            self._wait_for_messages(min(deadline - now, 0.1))

    def close(self) -> None:
        """Disconnect. The cars that we spawned are removed, and those that we claimed stop."""
        for subscription in self._subscriptions:
            subscription.close()
        self._link.close()

    def __enter__(self) -> Self:
        self._holdings.is_in_with = True
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _prepare(self) -> None:
        if self._unfinished_op:
            self._settle_ownership()
        self.stepper.flush()

    def _settle_ownership(self) -> None:
        """A request was interrupted, so ask the server which cars are ours now."""
        got = decode(self._link.call({"op": "get", "topic": topics.CARS}), Got)
        cars = decode(bytes(got.message), WorldCars).cars
        ours = dict.fromkeys(car.name for car in cars if car.owner == self.server.name)
        for name in self.owned.keys() - ours:
            del self.owned[name]
        # The program never got a handle on a new car, so undo the request that brought it.
        undo = "despawn" if self._unfinished_op == "spawn" else "release"
        for name in ours.keys() - self.owned:
            self._link.call({"op": undo, "car": name})
        self._unfinished_op = None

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
    except ValueError:  # a built-in function with no signature
        pass
    return lambda received: callback(received.message)
