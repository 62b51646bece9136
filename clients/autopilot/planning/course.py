"""All that can be planned before driving: the road, its lanes, and the speeds along them."""

import numpy as np

from clients.autopilot.controller import LineFollower
from clients.autopilot.traffic.crossings import Crossings
from protocol.geometry.centerline import Centerline
from protocol.geometry.racing.ground import ground_grip
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.lines import grip_along, lanes, line_offsets
from protocol.geometry.racing.road import Road
from protocol.geometry.racing.speed_profile import plan_speeds
from protocol.wire.codec import Array
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track

_LANE_SPACING = 0.45  # car widths
_COMFORTABLE_BRAKING = 0.55  # share of the brakes, for traffic; the rest is for bends and surprises
_MAX_PASSING_GRIP = 0.8
_STANDSTILL = 0.2  # share of walking pace below which a car counts as standing


class Course:
    """Cars of one kind share a course. Lane 0 is the line that they prefer."""

    def __init__(
        self, track: Track, line: str | Array, car: Handling, settings: LineFollower.Settings
    ) -> None:
        """`line` is one of `lines.LINES`, or (n, 2) points."""
        self.car = car
        self.grip = settings.grip_for(car)
        self.passing_grip = min(self.grip, _MAX_PASSING_GRIP)  # away from the preferred line
        self.headway = settings.headway + car.drive_latency  # s
        self.overtake = settings.overtake
        self.comfortable_braking = _COMFORTABLE_BRAKING * car.braking  # m/s²
        self.standstill_speed = _STANDSTILL * car.walking_pace  # m/s
        centerline = Centerline.of(track) or Centerline(line, True)
        self.road = road = Road(track, centerline, car, settings.margin)
        self.crossings = Crossings(road, car)
        self._limits = np.minimum(road.speed_limit, settings.max_speed or np.inf)
        preferred = line_offsets(road, car, line, self.grip, self._limits)
        count = int(np.median(road.left - road.right) / (_LANE_SPACING * car.width)) + 1
        self.lanes = np.vstack([preferred, lanes(road, car, count)])
        self.plan_speeds([])

    def plan_speeds(self, surfaces: list[Surface]) -> None:
        """Plan each lane's speeds again, for these wet or dusty patches."""
        self.surfaces = surfaces
        self.ground = self._ground_along(self.lanes)  # the factor on friction along each lane
        others = (self.speeds_along(lane, self.passing_grip) for lane in self.lanes[1:])
        self.speeds = np.array([self.speeds_along(self.lanes[0], self.grip), *others])

    def speeds_along(self, offsets: Array, grip: float) -> Array:
        """m/s at each station of a line, with this share of the grip."""
        shares = grip_along(self.road, offsets, grip) * self._ground_along(offsets)
        return plan_speeds(self.road.points(offsets), self.car, shares, self._limits)

    def _ground_along(self, offsets: Array) -> Array:
        return ground_grip(self.surfaces, self.road.points(offsets), self.car.length / 2)
