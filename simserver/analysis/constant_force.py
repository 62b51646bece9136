"""Straight-line motion under a constant force, against rolling resistance and drag."""

import cmath
import math
from dataclasses import dataclass

_NEGLIGIBLE = 1e-7  # a resistance below this share of the force is left out, to avoid rounding


@dataclass(frozen=True)
class ConstantForce:
    """M·dv/dt = F − C_rr·v − C_drag·v², solved for the time and distance from rest to a speed.

    For a brake, F is negative. Both results are then negative, because the stop comes later.
    """

    mass: float
    force: float
    rolling: float
    drag: float

    def time(self, speed: float) -> float:
        root = cmath.sqrt(self.rolling**2 + 4 * self.drag * self.force)
        ratio = speed / (2 * self.force - self.rolling * speed)
        return 2 * self.mass * (cmath.atanh(root * ratio) / root if root else ratio).real

    def distance(self, speed: float) -> float:
        rolling_share, drag_share = self.rolling * speed, self.drag * speed**2
        if drag_share > _NEGLIGIBLE * abs(self.force):
            logarithm = math.log1p(-(rolling_share + drag_share) / self.force)
            return -(self.mass * logarithm + self.rolling * self.time(speed)) / (2 * self.drag)
        if rolling_share > _NEGLIGIBLE * abs(self.force):
            return (self.force * self.time(speed) - self.mass * speed) / self.rolling
        return self.mass * speed**2 / (2 * self.force)
