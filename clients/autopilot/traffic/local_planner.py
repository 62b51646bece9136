"""Choosing a way past whatever is on the road, or a speed at which to stay behind it.

The candidates are smooth moves from the present plan into each lane, after Werling, Ziegler,
Kammel and Thrun, "Optimal Trajectory Generation for Dynamic Street Scenarios in a Frenét Frame"
(2010).
"""

import math

import numpy as np

from clients.autopilot.planning.course import Course
from clients.autopilot.planning.path import Path
from clients.autopilot.traffic.bodies import Bodies
from clients.autopilot.traffic.encounters import UNSAFE, Candidates, Nearby, evaluate, nearby
from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.speed_profile import corner_speeds
from protocol.wire.codec import Array
from protocol.wire.messages import CarState

_SWERVE = 0.25  # of the grip, for a brisk change of lane
_GENTLE = 2.2  # times as long a change of lane, which is preferred
_COMFORTABLE_BRAKING = 0.4  # of the brakes, to slow for a change of lane
# Costs, against 1 for the whole of the way ahead being blocked
_OFF_LINE, _PER_WIDTH_OFF_LINE, _CHANGING, _BRISK = 0.05, 0.004, 0.02, 0.01
_REPLAN_PERIOD = 0.3  # s between thoughts of changing lane, while the present plan is safe


