"""Follow the gap: make for the longest way that is wide enough, by the lidar alone.

After Sezer and Gokasan, "A novel obstacle avoidance algorithm: Follow the Gap Method" (2012). As in
Otterness's "disparity extender" (2019), each return is widened by a radius ρ, so that the car can
be taken for a point. Even its speed is only reckoned from its own commands.
"""

import cmath
import math

import numpy as np

from clients.autopilot.controller import PLAN_COLOR, Controller, Positive, Share
from clients.autopilot.laws.cone_edges import edge_points
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.racing.speed_profile import spare_grip
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.messages import Marker, SteppedState
from protocol.wire.sensors import Scan

_THETA = np.linspace(-1.75, 1.75, 141)  # rad; the directions tried
_DIRECTIONS = np.exp(-1j * _THETA)[:, None].astype(np.complex64)
_CONE_RADIUS = 0.95  # ρ in a lane of cones, which is narrow
_REVERSE_DISTANCE = 1.0  # car lengths of reversing out of a dead end


class FollowGap(Controller):
    class Settings(Controller.Settings, frozen=True):
        grip: Share = 0.45  # of the tyres' grip
        max_speed: Positive | None = None  # m/s
        radius: Positive = 1.4  # ρ, in car widths
        horizon: Positive = 20.0  # car lengths; a longer way counts as no better

    sensors = {"scan": {"beams": 720, "range_max": 120, "rate": 50}}  # noqa: RUF012

    def start(self) -> None:
        self._command = Command(speed=0.0)
        self._v = self._theta = 0.0
        self._goal = 0j
        self._time: float | None = None
        self._reverse_until = -math.inf

    def control(self, state: SteppedState) -> Command:
        if scan := state.sensors.scan:
            elapsed = self.period if self._time is None else min(scan.time - self._time, 0.2)
            self._time = scan.time
            self._command = self._follow(scan, elapsed)
        return self._command

    def markers(self) -> list[Marker]:
        return [Marker("line", as_pairs(np.array([0, self._goal])), PLAN_COLOR, car="")]

    def _follow(self, scan: Scan, elapsed: float) -> Command:
        car, settings, v = self.car, self.settings, self._v
        horizon = min(settings.horizon * car.length, scan.range_max)
        points = _returns(scan, horizon, car.width / 3)
        rho = settings.radius * car.width
        if not len(self.track.walls) and len(self.track.cones):  # the gaps between cones are no way
            points = edge_points(points, car.width / 3)
            rho, horizon = min(rho, _CONE_RADIUS * car.width), min(horizon, 3 * car.length)
        free = np.minimum(_free_distances(points, rho), horizon)
        # Among equally long ways, and at a junction, keep straight on.
        best = int(np.argmax(free * np.cos(_THETA / 2) * np.cos((_THETA - self._theta) / 3)))
        self._theta = float(_THETA[best])
        self._goal = cmath.rect(free[best], self._theta)

        reach = max(min(0.5 * v, free[best]), 2 * car.wheelbase)
        sharpest = 1 / car.turning_radius
        curvature = min(max(2 * math.sin(self._theta) / reach, -sharpest), sharpest)
        room = _free_arc(points, curvature, 0.62 * car.width, reach) - 0.6 * car.length
        if room < 0.1 * car.length and v < car.walking_pace and scan.time > self._reverse_until + 1:
            self._reverse_until = scan.time + _REVERSE_DISTANCE * car.length / car.walking_pace
        if scan.time < self._reverse_until:
            self._v = 0.0
            return Command(-math.copysign(car.max_steer, self._theta), speed=-car.walking_pace)

        braking = settings.grip * car.braking
        wanted = min(
            math.sqrt(2 * braking * max(0.7 * free[best] - 3 * car.length, 0.3 * car.length)),
            math.sqrt(2 * braking * max(room, 0)),
            math.sqrt(settings.grip * car.grip / max(abs(curvature), 1e-6)),
            settings.max_speed or math.inf,
            car.top_speed,
        )
        most = 1.4 * settings.grip  # of the grip, for steering and pedals together
        curvature = math.copysign(
            min(abs(curvature), most * car.grip / max(v * v, 1e-6)), curvature
        )
        thrust, slowing = spare_grip(car, curvature * v * v, 1.2 * most)
        thrust = min(thrust, car.acceleration(v), settings.grip * car.grip)
        self._v = min(max(wanted, v - slowing * elapsed), v + thrust * elapsed)
        return Command(car.steer_for(curvature, v), speed=self._v)


def _returns(scan: Scan, horizon: float, spacing: float) -> Array:
    """The returns as positions in the car's frame, thinned to about `spacing` apart."""
    beams = np.flatnonzero(scan.ranges < 1.1 * horizon)
    x, y, yaw = scan.mount
    angles = yaw + scan.angle_min + scan.angle_increment * beams
    points = complex(x, y) + scan.ranges[beams] * np.exp(1j * angles)
    cells = np.round(points / spacing)
    thinned: Array = points[np.diff(cells, prepend=np.nan) != 0]
    return thinned.astype(np.complex64)


def _free_distances(points: Array, rho: float) -> Array:
    """How far a disc of radius ρ can go in each direction. It may slide past what it touches."""
    local = points * _DIRECTIONS
    inside = np.minimum(rho, 0.97 * np.abs(points)) ** 2 - local.imag**2
    hit = local.real - np.sqrt(np.maximum(inside, 0))
    free: Array = np.where((inside > 0) & (local.real > 0), hit, np.inf).min(axis=1, initial=np.inf)
    return free


def _free_arc(points: Array, curvature: float, half_width: float, reach: float) -> float:
    """m to the first return that the car would sweep over, on an arc of up to `reach` m."""
    k = math.copysign(max(abs(curvature), 1e-4), curvature)
    around = 1 + 1j * k * points.astype(complex)
    along, beside = np.angle(around) / k, (np.abs(around) - 1) / k
    swept = (np.abs(beside) < half_width) & (along > 0) & (along < reach)
    return float(along[swept].min(initial=np.inf))
