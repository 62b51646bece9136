"""All that can be worked out before driving: the road, its lanes, and the speeds along them."""

import numpy as np

from clients.autopilot.controller import LineFollower
from clients.autopilot.traffic.crossings import Crossings
from protocol.geometry.centerline import Centerline
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.lines import line_offsets
from protocol.geometry.racing.road import Road
from protocol.geometry.racing.speed_profile import plan_speeds
from protocol.wire.codec import Array
from protocol.wire.track import Track

_LANE_PITCH = 0.45  # car widths
_COMFORTABLE_BRAKING = 0.55  # of the brakes, for traffic; the rest is for bends and surprises


class Course:
    """Cars of one kind share one. Lane 0 is the line that they would rather be on."""

    def __init__(
        self, track: Track, line: str | Array, car: Handling, settings: LineFollower.Settings
    ) -> None:
        """`line` is "center", "optimal", or (n, 2) points."""
        centerline = Centerline.of(track)
        self.car = car
        self.grip = settings.grip * car.usable_grip
        self.headway, self.overtake = settings.headway, settings.overtake
        self.comfortable_braking = _COMFORTABLE_BRAKING * car.braking  # m/s²
        self.standstill_speed = 0.2 * car.walking_pace  # m/s below which a car counts as standing
        self.road = road = Road(track, centerline or Centerline(line, True), car, settings.margin)
        self.crossings = Crossings(road, car)
        count = int(np.median(road.left - road.right) / (_LANE_PITCH * car.width)) + 1
        self.lanes = np.vstack([line_offsets(road, car, line), road.lanes(count)])
        limits = np.minimum(road.speed_limit, settings.max_speed or np.inf)
        self.speeds = np.array(
            [plan_speeds(road.points(lane), car, self.grip, limits) for lane in self.lanes]
        )
