"""Autopilots, and the base classes for a controller of your own."""

from typing import TYPE_CHECKING

from protocol.lazy import names_from

if TYPE_CHECKING:
    from clients.autopilot.controller import *  # noqa: F403
else:
    __getattr__ = names_from("clients.autopilot.controller", __name__)
