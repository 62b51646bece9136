"""Turning a stuck or spun car to face along the road, by driving back and forth on full lock."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from clients.autopilot.planning.path import wrap_angle
from clients.autopilot.traffic.bodies import Bodies
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.road import Road
from protocol.wire.commands import Command

STALL_TIMEOUT = 1.0  # s for which a car does not move although it is told to
MAX_HEADING_ERROR = 1.3  # rad from the road's direction; with more, a car needs recovery
_ALIGNED = 0.25  # rad
_CLEAR = 0.2  # car widths from a wall or a body at which to change direction
_SHORTEST_LEG = 0.06  # car lengths of each move, so that even a wedged car gets free
_OUTLINE = np.array([1 - 1j, 1, 1 + 1j, 0.5 - 1j, 0.5 + 1j]) / 2  # of the leading half of a car


class Pose(NamedTuple):
    time: float
    position: complex
    yaw: float
    speed: float
    steer: float


class Recovery:
    def __init__(self, road: Road, car: Handling, pose: Pose, station: int) -> None:
        self._road, self._car = road, car
        self._station = np.array([station])
        self._turn = 0.0  # 1 to the left, −1 to the right
        self._begin_leg(-1, pose)

    def drive(self, pose: Pose, others: Bodies) -> Command | None:
        """The next command, or None once the car can drive on."""
        car = self._car
        error = self._heading_error(pose)
        travelled = abs(pose.position - self._leg_start)
        if abs(error) < _ALIGNED and (self._direction > 0 or travelled > car.length):
            return None if pose.speed > -0.1 * car.walking_pace else Command(speed=0.0)

        steer = self._direction * min(max(3 * error, -car.max_steer), car.max_steer)
        steering = abs(steer - pose.steer) > 0.3 * car.max_steer
        if steering or abs(pose.speed) > 0.1 * car.walking_pace:
            self._moved_at = pose.time
        walls, bodies = self._gaps_ahead(pose, steer, others)
        blocked = bodies < _CLEAR or (walls < _CLEAR and travelled > _SHORTEST_LEG * car.length)
        if blocked or pose.time - self._moved_at > STALL_TIMEOUT:
            self._begin_leg(-self._direction, pose)
            return Command(steer=pose.steer, speed=0.0)
        waits = steering or self._is_threatened(pose, others)
        if waits:
            self._moved_at = pose.time
        return Command(steer=steer, speed=0.0 if waits else self._direction * car.walking_pace)

    def _begin_leg(self, direction: int, pose: Pose) -> None:
        self._direction, self._leg_start, self._moved_at = direction, pose.position, pose.time

    def _heading_error(self, pose: Pose) -> float:
        """rad to the road's direction, which is turned a little towards the road's middle."""
        road = self._road
        self._station = road.followed(np.array([pose.position]), self._station)
        station = int(self._station[0])
        d = road.local(pose.position, station).imag
        direction = cmath.phase(road.normal[station] / 1j) - math.atan(d / (5 * self._car.length))
        error = wrap_angle(direction - pose.yaw)
        if abs(error) > 2 and error * self._turn < 0:  # when facing backwards, keep turning one way
            return error + math.copysign(math.tau, self._turn)
        self._turn = math.copysign(1, error)
        return error

    def _gaps_ahead(self, pose: Pose, steer: float, others: Bodies) -> tuple[float, float]:
        """The gaps to walls and to bodies after a short move, in car widths, if they shrink."""
        car = self._car
        outline = self._direction * _OUTLINE.real * car.length + 1j * _OUTLINE.imag * car.width
        stride = self._direction * (0.03 * car.length + pose.speed**2 / car.braking)
        turn = cmath.rect(1, stride * math.tan(steer) / car.wheelbase)
        later = (outline + car.cg_to_rear) * turn - car.cg_to_rear + stride
        positions = pose.position + np.array([outline, later]) * cmath.rect(1, pose.yaw)
        station = int(self._station[0])
        off_road = (
            abs(self._road.local(pose.position, station).imag) > self._road.width[station] / 2
        )
        walls, bodies = (
            float(then[then < now].min(initial=np.inf)) / car.width
            for now, then in (self._road.clearance(positions), others.clearance(positions))
        )
        return math.inf if off_road else walls, bodies

    def _is_threatened(self, pose: Pose, others: Bodies) -> bool:
        """Whether a car is about to come past, and expects this one to stand still."""
        towards = pose.position - others.place
        closing = (others.velocity * towards.conj()).real / np.maximum(np.abs(towards), 1e-9)
        near = np.abs(towards) < 2 * self._car.length + closing * (1 + closing / others.braking)
        return bool((near & (closing > 1.5 * self._car.walking_pace)).any())
