"""Choosing a way past whatever is on the road, or a speed at which to stay behind it.

The candidates are smooth moves from the present plan into each lane, after Werling, Ziegler,
Kammel and Thrun, "Optimal Trajectory Generation for Dynamic Street Scenarios in a Frenét Frame"
(2010).
"""

import cmath
import math

import numpy as np

from clients.autopilot.planning.course import Course
from clients.autopilot.planning.path import Path
from clients.autopilot.traffic.bodies import Bodies
from clients.autopilot.traffic.encounters import UNSAFE, Candidates, Nearby, evaluate, nearby
from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.lines import nearest_line
from protocol.geometry.racing.optimal_lines import is_drivable
from protocol.geometry.racing.speed_profile import corner_speeds
from protocol.wire.codec import Array
from protocol.wire.messages import CarState

# Joining the nearest lane, at the start and after a recovery
_JOIN_LENGTHS = 4.0  # car lengths that it takes, at least
_JOIN_RATIO = 4.0  # m more for each m sideways
_JOIN_SPEED = 5.0  # times walking pace
_MAX_JOIN_ANGLE = 0.5  # rad between the road and the start of the path

# The horizon: the longer of the stopping distance and a time, plus some car lengths
_HORIZON_TIME = 6.0  # s
_HORIZON_LENGTHS = 12
_REACTION_TIME = 1.0  # s, added to the headway in the stopping distance
_MAX_HORIZON = 2 / 3  # of the lap
_MIN_HORIZON = 5  # stations, at the end of an open road

# A lane change
_SHIFT_TIME, _SHIFT_LENGTHS = 2.0, 2.0  # s plus car lengths ahead, over which its size is measured
_QUICK_GRIP = 0.25  # share of the grip that a quick one uses
_MIN_RADIUS = 1.15  # turning radii
_MIN_SPAN = 1.5  # car lengths
_SPAN_FACTOR = 2.4  # a smooth step sideways by h with a least radius R takes 2.4·√(h·R)
_GENTLE_SPAN = 2.2  # a gentle one is so many times as long as a quick one
_CHANGE_BRAKING = 0.4  # share of the brakes with which a car slows down for one
_MAX_CURVATURE = 1.1  # times that at full lock; a tighter candidate cannot be driven
_SLOWER, _TOO_SLOW = 0.98, 0.97  # shares of a speed that count as below it, despite rounding
_KEPT_BEHIND = 6  # the old plan stays for 1/6 of the lap behind the car
_SETTLING_STATIONS = 8  # that a car may roll back, or must go past a change, before it is over
_LATEST_FINISH = 0.7  # of the lap

# Costs, against 1 for a road that is blocked all the way
_BLOCKED = 1.0
_OFF_LINE = 0.05  # for any lane but the preferred line
_PER_WIDTH_MOVED = 0.004
_CHANGING = 0.02
_QUICK = 0.01
_REPLAN_PERIOD = 0.3  # s between searches for a better lane, while the present plan is safe


