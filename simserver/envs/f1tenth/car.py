"""One car of a `World`, in f1tenth_gym's terms."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from protocol.errors import RequestError
from protocol.wire.codec import Array
from simserver.envs.f1tenth.lidar import BEAMS, FIELD_OF_VIEW, ScanSimulator2D
from simserver.envs.f1tenth.options import OptionError, vehicle_params
from simserver.physics import resolve
from simserver.world import World

_PRESET_VALUES = vehicle_params({})
_MOST_STEER = 1.5  # rad. It is past any lock, and a larger command would get a warning about units.
_MOST_SPEED = 1e6  # m/s


class Motion(NamedTuple):
    """The state of CommonRoad's single-track model."""

    x: float = 0.0  # m
    y: float = 0.0
    steer: float = 0.0  # rad
    speed: float = 0.0  # m/s along the path, negative in reverse
    yaw: float = 0.0  # rad, from 0 to 2π
    yaw_rate: float = 0.0  # rad/s
    sideslip: float = 0.0  # rad


class RaceCar:
    """`params` has f1tenth_gym's names, and `vehicle` has ours."""

    num_beams, fov = BEAMS, FIELD_OF_VIEW
    scan_angles = np.linspace(-FIELD_OF_VIEW / 2, FIELD_OF_VIEW / 2, BEAMS)
    cosines = np.cos(scan_angles)

    def __init__(
        self,
        world: World,
        index: int,
        params: Mapping[str, Any],
        base: dict[str, Any],
        control_input: tuple[str, str],
        scan_simulator: ScanSimulator2D,
    ) -> None:
        self.index, self.name = index, f"agent_{index}"
        self.scan_simulator, self.time_step = scan_simulator, world.dt
        self.is_ego, self.lidar_dist, self.in_collision = False, 0.0, False
        self.motion = Motion()
        self._world, self._base = world, base
        self._by_acceleration = control_input[0] == "accl"
        self._by_steer_rate = control_input[1] == "steering_speed"
        self._steer_goal = 0.0
        self._lent_state: Array | None = None
        self.params, self._applied, self.vehicle = params, dict(params), self._vehicle_for(params)

    @property
    def state(self) -> Array:
        """x, y, steer, v, yaw, yaw rate and sideslip. Changes to it apply at the next step."""
        if self._lent_state is None:
            self._lent_state = np.array(self.motion)
        return self._lent_state

    @state.setter
    def state(self, values: ArrayLike) -> None:
        self.state[:] = values

    def update_params(self, params: Mapping[str, Any]) -> None:
        """Change some or all of f1tenth_gym's parameters. The car keeps its state."""
        merged = self._applied | dict(params)
        vehicle = self._vehicle_for(merged)
        self._world.set_params(self.name, vehicle)
        self.params = params if len(params) == len(merged) else dict(merged)
        self._applied, self.vehicle = merged, vehicle

    def reset(self, pose: Sequence[float]) -> None:
        """Stand at x, y (m) and yaw (rad), with straight wheels."""
        self.place(Motion(x=pose[0], y=pose[1], yaw=pose[2] % math.tau))
        self.in_collision = False

    def place(self, motion: Motion) -> None:
        x, y, steer, speed, yaw, yaw_rate, sideslip = motion
        vx, vy = speed * math.cos(sideslip), speed * math.sin(sideslip)
        self._world.teleport(self.name, (x, y, yaw), vx, vy=vy, yaw_rate=yaw_rate, steer=steer)
        self.motion, self._steer_goal, self._lent_state = motion, steer, None

    def command(self, steer: float, speed: float) -> None:
        """Each value is a set point, or a rate if `control_input` says so."""
        if steer != steer or speed != speed:
            raise OptionError(f"the action of {self.name} is [{steer}, {speed}], which has a NaN")
        # Programs change both of these in place.
        if self._lent_state is not None and (lent := Motion(*self.state.tolist())) != self.motion:
            self.place(lent)
        if self.params != self._applied:
            self.update_params(self.params)

        vehicle = self.vehicle
        if self._by_steer_rate:
            turn = _within(steer, vehicle["max_steer_rate"] or math.inf) * self.time_step
            steer = self._steer_goal = _within(self._steer_goal + turn, vehicle["max_steer"])
        elif abs(steer) > _MOST_STEER:
            steer = _within(steer, _MOST_STEER)
        if not self._by_acceleration:
            self._world.command(self.name, steer=steer, speed=_within(speed, _MOST_SPEED))
            return
        # Reverse gear slows a car that moves forwards, and then backs it.
        throttle = min(abs(speed) * vehicle["mass"] / vehicle["engine_force"], 1.0)
        self._world.command(self.name, steer=steer, throttle=throttle, gear=-1 if speed < 0 else 1)

    def read(self) -> None:
        """Take `motion` and `in_collision` from the world, after a step."""
        car = self._world.state(self.name)
        sign = -1.0 if car.vx < 0 else 1.0
        speed = sign * math.hypot(car.vx, car.vy)
        sideslip = math.atan2(sign * car.vy, abs(car.vx))
        yaw = car.yaw % math.tau
        self.motion = Motion(car.x, car.y, car.steer, speed, yaw, car.yaw_rate, sideslip)
        self.in_collision, self._lent_state = car.contact, None

    def _vehicle_for(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """A value at f1tenth_gym's default leaves the vehicle's own value as it is."""
        vehicle = self._base | {
            name: value
            for name, value in vehicle_params(params).items()
            if value != _PRESET_VALUES[name] and self._base.get(name) is not None
        }
        try:
            resolve("f1tenth", vehicle)
        except RequestError as error:
            raise OptionError(f"`params` gives a car that cannot be simulated: {error}") from None
        return vehicle


def _within(value: float, bound: float) -> float:
    return value if -bound <= value <= bound else math.copysign(bound, value)
