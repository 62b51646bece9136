"""What a car can do, worked out from its parameters."""

import math
from typing import Any

import numpy as np

from protocol.constants import GRAVITY as GRAVITY
from protocol.wire.codec import Array

SPEED_RESPONSE = 0.1  # s in which a car's own speed control would close a gap
_BELOW_CRITICAL = 0.75  # of the speed at which an oversteering car turns unstable
_MAX_GRIP = 0.97  # of a brush tyre's force; the last of it takes much more slip
_SPEEDS = np.linspace(0, 150, 601)  # m/s at which the drive is tabulated
_LARGEST_STEER = 0.7  # rad; at more, a car pivots rather than follows a line


class Handling:
    """A car's size and limits, from `car.params`."""

    def __init__(self, params: dict[str, Any]) -> None:
        self.params = params
        self.mass: float = params["mass"]
        self.length: float = params["length"]
        self.width: float = params["width"]
        self.cg_to_front: float = params["cg_to_front"]
        self.cg_to_rear: float = params["cg_to_rear"]
        self.wheelbase = self.cg_to_front + self.cg_to_rear
        self.max_steer: float = min(params["max_steer"], _LARGEST_STEER)
        self.steer_rate: float = params.get("max_steer_rate") or math.inf  # rad/s
        self.turning_radius = self.wheelbase / math.sin(self.max_steer)  # m, on any model
        self.slides = params["lateral"] in ("linear", "coupled")  # whether its tyres slip sideways
        self.grip: float = params["friction"] * GRAVITY  # m/s²
        self.braking: float = max(min(params["brake_force"] / self.mass, self.grip), 1e-3)  # m/s²
        lever = min(self.cg_to_front, self.cg_to_rear) / max(params["cg_height"], 1e-9)
        self.lift_acceleration: float = GRAVITY * lever  # m/s² that would lift an axle
        self.walking_pace = 0.25 * math.sqrt(self.grip * self.length)  # m/s; slow, at this scale
        self.period = max(0.06 * math.sqrt(self.length / GRAVITY), 0.02)  # s between commands

        # Slip angle for each m/s² of cornering, while the tyres are far from their limit.
        share = self.slides * self.mass / self.wheelbase
        self._compliance_front: float = (
            share * self.cg_to_rear / params["cornering_stiffness_front"]
        )
        self._compliance_rear: float = share * self.cg_to_front / params["cornering_stiffness_rear"]
        self.understeer = self._compliance_front - self._compliance_rear  # K, rad per m/s²
        self._brush = params["lateral"] == "coupled"
        # The share of its grip that can be planned on: soft rear tyres let go before the limit.
        self.usable_grip = 0.7 if self._brush and self.understeer < -1e-4 else 1.0

        thrust = _drive_force(params, _SPEEDS) / self.mass - self.resistance(_SPEEDS)
        self._thrust: list[float] = np.maximum(thrust, 0).tolist()
        self.top_speed = min(
            float(_SPEEDS[np.flatnonzero(thrust > 0).max(initial=1)]),
            params.get("max_speed") or math.inf,
            _BELOW_CRITICAL * self.critical_speed,
        )

    @property
    def critical_speed(self) -> float:
        """m/s above which an oversteering car is unstable: √(−L/K)."""
        return math.sqrt(-self.wheelbase / self.understeer) if self.understeer < 0 else math.inf

    def resistance(self, speed: Any) -> Any:
        """m/s² that air and rolling take."""
        return (self.params["rolling_resistance"] + self.params["drag"] * speed) * speed / self.mass

    def acceleration(self, speed: float) -> float:
        """m/s² at full throttle in a straight line."""
        return self._thrust[min(int(abs(speed) * 4 + 0.5), len(self._thrust) - 1)]

    def slip_angles(self, cornering: float) -> tuple[float, float]:
        """The front and rear slip angles, rad, that hold `cornering` m/s² to the left."""
        used = min(abs(cornering) / self.grip, _MAX_GRIP)
        if self._brush:
            used = 3 * (1 - (1 - used) ** (1 / 3))
        effort = math.copysign(used * self.grip, cornering)
        return self._compliance_front * effort, self._compliance_rear * effort

    def steer_for(self, curvature: float, speed: float) -> float:
        """The steering angle that holds a steady bend."""
        front, rear = self.slip_angles(curvature * speed * speed)
        return math.atan(self.wheelbase * curvature) + front - rear

    def sideslip(self, curvature: float, speed: float) -> float:
        """rad from the heading to the velocity, in a steady bend."""
        return self.cg_to_rear * curvature - self.slip_angles(curvature * speed * speed)[1]

    def yaw_damping(self, speed: float) -> float:
        """rad of steering for each rad/s of yaw rate that is amiss. Tyres lag more at speed."""
        return min(self._compliance_rear * speed, 1.0 * self.wheelbase / max(speed, 1e-9))


def _drive_force(params: dict[str, Any], speeds: Array) -> Array:
    """N at full throttle, in the gear that the automatic box picks, as far as the tyres allow."""
    mass, friction = params["mass"], params["friction"]
    wheelbase = params["cg_to_front"] + params["cg_to_rear"]
    if params["longitudinal"] == "point_mass":
        return np.full(len(speeds), min(params["engine_force"], friction * mass * GRAVITY))
    rpm, torque = np.transpose(params["torque_curve"])
    gearing = np.array(params["gear_ratios"]) * params["final_drive"] / params["wheel_radius"]
    revs = np.outer(speeds, gearing) * 30 / math.pi
    gear = (revs[:, :-1] > params["shift_point"] * rpm[-1]).sum(axis=1)
    at_gear = revs[np.arange(len(speeds)), gear]
    force = np.interp(at_gear, rpm, torque, right=0) * gearing[gear] * params["efficiency"]
    transfer = friction * params["cg_height"]
    driven_share = {
        "front": params["cg_to_rear"] / (wheelbase + transfer),
        "rear": params["cg_to_front"] / max(wheelbase - transfer, params["cg_to_front"]),
        "all": 1.0,
    }[params["drive"]]
    limited: Array = np.minimum(force, driven_share * friction * mass * GRAVITY)
    return limited