class LocalPlanner:
    def __init__(self, course: Course, state: CarState) -> None:
        self._course, self._road, self._car = course, course.road, course.car
        position, heading = complex(state.x, state.y), cmath.rect(1, state.yaw)
        self.station = int(self._road.stations_of(np.array([position]), np.array([heading]))[0])
        self._surfaces = course.surfaces
        self._limit = 0.0  # m/s that the traffic allowed at the last update
        self._limit_falls = 0.0  # m/s²
        self._updated_at = self._replan_at = state.time
        self._join_nearest_lane(position, heading)

    def update(self, state: CarState, others: Bodies) -> None:
        """Check the plan against the traffic, and change lane if that is better."""
        course, road = self._course, self._road
        self._finish_lane_change()
        if self._surfaces is not course.surfaces:
            self._surfaces = course.surfaces
            self._speeds = course.speeds_along(self._offsets, course.passing_grip)
            self._adopt(self._change_stations)
        speed = max(state.vx, 0.0)
        ahead = self._horizon(speed)
        near = nearby(course, self.station, len(ahead), state, others)
        present = Candidates(
            np.arange(len(ahead)) * road.step, self._offsets[None, ahead], self._speeds[None, ahead]
        )
        limit, cost = math.inf, 0.0
        if near is not None:
            limits, costs = evaluate(course, present, near, state, self._offsets)
            limit, cost = limits[0], costs[0]
        could_be_better = (cost > 0 or self.lane != 0) and state.time >= self._replan_at
        if could_be_better or cost > _BLOCKED:
            self._replan_at = state.time + _REPLAN_PERIOD
            limit = self._choose(ahead, state, near)
        if course.crossings:
            here = np.array([self.station]), np.array([speed])
            limit = min(limit, course.crossings.speed_limits(*here, others)[0])
        elapsed, fall = state.time - self._updated_at, self._limit - float(limit)
        is_braking = 0 < fall < self._car.braking * elapsed  # a greater fall is a new obstacle
        self._limit_falls = fall / elapsed if is_braking else 0.0
        self._limit, self._updated_at = float(limit), state.time

    def speed_limit(self, time: float) -> float:
        """m/s that the traffic allows. It keeps falling between updates, for smooth braking."""
        return self._limit - self._limit_falls * (time - self._updated_at)

    def _join_nearest_lane(self, position: complex, heading: complex) -> None:
        course, road, car, station = self._course, self._road, self._car, self.station
        d = np.clip(
            road.local(position, station).imag, road.right_edge[station], road.left_edge[station]
        )
        self.lane = int(np.argmin(np.abs(course.lanes[:, station] - d)))
        shift = d - course.lanes[self.lane, station]
        onward = (np.arange(len(road)) - station) % len(road)
        away = np.minimum(onward, len(road) - onward) * road.step
        fading = 1 - _smooth_step(away / (_JOIN_LENGTHS * car.length + _JOIN_RATIO * abs(shift)))
        self._offsets = course.lanes[self.lane] + shift * fading
        self._speeds = course.speeds[self.lane]
        on_road = road.right[station] - road.margin < d < road.left[station] + road.margin
        if on_road and not is_drivable(road, car, self._offsets):
            # In a tight corner that path is too sharp. The optimiser then finds one that starts
            # in the direction in which the car points.
            angle = cmath.phase(heading / road.normal[station] * 1j)
            slope = math.tan(min(max(angle, -_MAX_JOIN_ANGLE), _MAX_JOIN_ANGLE))
            self._offsets[station - 1] = d - road.step * slope
            self._offsets = nearest_line(road, car, self._offsets, np.array([station - 1, station]))
            self._speeds = course.speeds_along(self._offsets, course.passing_grip)
        slow = np.where(fading > 0, _JOIN_SPEED * car.walking_pace, np.inf)
        self._speeds = np.minimum(self._speeds, slow)
        self._adopt(math.ceil(fading.sum()))

    def _horizon(self, speed: float) -> Array:
        """The stations ahead over which to plan."""
        course, road = self._course, self._road
        reacting = speed * (course.headway + _REACTION_TIME)
        stopping = reacting + speed * speed / (2 * course.comfortable_braking)
        reach = max(stopping, _HORIZON_TIME * speed) + _HORIZON_LENGTHS * self._car.length
        count = min(int(reach / road.step), int(_MAX_HORIZON * len(road)))
        if not road.closed:
            count = max(min(count, len(road) - 1 - self.station), _MIN_HORIZON)
        return (self.station + np.arange(count)) % len(road)

    def _choose(self, ahead: Array, state: CarState, near: Nearby | None) -> float:
        """Take the cheapest candidate, and give the speed that is safe on it."""
        course, speed = self._course, max(state.vx, 0.0)
        lanes, spans, candidates = self._candidates(ahead, speed)
        apart = np.abs(course.lanes[lanes, self.station] - self._offsets[self.station])
        cost = (lanes != 0) * (_OFF_LINE + _PER_WIDTH_MOVED * apart / self._car.width)
        cost[1:] += _CHANGING
        cost[1 : 1 + len(course.lanes)] += _QUICK
        allowed = candidates.speeds[:, 0]
        cost += UNSAFE * ((allowed < _TOO_SLOW * min(speed, allowed[0])) | (allowed <= 0))
        limits = np.full(len(lanes), np.inf)
        if near is not None:
            limits, traffic_cost = evaluate(course, candidates, near, state, self._offsets)
            cost += traffic_cost
        if best := int(np.argmin(cost)):
            self._switch(int(lanes[best]), ahead, candidates.offsets[best], candidates.speeds[best])
            self._adopt(math.ceil(spans[best] / self._road.step))
        return float(limits[best])

    def _candidates(self, ahead: Array, speed: float) -> tuple[Array, Array, Candidates]:
        """Each candidate's lane, the length of its lane change, and its path.

        The first is the present plan. A quick change into each lane follows, and then a gentle one.
        """
        course, road, car = self._course, self._road, self._car
        along = np.arange(len(ahead)) * road.step
        present, wanted = self._offsets[ahead], course.lanes[:, ahead]
        soon = int((_SHIFT_TIME * speed + _SHIFT_LENGTHS * car.length) / road.step) + 1
        shift = np.abs(wanted - present)[:, :soon].max(axis=1)
        radius = max(_MIN_RADIUS * car.turning_radius, speed * speed / (_QUICK_GRIP * car.grip))
        quick = np.maximum(_SPAN_FACTOR * np.sqrt(shift * radius), _MIN_SPAN * car.length)
        spans = np.minimum(np.concatenate([[0], quick, _GENTLE_SPAN * quick]), along[-2])
        lanes = np.concatenate([[self.lane], *[np.arange(len(wanted))] * 2])

        moved = np.vstack([0 * along, _smooth_step(along / spans[1:, None])])
        offsets = present + (course.lanes[lanes[:, None], ahead] - present) * moved
        in_lane = course.speeds[lanes[:, None], ahead]
        usual = self._speeds[ahead] + (in_lane - self._speeds[ahead]) * moved
        speeds = self._speeds_of_changes(ahead, offsets, usual, along <= spans[:, None])
        return lanes, spans, Candidates(along, offsets, speeds)

    def _speeds_of_changes(
        self, ahead: Array, offsets: Array, usual: Array, changing: Array
    ) -> Array:
        """The `usual` speeds, lowered where a lane change bends more; zero if it is too sharp."""
        course, road, car = self._course, self._road, self._car
        steps, curvatures = steps_and_curvatures(road.centre[ahead] + offsets * road.normal[ahead])
        curvatures[:, 0], curvatures[:, -1] = curvatures[:, 1], curvatures[:, -2]
        corners = corner_speeds(
            steps, curvatures, car, course.passing_grip * course.ground[:, ahead].min(axis=0)
        )
        corners[np.abs(curvatures) * car.turning_radius > _MAX_CURVATURE] = 0
        # A change may meet a slower part of the new lane before the old plan would have braked.
        corners = np.where(changing, np.minimum(corners, usual), np.inf)
        corners[0] = np.inf
        corners = np.where(corners < _SLOWER * self._speeds[ahead], corners, np.inf)
        braking = 2 * _CHANGE_BRAKING * car.braking * np.arange(len(ahead)) * road.step
        slowed = np.minimum.accumulate((corners**2 + braking)[:, ::-1], axis=1)[:, ::-1] - braking
        speeds: Array = np.minimum(usual, np.sqrt(np.maximum(slowed, 0)))
        speeds[((corners == 0) & (usual > 0)).any(axis=1)] = 0
        return speeds

    def _switch(self, lane: int, ahead: Array, offsets: Array, speeds: Array) -> None:
        behind = (self.station - np.arange(len(self._road) // _KEPT_BEHIND)) % len(self._road)
        driven = self._offsets[behind], self._speeds[behind]
        self.lane = lane
        self._offsets = self._course.lanes[lane].copy()
        self._speeds = self._course.speeds[lane].copy()
        self._offsets[behind], self._speeds[behind] = driven
        self._offsets[ahead], self._speeds[ahead] = offsets, speeds

    def _adopt(self, stations: int) -> None:
        """Follow the present offsets, which join the lane's own after this many stations."""
        self.path = Path(self._road.points(self._offsets), self._speeds)
        self._change_start: int | None = self.station
        self._change_stations = stations

    def _finish_lane_change(self) -> None:
        """Once a lane change is behind the car, remove it from the next lap's plan."""
        if self._change_start is None:
            return
        count, slack = len(self._road), _SETTLING_STATIONS
        gone = (self.station - self._change_start + slack) % count - slack
        if gone > min(2 * self._change_stations + slack, _LATEST_FINISH * count):
            self._offsets = self._course.lanes[self.lane]
            self._speeds = self._course.speeds[self.lane]
            self._adopt(0)
            self._change_start = None


def _smooth_step(x: Array) -> Array:
    """From 0 to 1 as x goes from 0 to 1, with no slope or curvature at either end."""
    x = np.minimum(x, 1)
    return np.asarray(x * x * x * (10 + x * (6 * x - 15)))
