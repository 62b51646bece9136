"""The web server: the page's files, and a WebSocket for each open page."""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import AsyncIterator

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler

from clients.sdk.options import ServerOptions
from clients.viewer.data.connection import working
from clients.web import messages
from clients.web.access import Access
from clients.web.feed import Feed
from clients.web.follower import Follower
from clients.web.seat import Seat
from clients.web.visitor import Visitor
from protocol.errors import UserError
from protocol.page.document import STATIC

DEFAULT_PORT = 5780
MOST_PAGES = 200

_POLL = 0.2  # s between checks on the threads and the drivers
_HEARTBEAT = 20.0  # s between pings; a page that does not answer is closed
_FAREWELL = 0.5  # s for pages and cars to leave at the end
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",  # the address holds the token
    "Cache-Control": "no-cache",
}


class Site:
    """Make it inside a running event loop."""

    def __init__(self, server: ServerOptions, access: Access, foxglove: bool = False) -> None:
        self.port = 0
        self._server, self._access = server, access
        self._loop = asyncio.get_running_loop()
        self._visitors: set[Visitor] = set()
        self._files = {path.name: path for path in STATIC.iterdir() if path.suffix in _TYPES}
        self._feed = Feed(server, self._on_frames)
        self._followers: list[Follower] = [self._feed]
        self._application = web.Application(middlewares=[self._guard], client_max_size=1024)
        routes = self._application.router
        routes.add_get(access.root + "ws", self._page_socket)
        if foxglove:
            from clients.web.foxglove.bridge import Bridge

            self._followers.append(bridge := Bridge(server))
            routes.add_get(access.root + "foxglove", bridge.relay)
        routes.add_get(access.root + "{name:.*}", self._file)

    @property
    def url(self) -> str:
        """The page's address on this machine."""
        address = self._access.address
        loopback = "127.0.0.1" if address.version == 4 else "::1"
        host = loopback if address.is_unspecified else str(address)
        return self._url(host if address.version == 4 else f"[{host}]")

    @property
    def url_for_others(self) -> str | None:
        return self._url(socket.gethostname()) if self._access.address.is_unspecified else None

    @contextlib.asynccontextmanager
    async def listening(self, port: int | None) -> AsyncIterator["Site"]:
        listener = _listen(self._access, port)
        self.port = listener.getsockname()[1]
        runner = web.AppRunner(self._application, access_log=None, shutdown_timeout=_FAREWELL)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            with working(*self._followers):
                # A wrong key is reported before the address is printed, if the server is there.
                for _ in range(8):
                    if self._feed.is_working() and not self._feed.connected.is_set():
                        await asyncio.sleep(0.025)
                yield self
        finally:
            await self._dismiss()
            await runner.cleanup()

    async def run(self) -> None:
        """Serve until cancelled. It raises what ended a connection to the server for good."""
        while all(follower.is_working() for follower in self._followers):
            self._wake()
            await asyncio.sleep(_POLL)

    def _url(self, host: str) -> str:
        return f"http://{host}:{self.port}{self._access.root}"

    def _on_frames(self) -> None:
        """The feed's thread calls this."""
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        for visitor in self._visitors:
            visitor.wake()

    def _on_watch(self) -> None:
        self._feed.watched = frozenset(each.watched for each in self._visitors if each.watched)

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if refusal := self._access.refusal(request.path, host, origin):
            return web.Response(status=403, text=refusal + "\n", headers=_HEADERS)
        if request.path + "/" == self._access.root:
            raise web.HTTPFound(self._access.root)
        return await handler(request)

    async def _file(self, request: web.Request) -> web.Response:
        path = self._files.get(request.match_info["name"] or "index.html")
        if path is None:
            raise web.HTTPNotFound
        kind = _TYPES[path.suffix]  # not from the system's table, which is often wrong on Windows
        return web.Response(
            body=path.read_bytes(), content_type=kind, charset="utf-8", headers=_HEADERS
        )

    async def _page_socket(self, request: web.Request) -> web.StreamResponse:
        if len(self._visitors) >= MOST_PAGES:
            raise web.HTTPServiceUnavailable(text=f"{MOST_PAGES} pages are open already.\n")
        connection = web.WebSocketResponse(
            max_msg_size=messages.LARGEST, heartbeat=_HEARTBEAT, compress=False, timeout=_FAREWELL
        )
        await connection.prepare(request)
        seat = Seat(self._server) if self._access.may_drive else None
        self._visitors.add(visitor := Visitor(connection, self._feed, seat, self._on_watch))
        try:
            await visitor.serve()
        finally:
            self._visitors.discard(visitor)
            self._on_watch()
        return connection

    async def _dismiss(self) -> None:
        """Close the pages' sockets, and let their cars leave the server."""
        visitors = list(self._visitors)
        seats = [visitor.seat for visitor in visitors if visitor.seat is not None]
        for seat in seats:
            seat.leave()
        closing = [each.socket.close(code=WSCloseCode.GOING_AWAY, drain=False) for each in visitors]
        await asyncio.gather(*closing, return_exceptions=True)
        for seat in seats:
            seat.wait_until_left(_FAREWELL / len(seats))


def _listen(access: Access, port: int | None) -> socket.socket:
    family = socket.AF_INET if access.address.version == 4 else socket.AF_INET6
    address = str(access.address), DEFAULT_PORT if port is None else port
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        if port is None and error.errno in (errno.EADDRINUSE, errno.EACCES):
            return _listen(access, 0)
        cause = os.strerror(error.errno or 0).lower()
        raise UserError(
            f"cannot listen on port {address[1]} of {address[0]}: {cause}; "
            "give another --host or --port (0 picks a free one)"
        ) from None
