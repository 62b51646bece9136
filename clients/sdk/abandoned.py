"""Connections that a program has left behind, as a notebook does when a cell is run again.

A connection counts as abandoned if nothing refers to it any more. It also does if its thread has
opened a newer connection to the same server, and has not used the old one since. A connection
inside a `with` block never does.

An abandoned connection stays open and keeps its cars. But lockstep stops waiting for it, and the
newer connection may take its cars' names.
"""

import contextlib
import logging
import threading
import time

from clients.sdk.link import Link
from protocol.errors import UserError

log = logging.getLogger(__name__)

_GRACE = 1.0  # s that a step waits first, because another thread may be about to use the old one

_open: "list[Holdings]" = []
_open_lock = threading.Lock()


class Holdings:
    """One connection and its cars. This outlives the `Simulation` that the user had."""

    def __init__(self, link: Link, owned: dict[str, None]) -> None:
        self.spawned: set[str] = set()
        self.is_in_with = False
        self._link, self._owned = link, owned
        self._is_unreachable = False
        self._opened_at = time.perf_counter()
        self._stood_by_at = 0.0
        with _open_lock:
            _open[:] = [*(each for each in _open if not each._link.closed.is_set()), self]

    def note_unreachable(self) -> None:
        """The garbage collector calls this, at any moment, so it only sets flags."""
        self._is_unreachable = self._link.wants_stand_by = True

    def unblock_lockstep(self) -> None:
        """Call this while a step waits."""
        now = time.perf_counter()
        if not self._link.welcome.lockstep or now - self._link.used_at < _GRACE:
            return
        for old in self._abandoned():
            if old._stood_by_at < old._link.used_at:
                old._stood_by_at = now
                old._link.stand_by()
                if old._owned:
                    log.warning(
                        "warning: lockstep no longer waits for %s, which an earlier connect() of "
                        "this program left behind; close() that connection to remove it",
                        ", ".join(list(old._owned)[:5]),
                    )

    def free_name(self, name: str) -> bool:
        """Despawn an abandoned car, so that its name can be used. True if there was one."""
        holders = [old for old in self._abandoned() if name in old._owned and name in old.spawned]
        return any(old._give_up(name, "despawn") for old in holders)

    def free_car(self, name: str) -> bool:
        """Release an abandoned car, so that it can be claimed. True if there was one."""
        return any(old._give_up(name, "release") for old in self._abandoned() if name in old._owned)

    def _abandoned(self) -> "list[Holdings]":
        server_id = self._link.welcome.server_id
        return [
            old
            for old in list(_open)
            if old is not self
            and old._link.welcome.server_id == server_id
            and not old._link.closed.is_set()
            and (old._is_unreachable or self._replaces(old))
        ]

    def _replaces(self, old: "Holdings") -> bool:
        thread = old._link.used_by
        is_ours = thread is threading.current_thread() or not thread.is_alive()
        return is_ours and not old.is_in_with and old._link.used_at < self._opened_at

    def _give_up(self, car: str, op: str) -> bool:
        link = self._link
        last_use = link.used_at, link.used_by
        try:
            with contextlib.suppress(UserError):
                link.call({"op": op, "car": car})
                del self._owned[car]
        finally:
            link.used_at, link.used_by = last_use  # this was not the program's own use
        return car not in self._owned
