"""One page's WebSocket."""

import asyncio
import contextlib
import time
from collections.abc import Callable

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from clients.web import messages
from clients.web.feed import Feed
from clients.web.picture import Key
from clients.web.seat import Seat
from protocol.page.encoding import pack_frame

_WINDOW = 4  # messages that a page may have yet to use; enough for 30 a second at 100 ms away
_MOST_MESSAGES = 2000  # from a page in one second; it sends under 200


class Visitor:
    """It sends the frames that have changed since its last message.

    A page confirms each message. One that stalls is sent nothing more, and then only the newest.
    """

    def __init__(
        self,
        socket: web.WebSocketResponse,
        feed: Feed,
        seat: Seat | None,
        on_watch: Callable[[], None],
    ) -> None:
        """`seat` is None if pages may not drive."""
        self.watched: str | None = None
        self.socket, self.seat = socket, seat
        self._feed, self._on_watch = feed, on_watch
        self._changed = asyncio.Event()
        self._sent: dict[Key, bytes] = {}
        self._unconfirmed = 0
        self._seat_state: object = None
        self._seat_frame = b""
        self.wake()

    def wake(self) -> None:
        """Something may have changed."""
        car, refusal = (None, "") if self.seat is None else self.seat.poll()
        joining = car is None and self.seat is not None and self.seat.is_taken
        if (state := (car, refusal, joining)) != self._seat_state:
            self._seat_state = state
            self._seat_frame = pack_frame(
                "seat", allowed=self.seat is not None, car=car, refusal=refusal, joining=joining
            )
        self._changed.set()

    async def serve(self) -> None:
        sending = asyncio.create_task(self._send())
        try:
            await self._receive()
        finally:
            sending.cancel()
            if self.seat is not None:
                self.seat.leave()

    async def _send(self) -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                await self._changed.wait()
                self._changed.clear()
                if self._unconfirmed >= _WINDOW:
                    continue
                frames = self._feed.frames | {("seat", None): self._seat_frame}
                frames = {
                    key: each for key, each in frames.items() if key[1] in (None, self.watched)
                }
                fresh = [each for key, each in frames.items() if self._sent.get(key) is not each]
                self._sent = frames
                if fresh:
                    self._unconfirmed += 1
                    await self.socket.send_bytes(b"".join(fresh))

    async def _receive(self) -> None:
        second, count = 0, 0
        async for received in self.socket:
            if received.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                return  # aiohttp has closed it, as for a message that is too large
            now = int(time.monotonic())
            second, count = now, count + 1 if now == second else 1
            if count > _MOST_MESSAGES:
                await self.socket.close(code=WSCloseCode.POLICY_VIOLATION, message=b"too fast")
                return
            try:
                message = messages.DECODER.decode(received.data)
            except (msgspec.DecodeError, UnicodeError):
                await self.socket.close(code=WSCloseCode.UNSUPPORTED_DATA, message=b"garbled")
                return
            self._handle(message)

    def _handle(self, message: messages.PageMessage) -> None:
        if isinstance(message, messages.Ack):
            self._unconfirmed = max(self._unconfirmed - 1, 0)
            self._changed.set()
        elif isinstance(message, messages.Watch):
            self.watched = message.car
            self._on_watch()
        elif self.seat is not None:
            self._control(self.seat, message)

    def _control(self, seat: Seat, message: messages.PageMessage) -> None:
        match message:
            case messages.Controls():
                seat.set_controls(message)
            case messages.Join():
                seat.join(message)
                self._seat_state = None  # so that the same refusal is shown again
            case messages.Leave():
                seat.leave()
            case messages.Recover():
                seat.recover()
            case messages.Playback(action="seek"):
                self._feed.control_replay("seek", time=message.value)
            case messages.Playback(action="set_speed"):
                self._feed.control_replay("set_speed", factor=message.value)
            case messages.Playback():
                self._feed.control_replay(message.action)
