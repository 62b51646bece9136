"""All that can be planned before driving: the road, its lanes, and the speeds along them."""

import numpy as np

from clients.autopilot.controller import LineFollower
from clients.autopilot.traffic.crossings import Crossings
from protocol.geometry.centerline import Centerline
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.lines import grip_along, lanes, line_offsets
from protocol.geometry.racing.road import Road
from protocol.geometry.racing.speed_profile import plan_speeds
from protocol.wire.codec import Array
from protocol.wire.track import Track

_LANE_SPACING = 0.45  # car widths
_COMFORTABLE_BRAKING = 0.55  # share of the brakes, for traffic; the rest is for bends and surprises
_STANDSTILL = 0.2  # share of walking pace below which a car counts as standing


class Course:
    """Cars of one kind share a course. Lane 0 is the line that they prefer."""

    def __init__(
        self, track: Track, line: str | Array, car: Handling, settings: LineFollower.Settings
    ) -> None:
        """`line` is one of `lines.LINES`, or (n, 2) points."""
        self.car = car
        self.grip = settings.grip * car.usable_grip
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
        self.speeds = np.array([self.speeds_along(lane) for lane in self.lanes])

    def speeds_along(self, offsets: Array) -> Array:
        """m/s at each station of a line."""
        grip = grip_along(self.road, offsets, self.grip)
        return plan_speeds(self.road.points(offsets), self.car, grip, self._limits)
