"""One car on a line: the planner says where and how fast, and a steering law takes it there."""

import math

import numpy as np

from clients.autopilot.controller import LineFollower
from clients.autopilot.course import Course
from clients.autopilot.others import Bodies
from clients.autopilot.path import Plan
from clients.autopilot.planner import Planner
from clients.autopilot.road import as_pairs
from clients.autopilot.speed_plan import spare_grip
from protocol.commands import Command
from protocol.messages import CarState, Marker

_RESPONSE = 0.1  # s in which a car's own speed control closes a gap
_PLAN_COLOR = (80, 220, 160)


class Pilot:
    def __init__(self, law: LineFollower, course: Course, state: CarState) -> None:
        self._law, self._course, self._car = law, course, course.car
        self._planner = Planner(course, state)
        self._plan = Plan(self._planner.path, 0.0, 0.0, 0.0)

    def drive(self, state: CarState, others: Bodies | None) -> Command:
        """`others` is None between looks at the traffic."""
        planner, place = self._planner, complex(state.x, state.y)
        if others is not None:
            planner.update(state, others)
        planner.station, s, d = planner.path.locate(place, planner.station)
        self._plan = plan = Plan(planner.path, s, d, self._speed(state, s))
        return Command(steer=float(self._law.steer(state, plan)), speed=plan.speed)

    def markers(self) -> list[Marker]:
        plan = self._plan
        ahead = plan.s + np.linspace(0, 3 * plan.speed + 4 * self._car.length, 30)
        points = np.array([plan.path.point(s) for s in ahead.tolist()])
        return [Marker("line", as_pairs(points), _PLAN_COLOR), *self._law.markers()]

    def _speed(self, state: CarState, s: float) -> float:
        car, planner = self._car, self._planner
        speed = math.copysign(math.hypot(state.vx, state.vy), state.vx)
        lag = max(_RESPONSE, 2 * self._law.period) + self._law.period / 2
        wanted = min(planner.path.speed(s + max(speed, 0) * lag), planner.speed_limit)
        # The pedals get only what cornering leaves, or the tail would come round.
        spare = spare_grip(car, state.ay, max(1.0, self._course.grip))
        slowest = speed - max(spare, 0.3 * car.braking) * lag
        return max(min(wanted, max(speed, 0) + spare * lag), slowest, 0.0)