class LocalPlanner:
    def __init__(self, course: Course, state: CarState) -> None:
        self._course, self._road, self._car = course, course.road, course.car
        position = complex(state.x, state.y)
        self.station = int(
            self._road.stations_of(np.array([position]), np.exp([1j * state.yaw]))[0]
        )
        self._limit = 0.0  # m/s that the traffic allowed at the last look
        self._limit_falls = 0.0  # m/s²
        self._updated_at = self._replan_at = state.time
        self._start(position)

    def _start(self, position: complex) -> None:
        """Plan from where the car is into the nearest lane."""
        course, road = self._course, self._road
        d = road.local(position, self.station).imag
        d = np.clip(d, road.right_edge[self.station], road.left_edge[self.station])
        self._lane = int(np.argmin(np.abs(course.lanes[:, self.station] - d)))
        shift = d - course.lanes[self._lane, self.station]
        onward = (np.arange(len(road)) - self.station) % len(road)
        away = np.minimum(onward, len(road) - onward)
        fading = 1 - _smooth_step(away * road.step / (4 * self._car.length + 4 * abs(shift)))
        self._offsets = course.lanes[self._lane] + shift * fading
        slow = np.where(fading > 0, 5 * self._car.walking_pace, np.inf)
        self._speeds = np.minimum(course.speeds[self._lane], slow)
        self._adopt(math.ceil(fading.sum()))

    def update(self, state: CarState, others: Bodies) -> None:
        course, road = self._course, self._road
        self._finish_lane_change()
        speed = max(state.vx, 0.0)
        ahead = self._stations_in_sight(speed)
        near = nearby(course, self.station, len(ahead), state, others)
        present = Candidates(
            np.arange(len(ahead)) * road.step, self._offsets[None, ahead], self._speeds[None, ahead]
        )
        limit, cost = math.inf, 0.0
        if near is not None:
            limit, cost = (
                each[0] for each in evaluate(course, present, near, state, self._offsets)
            )
        could_be_better = (cost > 0 or self._lane != 0) and state.time >= self._replan_at
        if could_be_better or cost > 1:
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
        """What the traffic allows. It goes on falling between looks, or the brakes would pulse."""
        return self._limit - self._limit_falls * (time - self._updated_at)

    def _stations_in_sight(self, speed: float) -> Array:
        course, road = self._course, self._road
        stopping = speed * speed / (2 * course.comfortable_braking) + speed * (course.headway + 1)
        reach = max(stopping, 6 * speed) + 12 * self._car.length
        count = min(int(reach / road.step), len(road) * 2 // 3)
        if not road.closed:
            count = max(min(count, len(road) - 1 - self.station), 5)
        return (self.station + np.arange(count)) % len(road)

    def _choose(self, ahead: Array, state: CarState, near: Nearby | None) -> float:
        """Take the cheapest candidate, and give the speed that is safe on it."""
        course, speed = self._course, max(state.vx, 0.0)
        lanes, spans, candidates = self._candidates(ahead, speed)
        apart = np.abs(course.lanes[lanes, self.station] - self._offsets[self.station])
        cost = (lanes != 0) * (_OFF_LINE + _PER_WIDTH_OFF_LINE * apart / self._car.width)
        cost[1:] += _CHANGING
        cost[1 : 1 + len(course.lanes)] += _BRISK
        allowed = candidates.speeds[:, 0]
        cost += UNSAFE * ((allowed < 0.97 * min(speed, allowed[0])) | (allowed <= 0))
        limits = np.full(len(lanes), np.inf)
        if near is not None:
            limits, traffic_cost = evaluate(course, candidates, near, state, self._offsets)
            cost += traffic_cost
        if best := int(np.argmin(cost)):
            self._switch(int(lanes[best]), ahead, candidates.offsets[best], candidates.speeds[best])
            self._adopt(math.ceil(spans[best] / self._road.step))
        return float(limits[best])

    def _candidates(self, ahead: Array, speed: float) -> tuple[Array, Array, Candidates]:
        """Each one's lane, the length of its move, and its shape. The first is the present plan."""
        course, road, car = self._course, self._road, self._car
        along = np.arange(len(ahead)) * road.step
        present, wanted = self._offsets[ahead], course.lanes[:, ahead]
        soon = int((2 * speed + 2 * car.length) / road.step) + 1
        shift = np.abs(wanted - present)[:, :soon].max(axis=1)
        radius = max(1.15 * car.turning_radius, speed * speed / (_SWERVE * car.grip))
        brisk = np.maximum(2.4 * np.sqrt(shift * radius), 1.5 * car.length)
        spans = np.minimum(np.concatenate([[0], brisk, _GENTLE * brisk]), along[-2])
        lanes = np.concatenate([[self._lane], *[np.arange(len(wanted))] * 2])

        moved = np.vstack([0 * along, _smooth_step(along / spans[1:, None])])
        offsets = present + (course.lanes[lanes[:, None], ahead] - present) * moved
        steps, curvatures = steps_and_curvatures(road.centre[ahead] + offsets * road.normal[ahead])
        curvatures[:, 0], curvatures[:, -1] = curvatures[:, 1], curvatures[:, -2]
        corners = corner_speeds(steps, curvatures, car, course.grip)
        corners[np.abs(curvatures) * car.turning_radius > 1.1] = 0
        corners[along > spans[:, None]] = np.inf
        corners[0] = np.inf
        braking = 2 * _COMFORTABLE_BRAKING * car.braking * along
        in_lane = course.speeds[lanes[:, None], ahead]
        usual = self._speeds[ahead] + (in_lane - self._speeds[ahead]) * moved
        # A move may meet a slower part of the new lane before the old plan would have braked.
        corners[1:] = np.minimum(corners, np.where(along <= spans[:, None], usual, np.inf))[1:]
        corners = np.where(corners < 0.98 * self._speeds[ahead], corners, np.inf)
        slowed = np.minimum.accumulate((corners**2 + braking)[:, ::-1], axis=1)[:, ::-1] - braking
        speeds = np.minimum(usual, np.sqrt(np.maximum(slowed, 0)))
        stuck = ((corners == 0) & (usual > 0)).any(axis=1)
        speeds[stuck] = 0
        return lanes, spans, Candidates(along, offsets, speeds)

    def _switch(self, lane: int, ahead: Array, offsets: Array, speeds: Array) -> None:
        behind = (self.station - np.arange(len(self._road) // 6)) % len(self._road)
        plan_offsets = self._offsets[behind], self._speeds[behind]
        self._lane = lane
        self._offsets = self._course.lanes[lane].copy()
        self._speeds = self._course.speeds[lane].copy()
        self._offsets[behind], self._speeds[behind] = plan_offsets
        self._offsets[ahead], self._speeds[ahead] = offsets, speeds

    def _adopt(self, stations: int) -> None:
        """Follow the present offsets, which are the lane's own after so many stations."""
        self.path = Path(self._road.points(self._offsets), self._speeds)
        self._moved_at: int | None = self.station
        self._move_stations = stations

    def _finish_lane_change(self) -> None:
        """Once a move is over, put the lane in its place, before the next lap comes to it."""
        if self._moved_at is None:
            return
        gone = (self.station - self._moved_at + 8) % len(self._road) - 8
        if gone > 2 * self._move_stations + 8 or gone > 0.7 * len(self._road):
            self._offsets = self._course.lanes[self._lane]
            self._speeds = self._course.speeds[self._lane]
            self._adopt(0)
            self._moved_at = None


def _smooth_step(x: Array) -> Array:
    """From 0 to 1 as x goes from 0 to 1, with no slope or curvature at either end."""
    x = np.minimum(x, 1)
    return np.asarray(x * x * x * (10 + x * (6 * x - 15)))
