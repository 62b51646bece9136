"""Many futures of a car in one compiled call."""

from simserver.rollouts.futures import rollout, rollout_of_column
from simserver.rollouts.paths import Paths

__all__ = ["Paths", "rollout", "rollout_of_column"]
