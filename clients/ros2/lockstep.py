"""Waiting for ROS nodes, which know nothing of lockstep, to answer each scan."""

import logging
import time
from collections.abc import Callable

from clients.ros2.driver import Driver

log = logging.getLogger(__name__)

_WAKE = 0.1  # s between looks at signals, and at whether a node has gone
_QUIET = 0.25  # s without a command, after which a node has worked off its queue
_LONGEST_SETTLING = 2.0  # s; a node on a timer is never quiet


class Answers:
    """A car is waited for from its first command until it misses one."""

    def __init__(
        self, listen: Callable[[], set[Driver]], wait: Callable[[float], None], patience: float
    ) -> None:
        self._listen, self._wait, self._patience = listen, wait, patience
        self._punctual: set[Driver] = set()
        self._warned: set[Driver] = set()

    def wait_for(self, scanned: set[Driver]) -> bool:
        """Wait for those that were just sent a scan, and say whether any node sets the pace."""
        deadline = time.monotonic() + self._patience
        answered = self._listen()
        while awaited := (scanned & self._punctual) - answered:
            left = deadline - time.monotonic()
            if left <= 0:
                self._give_up(awaited)
                break
            self._wait(min(left, _WAKE))
            answered |= self._listen()
            self._punctual -= {each for each in awaited - answered if not each.is_driven}
        if self._patience and (newcomers := answered - self._punctual):
            self._settle(newcomers)
            self._punctual |= newcomers
        return bool(self._punctual)

    def _settle(self, newcomers: set[Driver]) -> None:
        """Let them answer the scans that have queued up, or they would stay that far behind."""
        now = last_heard = time.monotonic()
        deadline = now + min(self._patience, _LONGEST_SETTLING)
        while (left := min(last_heard + _QUIET, deadline) - now) > 0:
            self._wait(min(left, _WAKE))
            now = time.monotonic()
            if self._listen() & newcomers:
                last_heard = now

    def _give_up(self, late: set[Driver]) -> None:
        self._punctual -= late
        for driver in late - self._warned:
            log.warning(
                "no command for %s within %g s of its scan, so the world goes on; see --patience",
                driver.name,
                self._patience,
            )
        self._warned |= late
