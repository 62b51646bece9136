"""Pure pursuit: drive the arc that meets the path a look-ahead distance l away.

    γ = 2·x/l²    where x is how far the goal point lies to the side

From R. Craig Coulter, "Implementation of the Pure Pursuit Path Tracking Algorithm" (1992), with
two additions. The arc starts along the car's velocity, which in a bend is not its heading. And the
plain law cuts corners, so the error that it would make for a car exactly on the path is taken off.
"""

import cmath
import math

from clients.autopilot.controller import LineFollower, Positive
from clients.autopilot.planning.path import Plan
from protocol.wire.messages import CarState


class PurePursuit(LineFollower):
    class Settings(LineFollower.Settings, frozen=True):
        lookahead: Positive = 0.25  # s of travel, beyond two control periods
        min_lookahead: Positive = 1.5  # wheelbases

    def steer(self, state: CarState, plan: Plan) -> float:
        car, settings = self.car, self.settings
        v = math.hypot(state.vx, state.vy)
        preview = settings.lookahead + 2 * self.period
        reach = max(preview * v, settings.min_lookahead * car.wheelbase, 2 * abs(plan.d))
        path = plan.path
        goal, bend = path.point(plan.s + reach), path.curvature(plan.s + v * self.period)
        course = state.yaw + car.sideslip(path.curvature(plan.s), v)
        gamma = _arc(complex(state.x, state.y), course, goal)
        gamma += bend - _arc(path.point(plan.s), path.heading(plan.s), goal)
        yaw_rate = math.copysign(min(abs(gamma) * v, car.grip_at(v) / max(v, 1e-9)), gamma)
        return car.steer_for(gamma, v) + car.yaw_damping(v) * (yaw_rate - state.yaw_rate)


def _arc(start: complex, direction: float, goal: complex) -> float:
    """γ, the curvature of the arc to the goal."""
    local = (goal - start) * cmath.rect(1, -direction)
    return 2 * local.imag / max(abs(local) ** 2, 1e-12)
