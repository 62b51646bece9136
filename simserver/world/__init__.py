"""The simulation, with no sockets and no wall clock."""

from simserver.world.clip import Clip
from simserver.world.world import World

__all__ = ["Clip", "World"]
