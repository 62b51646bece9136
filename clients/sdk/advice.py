"""Warnings about common mistakes in a controller. A connection gives each kind once."""

import logging
from collections.abc import Callable

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.commands import Command, unit_mistake
from protocol.wire.replies import Stepped

log = logging.getLogger(__name__)

_ROUNDING = 1e-6  # s
_RANGED_FIELDS = ("steer", "throttle", "brake", "handbrake")


class Advice:
    def __init__(self) -> None:
        self.has_driven = False
        self._given: set[str] = set()
        self._expires: tuple[int, float] | None = None  # the episode and time of the last command

    def check_command(self, command: Command) -> None:
        self._check_units(command.steer, command.throttle, command.brake, command.handbrake)

    def check_columns(self, columns: dict[str, Array]) -> None:
        steer, *pedals = (columns.get(field, np.zeros(0)) for field in _RANGED_FIELDS)
        self._check_units(np.abs(steer).max(initial=0), *(each.max(initial=0) for each in pedals))

    def check_timing(self, episode: int, time: float, holds: float, timeout: float | None) -> None:
        """A command began to act at `time`, in a step of `holds` simulated seconds."""
        if timeout is None:
            return
        earlier, self._expires = self._expires, (episode, time + max(holds, timeout))
        if earlier is not None and earlier[0] == episode and time > earlier[1] + _ROUNDING:
            self.warn(
                "slow",
                f"a command came {time - earlier[1]:.2f} s after the previous one had run out, so "
                f"the car was braking. A command holds for {timeout:g} s: call drive() more "
                "often, run the server with --lockstep, or raise its command_timeout",
            )

    def check_undriven(self, reply: Stepped, may_drive: Callable[[], bool]) -> None:
        if "undriven" in self._given:
            return
        if reply.columns is not None:
            is_stale = bool(reply.columns["stale"].any())
        else:
            is_stale = any(state.stale for state in (reply.cars or {}).values())
        if is_stale and may_drive():
            self.warn(
                "undriven",
                "this program has sent no command, so its car brakes and stays at rest; "
                "call drive() in the loop",
            )

    def forget_command(self) -> None:
        self._expires = None

    def _check_units(self, steer: float, throttle: float, brake: float, handbrake: float) -> None:
        self.has_driven = True
        if mistake := unit_mistake(steer, 0.0, 0.0, 0.0):
            self.warn("steer", mistake)
        if mistake := unit_mistake(0.0, throttle, brake, handbrake):
            self.warn("pedal", mistake)

    def warn(self, kind: str, text: str) -> None:
        if kind not in self._given:
            self._given.add(kind)
            log.warning("warning: %s", text)
