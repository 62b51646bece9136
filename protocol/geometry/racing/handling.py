"""What a car can do, worked out from its parameters and the traits of its models."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from protocol.constants import GRAVITY
from protocol.wire.codec import Array
from protocol.wire.traits import traits_of

__all__ = ["Handling"]

_BELOW_CRITICAL = 0.75  # share of the speed at which an oversteering car becomes unstable
_MAX_GRIP = 0.97  # share of a brush tyre's peak force; the rest needs much more slip
_LARGEST_STEER = 0.7  # rad; with more, a car pivots instead of following a line
_LARGEST_COMMAND = 1.5  # rad
_OVERSTEER_GRIP = 0.7  # share of the grip that is safe with soft rear tyres
_BRUSH_SLIP = 1.7  # times the slip of a linear tyre, for a brush tyre near its limit
_TRAIL_BRAKING = 0.55  # a light front axle only runs wide, but a light rear axle spins the car
_MAX_REVS = 0.96  # share of the red line; the rest is for wheel slip
_EXIT_TRACTION = 2.4  # fitted to what traction control allows when a car leaves a bend
_SPEED_STEP = 0.25  # m/s
SPEEDS = np.arange(601) * _SPEED_STEP  # m/s at which the acceleration is tabulated


class Handling:
    """A car's size and limits in SI units, from `car.params` and `car.info.traits`."""

    def __init__(self, params: dict[str, Any], traits: Collection[str] | None = None) -> None:
        if traits is None:
            traits = traits_of(None, params["longitudinal"], params["lateral"])
        self.params = params
        self.mass: float = params["mass"]
        self.length: float = params["length"]
        self.width: float = params["width"]
        self.cg_to_front: float = params["cg_to_front"]
        self.cg_to_rear: float = params["cg_to_rear"]
        self.wheelbase = self.cg_to_front + self.cg_to_rear
        self.slides = "slides" in traits  # whether its tyres slip sideways
        self.has_progressive_tyres = "combined_slip" in traits  # their force levels off gradually
        self._read_actuators(params)
        self._read_tyres(params)
        self._read_load_transfer(params)
        self._read_drive(params, traits)
        self.braking: float = max(min(self.max_braking, self.grip), 1e-3)  # m/s² at low speed
        self.walking_pace = 0.25 * math.sqrt(self.grip * self.length)  # m/s; slow for its size
        self.period = max(0.06 * math.sqrt(self.length / GRAVITY), 0.02)  # s between commands

    @property
    def critical_speed(self) -> float:
        """m/s above which an oversteering car is unstable: √(−L/K)."""
        return math.sqrt(-self.wheelbase / self.understeer) if self.understeer < 0 else math.inf

    def grip_at(self, speed: Any) -> Any:
        """m/s² that the tyres can give at this speed, with downforce."""
        return self.grip + self.aero_grip * speed * speed

    def resistance(self, speed: Any) -> Any:
        """m/s² that air and rolling resistance take."""
        force = (self.params["rolling_resistance"] + self.params["drag"] * speed) * speed
        return force / self.mass + self.params.get("rolling_friction", 0.0) * GRAVITY

    def cornering_drag(self, cornering: Any) -> Any:
        """m/s² that the tyres' slip angles take, while cornering at `cornering` m/s²."""
        return self._scrub * cornering * cornering

    def acceleration(self, speed: float) -> float:
        """m/s² at full throttle in a straight line."""
        return self._thrust[_row(speed)]

    def full_throttle_gear(self, speed: float) -> int | None:
        """The strongest gear. None if the car has no gears, or needs a careful throttle."""
        return self._gears[_row(speed)] if self._gears else None

    def slip_angles(self, cornering: float, speed: float = 0.0) -> tuple[float, float]:
        """The front and rear slip angles, rad, that hold `cornering` m/s² to the left."""
        front, rear = self._axles
        return self._slip_angle(cornering, speed, *front), self._slip_angle(cornering, speed, *rear)

    def cornering_stiffnesses(self, cornering: float, speed: float) -> tuple[float, float]:
        """N/rad: each axle's force over its slip angle, while cornering at `cornering` m/s²."""
        cornering = min(max(abs(cornering), 0.01 * self.grip), _MAX_GRIP * self.grip_at(speed))
        # Tyres that never slip count as very stiff ones.
        front, rear = (max(slip, 1e-5 * cornering) for slip in self.slip_angles(cornering, speed))
        force = self.mass * cornering / self.wheelbase
        return force * self.cg_to_rear / front, force * self.cg_to_front / rear

    def steer_for(self, curvature: float, speed: float) -> float:
        """The wheel angle, rad, that holds a steady bend."""
        front, rear = self.slip_angles(curvature * speed * speed, speed)
        return math.atan(self.wheelbase * curvature) + front - rear

    def steer_command(self, angle: Any) -> Any:
        """The `steer` command that turns the wheels to `angle` rad, despite a biased linkage."""
        gain, offset, curve, asymmetry = self._linkage
        wanted = np.minimum(np.maximum(angle, -self._lock), self._lock) - offset
        # This solves wanted = gain·u + curve·u·|u| + asymmetry·u² for u.
        discriminant = gain * gain + 4 * (curve * abs(wanted) + asymmetry * wanted)
        command = 2 * wanted / (gain + np.sqrt(np.maximum(discriminant, 0)))
        return np.minimum(np.maximum(command, -_LARGEST_COMMAND), _LARGEST_COMMAND)

    def sideslip(self, curvature: float, speed: float) -> float:
        """rad from the heading to the velocity, in a steady bend."""
        return self.cg_to_rear * curvature - self.slip_angles(curvature * speed * speed, speed)[1]

    def yaw_damping(self, speed: float) -> float:
        """rad of steering for each rad/s of yaw-rate error. Tyres respond later at speed."""
        return min(self._compliance_rear * speed, self.wheelbase / max(speed, 1e-9))

    def _read_actuators(self, params: dict[str, Any]) -> None:
        # A server of the first release sends none of the parameters that have defaults here.
        self._lock: float = params["max_steer"]
        terms = "steer_offset", "steer_curve", "steer_asymmetry"
        self._linkage = params.get("steer_gain", 1.0), *(params.get(term, 0.0) for term in terms)
        self.max_braking: float = params["brake_force"] / self.mass  # m/s², given enough grip
        self.max_steer = min(self._lock, _LARGEST_STEER)  # rad
        self.steer_rate: float = params.get("max_steer_rate") or math.inf  # rad/s
        self.turning_radius = self.wheelbase / math.sin(self.max_steer)  # m, on any model
        self.steer_delay: float = params.get("steer_delay", 0.0)  # s
        self.steer_lag: float = params.get("steer_lag", 0.0)  # s
        self.speed_lag: float = params.get("speed_lag", 0.1)  # s; of the car's own speed loop
        self.speed_gain: float = params.get("speed_gain", 1.0)
        self.drive_latency: float = params.get("drive_delay", 0.0) + params.get("drive_lag", 0.0)

    def _read_tyres(self, params: dict[str, Any]) -> None:
        balance = params.get("downforce_balance", 0.5)
        self._axles = []  # for each: compliance, grip, and grip gained for each (m/s)²
        for axle, lever, aero_share in (
            ("front", self.cg_to_rear, balance),
            ("rear", self.cg_to_front, 1 - balance),
        ):
            mass = self.mass * lever / self.wheelbase
            friction = params.get(f"friction_{axle}") or params["friction"]
            # The slip angle for each m/s² of cornering, while the tyre is far from its limit
            compliance = self.slides * mass / params[f"cornering_stiffness_{axle}"]
            aero = friction * aero_share * params.get("downforce", 0.0) / mass
            self._axles.append((compliance, friction * GRAVITY, aero))
        compliances, grips, aero_grips = zip(*self._axles, strict=True)
        self._compliance_rear: float = compliances[1]
        self.understeer: float = compliances[0] - compliances[1]  # K, rad per m/s²
        mean_compliance = np.average(compliances, weights=[self.cg_to_rear, self.cg_to_front])
        self._scrub = float(mean_compliance) * (_BRUSH_SLIP if self.has_progressive_tyres else 1)
        # A steady bend needs both axles, so the weaker one sets the limit.
        self.grip: float = min(grips)  # m/s² at low speed
        self.aero_grip: float = min(aero_grips)  # m/s² more for each (m/s)²
        # The share of the grip that a plan may use. Soft rear tyres let go before the limit.
        self.usable_grip = (
            _OVERSTEER_GRIP if self.has_progressive_tyres and self.understeer < -1e-4 else 1.0
        )

    def _read_load_transfer(self, params: dict[str, Any]) -> None:
        lever = min(self.cg_to_front, self.cg_to_rear) / max(params["cg_height"], 1e-9)
        self.lift_acceleration: float = GRAVITY * lever  # m/s² that would lift an axle
        transfer = self.grip / GRAVITY * params["cg_height"]
        self._driven_share: float = {
            "front": self.cg_to_rear / (self.wheelbase + transfer),
            "rear": self.cg_to_front / max(self.wheelbase - transfer, self.cg_to_front),
            "all": 1.0,
        }[params["drive"]]
        # A car that uses the share u of its grip in a bend can brake, or speed up, at (1 − u) times
        # these m/s². With more, an axle would have too little grip left to hold the bend.
        self.exit_acceleration = self.lift_acceleration if self.slides else math.inf
        self.trail_braking = _TRAIL_BRAKING * self.exit_acceleration
        self.traction = 1.0  # the share of the friction circle that the driven wheels can use
        if self.has_progressive_tyres:
            self.traction = self._driven_share
            driven_tyres = _EXIT_TRACTION * self.traction * self.grip
            self.exit_acceleration = min(self.exit_acceleration, driven_tyres)

    def _read_drive(self, params: dict[str, Any], traits: Collection[str]) -> None:
        traction, wheels_slip = self.mass * self.grip_at(SPEEDS), "wheel_slip" in traits
        force = np.minimum(params["engine_force"], traction)
        self._gears: list[int] = []  # at each of SPEEDS
        if "gears" in traits:
            engine, gears = _strongest_gears(params, _MAX_REVS if wheels_slip else 1.0)
            force = np.minimum(engine, self._driven_share * traction)
            if params["traction_control"] or not wheels_slip:
                self._gears = gears.tolist()
        wheels = params["wheel_inertia"] / params["wheel_radius"] ** 2  # kg
        moved_mass = self.mass + wheels * (wheels_slip or "wheel_inertia" in traits)
        thrust = force - self.mass * self.resistance(SPEEDS)
        self._thrust: list[float] = np.maximum(thrust / moved_mass, 0).tolist()
        self.top_speed: float = min(
            float(SPEEDS[np.flatnonzero(thrust > 0).max(initial=1)]),
            params.get("max_speed") or math.inf,
            _BELOW_CRITICAL * self.critical_speed,
        )

    def _slip_angle(
        self, cornering: float, speed: float, compliance: float, grip: float, aero_grip: float
    ) -> float:
        grip += aero_grip * speed * speed
        used = min(abs(cornering) / grip, _MAX_GRIP)
        if self.has_progressive_tyres:
            used = 3 * (1 - (1 - used) ** (1 / 3))
        return math.copysign(compliance * used * grip, cornering)


def _strongest_gears(params: dict[str, Any], max_revs: float) -> tuple[Array, Array]:
    """At each of SPEEDS: N at full throttle in the strongest gear, and that gear."""
    rpm, torque = np.transpose(params["torque_curve"])
    gearing = np.array(params["gear_ratios"]) * params["final_drive"] / params["wheel_radius"]
    revs = np.outer(SPEEDS, gearing) * 30 / math.pi
    forces = np.interp(revs, rpm, torque, right=0) * gearing * params["efficiency"]
    forces[:, :-1] *= revs[:, :-1] <= min(params["shift_point"], max_revs) * rpm[-1]
    return forces.max(axis=1), np.where(forces.any(axis=1), forces.argmax(axis=1) + 1, len(gearing))


def _row(speed: float) -> int:
    return min(int(abs(speed) / _SPEED_STEP + 0.5), len(SPEEDS) - 1)
