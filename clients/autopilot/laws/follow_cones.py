"""A Formula Student driver that uses only the `cones` and `odom` sensors.

It has the usual stages of a first lap: remember the cones nearby (`cone_map`), join them into a
lane (`cone_edges`), and follow its middle by pure pursuit. It never drives faster than it could
brake for a hairpin just beyond the last cone that it sees.
"""

import cmath
import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from clients.autopilot.controller import PLAN_COLOR, Controller, Positive, Share
from clients.autopilot.laws.cone_edges import lane_gates
from clients.autopilot.laws.cone_map import ConeMap
from clients.autopilot.laws.prediction import SentArcs, command_for
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.speed_profile import spare_grip
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.messages import Marker, SteppedState
from protocol.wire.sensors import Cones, Odom

_DEPTH = 14  # cones ahead that are joined into a lane
_SPACING = 0.5  # m between the path's points
_SMOOTHING = 1.2  # m
_HAIRPIN_RADIUS = 3.0  # m; the rules allow none tighter
_MIN_LOOKAHEAD = 1.5  # wheelbases
_ENOUGH_CONES, _MOSTLY = 6, 0.8  # to tell from one sample that the car is among orange cones
_RUN_ON = 2.0  # m that the car may drive past the last gate, in search of the next


class FollowCones(Controller):
    class Settings(Controller.Settings, frozen=True):
        grip: Share = 0.5  # share of the tyres' grip
        max_speed: Positive | None = None  # m/s
        lookahead: Positive = 0.3  # s

    sensors = {"cones": {}, "odom": {}}  # noqa: RUF012

    def start(self) -> None:
        self._map, self._sent = ConeMap(), SentArcs(self.car)
        self._odom: Odom | None = None
        self._has_started = self._has_finished = False
        self._mapped_at: complex | None = None
        self._path = self._ahead = np.zeros(0, complex)  # in the odometry's frame, and the car's

    def control(self, state: SteppedState) -> Command:
        car = self.car
        self._odom = state.sensors.odom or self._odom
        if self._odom is None:
            return Command(speed=0.0)
        if state.sensors.cones:
            self._plan(self._odom, state.sensors.cones)
        v = max(self._odom.speed, 0.0)
        position, heading = _pose_at(self._odom, state.time)
        self._ahead = (self._path - position) / heading
        path = self._sent.as_seen_later(self._ahead, v, state.time, state.time)
        if len(path):
            path = path[np.abs(path).argmin() :]
        if len(path) < 3:
            return command_for(car, 0.0, 0.0)

        curvatures = steps_and_curvatures(path)[1][1:-1]
        reach = max(self.settings.lookahead * v, _MIN_LOOKAHEAD * car.wheelbase)
        goal = path[min(round(reach / _SPACING), len(path) - 1)]
        goal *= cmath.rect(1, -car.sideslip(float(curvatures[0]), v))
        curvature = 2 * goal.imag / max(abs(goal), car.wheelbase) ** 2
        self._sent.record(state.time, curvature)
        speed = 0.0 if self._has_finished else self._speed(np.append(curvature, curvatures), v)
        return command_for(car, car.steer_for(curvature, v), speed)

    def markers(self) -> list[Marker]:
        return (
            [Marker("line", as_pairs(self._ahead), PLAN_COLOR, car="")] if len(self._ahead) else []
        )

    def _plan(self, odom: Odom, sample: Cones) -> None:
        """Add the sample to the map, and find the middle of the lane again."""
        position, heading = _pose_at(odom, sample.time)
        x, y, yaw = sample.mount
        seen = complex(x, y) + (sample.x + 1j * sample.y) * cmath.rect(1, yaw)
        travelled = 0.0 if self._mapped_at is None else abs(position - self._mapped_at)
        self._map.update(position + seen * heading, sample.colors, travelled)
        self._mapped_at = position
        # Small orange cones line the way in, and the stopping area at the end of a run.
        if len(sample.colors) >= _ENOUGH_CONES:
            in_orange = sample.colors.count("orange") > _MOSTLY * len(sample.colors)
            self._has_finished |= in_orange and self._has_started
            self._has_started |= "orange" not in sample.colors
        cones, sides = self._map.confirmed()
        if gates := lane_gates((cones - position) / heading, sides, _DEPTH):
            self._path = position + _middle(np.array(gates)) * heading

    def _speed(self, curvatures: Array, v: float) -> float:
        """m/s from which the car can brake for each bend ahead, and for the unseen one after."""
        car, share = self.car, self.settings.grip
        lag = car.speed_lag + car.drive_latency
        distances = np.maximum(np.arange(len(curvatures)) * _SPACING - v * lag, 0)
        corners = share * car.grip / np.maximum(np.abs(curvatures), 1e-6)
        corners[-1] = min(corners[-1], share * car.grip * _HAIRPIN_RADIUS)
        wanted = math.sqrt(np.min(corners + 2 * share * car.braking * distances))
        stopping = math.sqrt(2 * car.braking * distances[-1])  # in case the lane ends there
        thrust = spare_grip(car, float(curvatures[0]) * v * v, 1.5 * share, v)[0]
        return min(
            wanted,
            stopping,
            v + max(thrust, 0.1 * car.grip) * lag,
            self.settings.max_speed or math.inf,
        )


def _pose_at(odom: Odom, time: float) -> tuple[complex, complex]:
    """The position and the heading of the car's centre at a time near the odometry's own."""
    x, y, yaw = odom.mount
    heading = cmath.rect(1, odom.yaw - yaw)
    elapsed = time - odom.time
    half_turn = cmath.rect(1, odom.yaw_rate * elapsed / 2)
    position = complex(odom.x, odom.y) + heading * (
        odom.speed * elapsed * half_turn - complex(x, y)
    )
    return position, heading * half_turn * half_turn


def _middle(gates: Array) -> Array:
    """A smooth path through the middles of the gates, from the car to a little past the last."""
    middles = gates.mean(axis=1)
    if middles[0].real > 0:
        middles = np.append(middles[0].imag * 1j - 1, middles)
    last = middles[-1] - middles[max(len(middles) - 3, 0)] or 1
    middles = np.append(middles, middles[-1] + _RUN_ON * last / abs(last))
    s = np.append(0, np.cumsum(np.abs(np.diff(middles))))
    even = np.interp(np.arange(0, s[-1], _SPACING), s, middles)
    # Mirroring each end through its last point keeps the smoothing from shortening the path.
    pad = round(4 * _SMOOTHING / _SPACING)
    padded = np.pad(even, pad, "reflect", reflect_type="odd")
    return np.asarray(gaussian_filter1d(padded, _SMOOTHING / _SPACING)[pad:-pad])
