"""The simulation, with no sockets and no wall clock."""

from simserver.rollouts import Paths, rollout
from simserver.world.clip import Clip
from simserver.world.world import World

__all__ = ["Clip", "Paths", "World", "rollout"]
