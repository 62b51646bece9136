"""Pure pursuit: drive the arc that meets the path a look-ahead distance l away.

    γ = 2·x/l²    where x is how far the goal point lies to the side

From R. Craig Coulter, "Implementation of the Pure Pursuit Path Tracking Algorithm" (1992). Here
the arc leaves the way that the car moves in such a bend, which is not quite the way it faces.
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
        goal = plan.path.point(plan.s + reach) - complex(state.x, state.y)
        course = state.yaw + car.sideslip(plan.path.curvature(plan.s), v)
        x = (goal * cmath.rect(1, -course)).imag
        gamma = 2 * x / abs(goal) ** 2
        yaw_rate = math.copysign(min(abs(gamma) * v, car.grip / max(v, 1e-9)), gamma)
        return car.steer_for(gamma, v) + car.yaw_damping(v) * (yaw_rate - state.yaw_rate)
