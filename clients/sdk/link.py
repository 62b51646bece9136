"""The control connection: requests and replies, the lease, and finding the server again."""

import contextlib
import itertools
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

import zmq

from clients.sdk.errors import ServerEnded, ServerRestarted, ServerUnavailable
from clients.sdk.sockets import Dialer, Socket
from protocol.errors import RequestError
from protocol.wire.codec import decode, pack
from protocol.wire.replies import Outcome, Welcome
from protocol.wire.requests import PROTOCOL

log = logging.getLogger(__name__)

_WAKE_MS = 100  # how often a wait looks at the clock, and on Windows at Ctrl-C
_PROBE_EVERY = 2  # silent wake-ups after which we ask whether the server is still there
_LONGEST_SILENCE = 10.0  # s
_PING = pack({"op": "ping"})
_SESSION_LOST = ("hello_required", "lease_expired")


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
        self.patience = min(timeout, _LONGEST_SILENCE)
        self.ended = False
        self._hello = {
            "op": "hello",
            "protocol": PROTOCOL,
            "name": name,
            "lease": lease,
            "farewell": True,
        }
        self._on_new_session = on_new_session
        self._ids = itertools.count(1)
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._socket = self._open()
        try:
            self.welcome = self._first_hello(timeout)
        except BaseException:
            self._socket.close()
            raise
        threading.Thread(target=self._renew_lease, args=(lease,), daemon=True).start()

    def call(self, request: dict[str, Any]) -> bytes:
        """Send a request and give the payload of its reply."""
        with self._lock:
            try:
                return self._exchange(request)
            except RequestError as error:
                if error.code not in _SESSION_LOST:
                    raise
            self._rejoin()
            return self._exchange(request | {"retry": True}, request["id"])

    def tell(self, request: dict[str, Any]) -> None:
        """Send a request without waiting; a refusal is only logged."""
        with self._lock:
            self._send(pack(request))

    def has_ended(self) -> bool:
        """Whether the server has said that it is shutting down. This never waits."""
        if not self._closed.is_set() and self._lock.acquire(blocking=False):
            try:
                self._read_unasked()
            finally:
                self._lock.release()
        return self.ended

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        if not self._lock.acquire(timeout=1):
            return  # another thread is inside a call; the lease will lapse
        try:
            if not self.ended:
                # The reply proves that our cars are gone, but an absent server must not hold us.
                self.patience = 0.3
                with contextlib.suppress(RequestError, ServerEnded, ServerUnavailable):
                    self._exchange({"op": "bye"})
        finally:
            self._socket.close()
            self._lock.release()

    def _open(self) -> Socket:
        opened = self.dialer.open(zmq.DEALER)
        opened.rcvtimeo = _WAKE_MS
        return opened

    def _first_hello(self, timeout: float) -> Welcome:
        address = self.dialer.address
        failures = self.dialer.watch_handshakes(self._socket)
        try:
            self._socket.connect(str(address))
            self._send(pack(self._hello | {"id": 0}))
            started, announced = time.monotonic(), False
            while not self._socket.poll(_WAKE_MS):
                waited = time.monotonic() - started
                if failures.poll(0):
                    failures.recv_multipart()
                    self.dialer.explain_failed_handshake()
                if waited > timeout:
                    raise self._unavailable(timeout)
                if waited > 0.3 and not announced:
                    log.warning("waiting for a server at %s", address)
                    announced = True
        except zmq.ZMQError as error:
            raise ServerUnavailable(f"cannot connect to {address}: {error}") from None
        finally:
            self._socket.disable_monitor()
            failures.close(0)
        return decode(self._await(0), Welcome)

    def _rejoin(self) -> None:
        """Carry on after a broken connection, or start again and say what was lost."""
        earlier = self.welcome
        try:
            self._exchange(self._hello | {"client_token": earlier.client_token})
        except RequestError as error:
            if error.code != "lease_expired":
                raise
            self.welcome = decode(self._exchange(dict(self._hello)), Welcome)
            self.ended = False
            self._on_new_session()
            if self.welcome.server_id != earlier.server_id:
                raise ServerRestarted(f"the server at {self.dialer.address} restarted") from None
            raise

    def _exchange(self, request: dict[str, Any], request_id: int | None = None) -> bytes:
        request["id"] = request_id = request_id or next(self._ids)
        payload = pack(request)
        if len(payload) > self.welcome.request_bytes:
            raise RequestError(
                "too_large",
                f"the request is {len(payload):,} bytes, and the server takes at most "
                f"{self.welcome.request_bytes:,} (its limits.request_bytes)",
            )
        self._send(payload)
        return self._await(request_id)

    def _send(self, payload: bytes) -> None:
        if self._socket.closed:
            raise ServerUnavailable("this connection has been closed")
        try:
            self._socket.send(payload, zmq.DONTWAIT)
        except zmq.Again:
            self._reopen()
            self._socket.send(payload, zmq.DONTWAIT)

    def _await(self, request_id: int) -> bytes:
        """A `step` may rightly take for ever, so what times out is the server's silence."""
        silent = 0  # counted in wake-ups, so that time spent suspended is not held against it
        while True:
            try:
                payload = self._socket.recv()
            except zmq.Again:
                silent += 1
                if self.ended:
                    raise self._ended() from None
                if silent * _WAKE_MS >= self.patience * 1000:
                    self._reopen()
                    raise self._unavailable(self.patience) from None
                if silent % _PROBE_EVERY == 0:
                    self._send(pack({"op": "ping", "id": -request_id}))
                continue
            outcome = decode(payload, Outcome)
            error = outcome.error
            if error is None and outcome.id == request_id:
                return payload
            silent = 0
            if error is None:
                continue
            if error.code == "shutting_down":
                self.ended = True
                raise self._ended()
            # A probe that finds our session gone means that no reply will come.
            if outcome.id == request_id or (
                outcome.id == -request_id and error.code in _SESSION_LOST
            ):
                raise RequestError(error.code, error.message)
            self._note(outcome)

    def _read_unasked(self) -> None:
        while self._socket.poll(0):
            self._note(decode(self._socket.recv(), Outcome))

    def _note(self, outcome: Outcome) -> None:
        if outcome.error is None or outcome.error.code in _SESSION_LOST:
            return  # the next call finds out
        if outcome.error.code == "shutting_down":
            self.ended = True
        elif outcome.id is None:
            log.warning("the server refused a command: %s", outcome.error.message)

    def _reopen(self) -> None:
        """Drop what is queued, so that old requests never reach a later server."""
        self._socket.close()
        self._socket = self._open()
        self._socket.connect(str(self.dialer.address))

    def _renew_lease(self, lease: float) -> None:
        while not self._closed.wait(lease / 4):
            if self._lock.acquire(blocking=False):  # or else a call is under way, which renews it
                try:
                    if not self._closed.is_set():
                        self._read_unasked()
                        self._send(_PING)
                finally:
                    self._lock.release()

    def _unavailable(self, waited: float) -> ServerUnavailable:
        return ServerUnavailable(
            f"no answer from a server at {self.dialer.address} in {waited:g} s: start one with "
            "`simserver serve`, or give its address with --server"
        )

    def _ended(self) -> ServerEnded:
        return ServerEnded(f"the server at {self.dialer.address} has shut down")
