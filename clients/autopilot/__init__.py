"""Autopilots, and what a controller of your own needs of them."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from clients.autopilot.controller import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """The interface's names, imported late so that `--help` needs no numpy."""
    interface = importlib.import_module("clients.autopilot.controller")
    if name == "__all__" or name in interface.__all__:
        return getattr(interface, name)
    raise AttributeError(f"module 'clients.autopilot' has no attribute {name!r}")
