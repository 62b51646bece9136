"""The control connection: requests and replies, the lease, and reconnecting."""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable
from typing import Any

from clients.sdk.channel import Channel, Silence
from clients.sdk.errors import ServerEnded, ServerRestarted, ServerUnavailable
from clients.sdk.sockets import Dialer
from protocol.errors import RequestError
from protocol.wire.codec import decode, pack
from protocol.wire.replies import Welcome
from protocol.wire.requests import PROTOCOL

_MAX_TIMEOUT = 10.0  # s
_MIN_SILENCE = 0.5  # s without an answer before we suspect the connection
_MAX_PING_PERIOD = 1.0  # s
_MAX_RECONNECTS = 8  # in one call
_PING = pack({"op": "ping", "id": "lease"})
_STAND_BY = pack({"op": "stand_by", "id": "lease"})


class Link:
    """Calls from several threads take turns, so a waiting `step` delays the others."""

    def __init__(
        self,
        dialer: Dialer,
        name: str,
        lease: float,
        timeout: float,
        on_new_session: Callable[[], None],
    ) -> None:
        self.dialer = dialer
        self.wants_stand_by = False  # set it, and the lease thread sends `stand_by`
        self.closed = threading.Event()
        self._lease = lease
        self._hello = {
            "op": "hello",
            "protocol": PROTOCOL,
            "name": name,
            "lease": lease,
            "farewell": True,
        }
        self._on_new_session = on_new_session
        self._ids = itertools.count(1)
        self._lock = threading.RLock()
        self._pinged = 0.0
        self.channel = Channel(dialer, min(timeout, _MAX_TIMEOUT))
        self.welcome = decode(self.channel.connect(pack(self._hello | {"id": 0}), timeout), Welcome)
        self._note_use()
        threading.Thread(target=self._renew_lease, daemon=True).start()

    def call(self, request: dict[str, Any], on_wait: Callable[[], None] | None = None) -> bytes:
        """Send a request, and return its reply's payload. A long wait calls `on_wait` now and then.

        If the connection breaks, or goes silent as it does when a router forgets it, the request
        is sent again on a new one. The server makes sure that it acts only once.
        """
        with self._lock:
            self._note_use()
            request["id"] = next(self._ids)
            self.channel.restart_timeout()
            max_silence = max(self._lease / 2, 2 * _MIN_SILENCE)
            for _ in range(_MAX_RECONNECTS):
                try:
                    return self._exchange(request, max_silence, on_wait)
                except Silence:
                    self.channel.reopen()
                    max_silence *= 4  # a large message on a slow network is silent too
                except RequestError as error:
                    if error.code not in ("hello_required", "lease_expired"):
                        raise
                self._rejoin()
                request = request | {"retry": True}
            return self._exchange(request)

    def tell(self, request: dict[str, Any]) -> None:
        """Send a request without waiting. A refusal is only logged."""
        with self._lock:
            self._note_use()
            self.channel.send(pack(request))

    def has_ended(self) -> bool:
        """Whether the server has said that it is shutting down. This never waits."""
        self._if_free(self.channel.read_unasked)
        return self.channel.ended

    def has_heard_since(self, moment: float) -> bool:
        """Whether the server has answered since that `time.monotonic()`. If not, it is pinged."""
        self._if_free(self.channel.read_unasked)
        if self.channel.heard <= moment and self._pinged <= moment:
            self._if_free(self._ping)
        return self.channel.heard > moment

    def stand_by(self) -> None:
        """Ask lockstep not to wait for this client. This never waits."""
        self._if_free(lambda: self.channel.send(_STAND_BY))

    def close(self) -> None:
        if self.closed.is_set():
            return
        self.closed.set()
        if not self._lock.acquire(timeout=1):
            return  # another thread is inside a call, so let the lease lapse
        try:
            if not self.channel.ended:
                # The reply proves that our cars are gone, but an absent server must not delay us.
                self.channel.timeout = 0.3
                self.channel.restart_timeout()
                with contextlib.suppress(RequestError, ServerEnded, ServerUnavailable):
                    self._exchange({"op": "bye", "id": next(self._ids)})
        finally:
            self.channel.close()
            self._lock.release()

    def _note_use(self) -> None:
        self.used_at, self.used_by = time.perf_counter(), threading.current_thread()

    def _if_free(self, action: Callable[[], None]) -> None:
        """Do it, unless another thread is inside a call."""
        try:
            if self._lock.acquire(blocking=False) and not self.closed.is_set():
                action()
        finally:
            # Ctrl-C may come just after the lock is taken, so always try to release it.
            with contextlib.suppress(RuntimeError):
                self._lock.release()

    def _rejoin(self) -> None:
        """Continue the session on a new connection. If it is gone, start another and raise."""
        earlier = self.welcome
        try:
            self._exchange(self._resume() | {"id": next(self._ids)})
        except RequestError as error:
            if error.code != "lease_expired":
                raise
            self._on_new_session()
            self.welcome = decode(self._exchange(self._hello | {"id": next(self._ids)}), Welcome)
            self.channel.ended = False
            if self.welcome.server_id != earlier.server_id:
                raise ServerRestarted(f"the server at {self.dialer.address} restarted") from None
            raise

    def _resume(self) -> dict[str, Any]:
        return self._hello | {"client_token": self.welcome.client_token}

    def _exchange(
        self,
        request: dict[str, Any],
        max_silence: float | None = None,
        on_wait: Callable[[], None] | None = None,
    ) -> bytes:
        payload = pack(request)
        if len(payload) > self.welcome.request_bytes:
            raise RequestError(
                "too_large",
                f"the request is {len(payload):,} bytes, and the server takes at most "
                f"{self.welcome.request_bytes:,} (its limits.request_bytes)",
            )
        self.channel.send(payload)
        return self.channel.wait_for(request["id"], max_silence, on_wait)

    def _ping(self) -> None:
        self._pinged = time.monotonic()
        self.channel.send(_PING)

    def _renew_lease(self) -> None:
        unanswered = 0.0  # s of pings on this connection

        def renew() -> None:
            nonlocal unanswered
            channel = self.channel
            channel.read_unasked()
            if channel.ended:
                return
            unanswered = unanswered + period if channel.heard < self._pinged else 0.0
            # A new connection that has not answered yet gets longer, for its handshake.
            limit = self._lease if channel.is_new else self._lease / 4
            if unanswered >= max(limit, _MIN_SILENCE):
                unanswered = 0.0
                channel.reopen()
            if channel.needs_hello:
                channel.needs_hello = False
                channel.send(pack(self._resume() | {"id": "lease"}))
            if self.wants_stand_by:
                self.wants_stand_by = False
                channel.send(_STAND_BY)
            self._ping()

        period = min(self._lease / 4, _MAX_PING_PERIOD)
        while not self.closed.wait(period):
            self._if_free(renew)  # a call that is under way renews the lease itself
