"""Waiting for ROS nodes, which know nothing of lockstep, to answer each scan."""

import logging
import time
from collections.abc import Callable

from clients.ros2.driver import CommandRelay

log = logging.getLogger(__name__)

_POLL_PERIOD = 0.1  # s between checks for signals, and for nodes that have gone
_QUIET = 0.25  # s without a command, after which a node's queue of scans is taken to be empty
_MAX_CATCH_UP = 2.0  # s; a node on a timer is never quiet


class CommandBarrier:
    """The world waits for a car from its first command on, until it misses one."""

    def __init__(
        self, listen: Callable[[], set[CommandRelay]], wait: Callable[[float], None], timeout: float
    ) -> None:
        self._listen, self._wait, self._timeout = listen, wait, timeout
        self._awaited_cars: set[CommandRelay] = set()
        self._warned: set[CommandRelay] = set()

    def wait_for(self, scanned: set[CommandRelay]) -> bool:
        """Wait for a command for each car in `scanned`. Return whether any node sets the pace."""
        deadline = time.monotonic() + self._timeout
        answered = self._listen()
        while awaited := (scanned & self._awaited_cars) - answered:
            left = deadline - time.monotonic()
            if left <= 0:
                self._give_up(awaited)
                break
            self._wait(min(left, _POLL_PERIOD))
            answered |= self._listen()
            self._awaited_cars -= {each for each in awaited - answered if not each.is_driven}
        if self._timeout and (newcomers := answered - self._awaited_cars):
            self._let_catch_up(newcomers)
            self._awaited_cars |= newcomers
        return bool(self._awaited_cars)

    def _let_catch_up(self, newcomers: set[CommandRelay]) -> None:
        """Let new nodes answer their queued scans. Otherwise they would always lag behind."""
        now = last_heard = time.monotonic()
        deadline = now + min(self._timeout, _MAX_CATCH_UP)
        while (left := min(last_heard + _QUIET, deadline) - now) > 0:
            self._wait(min(left, _POLL_PERIOD))
            now = time.monotonic()
            if self._listen() & newcomers:
                last_heard = now

    def _give_up(self, late: set[CommandRelay]) -> None:
        self._awaited_cars -= late
        for relay in late - self._warned:
            log.warning(
                "no command for %s within %g s of its scan, so the world goes on; "
                "see --answer-timeout",
                relay.name,
                self._timeout,
            )
        self._warned |= late
