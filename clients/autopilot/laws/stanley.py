"""Stanley: point the front wheels along the path, and turn them towards it when they are off it.

    δ = (ψ − ψ_ss) + arctan(k·e/(k_soft + v)) + k_d,yaw·(r_traj − r)

From Hoffmann, Tomlin, Montemerlo and Thrun, "Autonomous Automobile Trajectory Tracking for Off-Road
Driving" (2007). ψ is the heading error and e the cross-track error, both at the front axle, and
−ψ_ss is the front slip angle that the bend needs.
"""

import cmath
import math

from clients.autopilot.controller import LineFollower, NotNegative, Positive
from clients.autopilot.planning.path import Plan, wrap_angle
from protocol.wire.messages import CarState


class Stanley(LineFollower):
    class Settings(LineFollower.Settings, frozen=True):
        k: Positive = 2.0  # 1/s
        k_soft: Positive = 1.0  # m/s
        k_yaw: NotNegative = 1.0  # times the k_d,yaw that suits the car at its speed

    def steer(self, state: CarState, plan: Plan) -> float:
        car, path, settings = self.car, plan.path, self.settings
        v = math.hypot(state.vx, state.vy)
        s = plan.s + car.cg_to_front
        front = complex(state.x, state.y) + cmath.rect(car.cg_to_front, state.yaw)
        e = ((path.point(s) - front) * cmath.rect(1, -path.heading(s))).imag
        psi = wrap_angle(path.heading(s) - state.yaw)

        curvature = path.curvature(s + v * self.period)
        psi_ss = -car.slip_angles(curvature * v * v, v)[0]
        r_traj = curvature * v
        damping: float = settings.k_yaw * car.yaw_damping(v) * (r_traj - state.yaw_rate)
        return psi - psi_ss + math.atan(settings.k * e / (settings.k_soft + v)) + damping
