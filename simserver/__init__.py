"""The simulator and its server. `simserver.World` is the simulation in process."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simserver.world import World

__all__ = ["World"]


def __getattr__(name: str) -> Any:
    """Imported late, so that `simserver --help` needs no numba."""
    if name == "World":
        return importlib.import_module("simserver.world").World
    raise AttributeError(f"module 'simserver' has no attribute {name!r}")
