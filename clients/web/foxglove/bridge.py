"""The Foxglove SDK's server, reached through our own so that the same checks guard it."""

import asyncio
import contextlib
import queue
import secrets
import socket
import time
from collections import Counter
from collections.abc import Iterable

import aiohttp
import foxglove
from aiohttp import web
from foxglove.websocket import Capability, ChannelView, Client, ServerListener

from clients.sdk import Simulation, Subscription
from clients.sdk.options import ServerOptions
from clients.web.follower import Follower, current
from clients.web.foxglove.channels import Channels
from protocol.wire import topics

_PERIOD = 0.01  # s between looks at the sockets
_REFRESH = 1.0  # s between looks for new topics
_QUEUE = 1000  # messages that may wait on each side
_LARGEST_REQUEST = 2**18  # bytes
_PROTOCOL = "foxglove.sdk.v1"
_OLDER_PROTOCOL = "foxglove.websocket.v1"  # the same messages; older Lichtblicks need this name

_Socket = web.WebSocketResponse | aiohttp.ClientWebSocketResponse


class _Listener(ServerListener):
    """The SDK calls it from threads of its own."""

    def __init__(self) -> None:
        self.changes: queue.SimpleQueue[tuple[str, int]] = queue.SimpleQueue()

    def on_subscribe(self, client: Client, channel: ChannelView) -> None:
        self.changes.put((channel.topic, 1))

    def on_unsubscribe(self, client: Client, channel: ChannelView) -> None:
        self.changes.put((channel.topic, -1))


class Bridge(Follower):
    """It subscribes only to what Foxglove asks for, and takes no commands."""

    def __init__(self, server: ServerOptions) -> None:
        super().__init__(server, "foxglove")
        self._listener, self._context = _Listener(), foxglove.Context()
        self._subscribers: Counter[str] = Counter()
        self._host = _private_host()
        self._sdk = foxglove.start_server(
            name="car-simserver",
            host=self._host,
            port=0,
            capabilities=[Capability.Time],
            server_listener=self._listener,
            context=self._context,
            message_backlog_size=_QUEUE,
        )

    async def relay(self, request: web.Request) -> web.StreamResponse:
        outer = web.WebSocketResponse(
            protocols=(_PROTOCOL, _OLDER_PROTOCOL), max_msg_size=_LARGEST_REQUEST, compress=False
        )
        await outer.prepare(request)
        address = f"ws://{self._host}:{self._sdk.port}"
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(address, protocols=[_PROTOCOL], max_msg_size=0) as inner,
        ):
            outward = asyncio.create_task(_copy(inner, outer))
            try:
                await _copy(outer, inner)
            finally:
                outward.cancel()
        return outer

    def work(self) -> None:
        try:
            super().work()
        finally:
            self._sdk.stop()

    def follow(self, simulation: Simulation) -> None:
        with contextlib.closing(Channels(simulation, self._context)) as channels:
            subscriptions: dict[str, Subscription] = {}
            refreshed = 0.0
            while not (self._stopping.wait(_PERIOD) or simulation.ended):
                if time.monotonic() - refreshed > _REFRESH:
                    channels.refresh()
                    refreshed = time.monotonic()
                joined = self._take_changes() & channels.outputs.keys()
                wanted = (+self._subscribers).keys() & channels.outputs.keys()
                sources = {channels.outputs[name].source for name in wanted}
                sources |= {topics.CARS, topics.CLOCK} if wanted else set()
                for topic in subscriptions.keys() - sources:
                    subscriptions.pop(topic).close()
                for topic in sources - subscriptions.keys():
                    subscriptions[topic] = simulation.subscribe(topic, queue=_QUEUE)
                self._pass_on(simulation, channels, subscriptions.values(), wanted, joined)

    def _pass_on(
        self,
        simulation: Simulation,
        channels: Channels,
        subscriptions: Iterable[Subscription],
        wanted: set[str],
        joined: set[str],
    ) -> None:
        arrived = [each for subscription in subscriptions for each in subscription.drain()]
        for each in sorted(arrived, key=lambda each: (each.stamp.episode, each.stamp.tick)):
            channels.time = each.stamp.time
            channels.log(each, wanted)
        if joined:
            # A topic that seldom changes would otherwise stay empty for a new subscriber.
            channels.time = simulation.call("ping")["time"]
            sources = [topics.CARS, *(channels.outputs[name].source for name in joined)]
            for each in current(simulation, dict.fromkeys(sources)):
                channels.log(each, joined)
        if arrived or joined:
            self._sdk.broadcast_time(round(channels.time * 1e9))

    def _take_changes(self) -> set[str]:
        """Count the subscribers, and give the channels that have gained one."""
        joined = set()
        while not self._listener.changes.empty():
            name, change = self._listener.changes.get()
            self._subscribers[name] += change
            if change > 0:
                joined.add(name)
        return joined


async def _copy(source: _Socket, target: _Socket) -> None:
    with contextlib.suppress(ConnectionError):
        async for message in source:
            if message.type == aiohttp.WSMsgType.TEXT:
                await target.send_str(message.data)
            elif message.type == aiohttp.WSMsgType.BINARY:
                await target.send_bytes(message.data)
    await target.close()


def _private_host() -> str:
    """A random loopback address, or 127.0.0.1 where there is only that one, as on macOS.

    The SDK's server checks no Origin. A hostile page could try every port, but not every address.
    """
    host = "127." + ".".join(str(1 + secrets.randbelow(254)) for _ in range(3))
    try:
        socket.create_server((host, 0)).close()
    except OSError:
        return "127.0.0.1"
    return host
