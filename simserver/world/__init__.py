"""The simulation, with no sockets and no wall clock."""

from simserver.world.world import World

__all__ = ["World"]
