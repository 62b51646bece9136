"""The DEALER socket: sending requests, and waiting for their replies. One thread at a time."""

import logging
import time
from collections.abc import Callable

import zmq

from clients.sdk.errors import ServerEnded, ServerUnavailable
from clients.sdk.sockets import Dialer, Socket
from protocol.errors import RequestError
from protocol.wire.codec import decode, pack
from protocol.wire.replies import Outcome

log = logging.getLogger(__name__)

_WAKE_MS = 100  # how often a wait checks the time, and on Windows also Ctrl-C
_PING_EVERY = 2  # silent wake-ups, after which we ask whether the server is still there
_SESSION_LOST = ("hello_required", "lease_expired")


class Silence(Exception):
    """Nothing has come on this connection for a while, so a new one is worth trying."""


class Channel:
    def __init__(self, dialer: Dialer, timeout: float) -> None:
        self.timeout = timeout  # s of silence, after which a wait raises ServerUnavailable
        self.ended = False  # the server has said that it is shutting down
        self.heard = 0.0  # the `time.monotonic()` of the last reply
        self.is_new = False  # nothing has come on this connection yet
        self.needs_hello = False  # the server does not know this connection
        self._dialer = dialer
        self._silent = 0  # counted in wake-ups, so that time spent suspended does not count
        self._socket = self._open()

    def connect(self, hello: bytes, timeout: float) -> bytes:
        """Wait up to `timeout` seconds for a server, and return its reply to request 0."""
        try:
            self._wait_for_server(hello, timeout)
            return self.wait_for(0)
        except BaseException:
            self.close()
            raise

    def send(self, payload: bytes) -> None:
        if self._socket.closed:
            raise ServerUnavailable("this connection has been closed")
        try:
            self._socket.send(payload, zmq.DONTWAIT)
        except zmq.Again:
            self.reopen()
            self._socket.send(payload, zmq.DONTWAIT)

    def restart_timeout(self) -> None:
        self._silent = 0

    def wait_for(
        self,
        request_id: int,
        max_silence: float | None = None,
        on_wait: Callable[[], None] | None = None,
    ) -> bytes:
        """A `step` may take any time, so the time-out applies to the server's silence."""
        while True:
            try:
                payload = self._socket.recv()
            except zmq.Again:
                payload = None
            if payload is None:
                self._wake(request_id, max_silence)
                if on_wait is not None:
                    on_wait()
                continue
            outcome = decode(payload, Outcome)
            self.heard, self.is_new, self._silent = time.monotonic(), False, 0
            error = outcome.error
            if error is None:
                if outcome.id == request_id:
                    self.needs_hello = False
                    return payload
                continue
            if error.code == "shutting_down":
                self.ended = True
                raise self._ended()
            # If our ping finds that the session is gone, no reply will come.
            if outcome.id == request_id or (
                outcome.id == -request_id and error.code in _SESSION_LOST
            ):
                raise RequestError(error.code, error.message)
            self._note(outcome)

    def read_unasked(self) -> None:
        """Read the replies that nobody is waiting for."""
        while self._socket.poll(0):
            self.heard, self.is_new = time.monotonic(), False
            self._note(decode(self._socket.recv(), Outcome))

    def reopen(self) -> None:
        """Connect again. What is queued is dropped, so it never reaches a later server."""
        fresh = self._open()
        fresh.connect(str(self._dialer.address))
        # In this order, Ctrl-C cannot leave us with a closed socket.
        stale, self._socket = self._socket, fresh
        self.is_new = self.needs_hello = True
        stale.close()

    def close(self) -> None:
        self._socket.close()

    def _open(self) -> Socket:
        opened = self._dialer.open(zmq.DEALER)
        opened.rcvtimeo = _WAKE_MS
        return opened

    def _wait_for_server(self, hello: bytes, timeout: float) -> None:
        address = self._dialer.address
        failures = self._dialer.watch_handshakes(self._socket)
        try:
            self._socket.connect(str(address))
            self.send(hello)
            started, announced = time.monotonic(), False
            while not self._socket.poll(_WAKE_MS):
                waited = time.monotonic() - started
                if failures.poll(0):
                    failures.recv_multipart()
                    self._dialer.explain_failed_handshake()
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

    def _wake(self, request_id: int, max_silence: float | None) -> None:
        self._silent += 1
        silence = self._silent * _WAKE_MS / 1000
        if self.ended:
            raise self._ended()
        if silence >= self.timeout:
            self.reopen()
            raise self._unavailable(self.timeout)
        if max_silence is not None and silence >= max_silence:
            raise Silence
        if self._silent % _PING_EVERY == 0:
            self.send(pack({"op": "ping", "id": -request_id}))

    def _note(self, outcome: Outcome) -> None:
        if outcome.error is None:
            return
        if outcome.error.code in _SESSION_LOST:
            self.needs_hello |= outcome.error.code == "hello_required"
        elif outcome.error.code == "shutting_down":
            self.ended = True
        elif outcome.id is None:
            log.warning("the server refused a command: %s", outcome.error.message)

    def _unavailable(self, waited: float) -> ServerUnavailable:
        return ServerUnavailable(
            f"no answer from a server at {self._dialer.address} in {waited:g} s: start one with "
            "`simserver serve`, or give its address with --server"
        )

    def _ended(self) -> ServerEnded:
        return ServerEnded(f"the server at {self._dialer.address} has shut down")
