"""One car on a line: the planner says where and how fast, and a steering law takes it there."""

import cmath
import math

import numpy as np
from msgspec.structs import replace

from clients.autopilot.controller import PLAN_COLOR, LineFollower
from clients.autopilot.laws.recovery import MAX_HEADING_ERROR, STALL_TIMEOUT, Pose, Recovery
from clients.autopilot.planning.course import Course
from clients.autopilot.planning.path import Plan, wrap_angle
from clients.autopilot.traffic.bodies import Bodies
from clients.autopilot.traffic.local_planner import LocalPlanner
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.racing.handling import SPEED_RESPONSE
from protocol.geometry.racing.speed_profile import spare_grip
from protocol.wire.commands import Command
from protocol.wire.messages import CarState, Marker

_BLOCKED_TIMEOUT = 3.0  # s behind something that stands too near to steer round, before backing off
_INTERVAL_DECAY = 6.0  # s over which a late command is forgotten


class Pilot:
    def __init__(self, law: LineFollower, course: Course, state: CarState, others: Bodies) -> None:
        self._law, self._course, self._car = law, course, course.car
        self._interval = law.period  # s between states: the longest of late
        self._last, self._others = state, others
        self._recovery: Recovery | None = None
        self._start(state)

    def drive(self, state: CarState, others: Bodies | None) -> Command:
        """`others` is None between looks at the traffic."""
        position = complex(state.x, state.y)
        self._notice_jumps(state, position)
        if others is not None:
            self._others = others
        pose = Pose(state.time, position, state.yaw, state.vx, state.steer)
        if self._recovery is not None:
            if command := self._recovery.drive(pose, self._others):
                return command
            self._start(state)

        planner = self._planner
        planner.station, s, d = planner.path.locate(position, planner.station)
        if others is not None:
            planner.update(state, others)
            planner.station, s, d = planner.path.locate(position, planner.station)
        self._plan = plan = Plan(planner.path, s, d, self._speed(state, s, d))
        if self._is_stuck(pose, plan):
            self._recovery = Recovery(self._course.road, self._car, pose, planner.station)
            return Command(steer=state.steer, speed=0.0)
        return Command(steer=self._steer(state, plan), speed=plan.speed)

    def markers(self) -> list[Marker]:
        plan = self._plan
        if self._recovery is not None:
            return [Marker("text", np.array([[self._last.x, self._last.y]]), text="recovering")]
        ahead = plan.s + np.linspace(0, 3 * plan.speed + 4 * self._car.length, 30)
        points = np.array([plan.path.point(s) for s in ahead.tolist()])
        return [Marker("line", as_pairs(points), PLAN_COLOR), *self._law.markers()]

    def _start(self, state: CarState) -> None:
        self._planner = LocalPlanner(self._course, state)
        self._plan = Plan(self._planner.path, 0.0, 0.0, 0.0)
        self._recovery = None
        self._moved_at = self._wanted_at = state.time

    def _notice_jumps(self, state: CarState, position: complex) -> None:
        """Notice late states, and being put down somewhere else."""
        last, self._last = self._last, state
        elapsed = state.time - last.time
        self._interval = max(elapsed, self._interval * math.exp(-elapsed / _INTERVAL_DECAY))
        reach = (abs(last.vx) + abs(last.vy) + self._car.grip * elapsed) * elapsed
        if abs(position - complex(last.x, last.y)) > reach + self._car.length / 2:
            self._start(state)

    def _steer(self, state: CarState, plan: Plan) -> float:
        """The law's angle. When commands come too seldom, its corrections would overshoot: then it
        is shown the car where the command will find it, and is only partly obeyed."""
        trust = 1.4 * self._car.period / self._interval
        if trust >= 1:
            return self._law.steer(state, plan)
        late = self._interval - (self._law.period + self._car.period) / 2
        turn = state.yaw_rate * late
        moved = complex(state.vx, state.vy) * cmath.rect(late, state.yaw + turn / 2)
        position = complex(state.x, state.y) + moved
        later = replace(state, x=position.real, y=position.imag, yaw=state.yaw + turn)
        _, s, d = plan.path.locate(position, self._planner.station)
        curvature = plan.path.curvature(s + state.vx * self._interval / 2)
        steady = self._car.steer_for(curvature, state.vx)
        return steady + trust * (self._law.steer(later, Plan(plan.path, s, d, plan.speed)) - steady)

    def _speed(self, state: CarState, s: float, d: float) -> float:
        car, planner = self._car, self._planner
        speed = max(math.copysign(math.hypot(state.vx, state.vy), state.vx), 0)
        lag = max(SPEED_RESPONSE, 2 * self._law.period) + self._law.period / 2
        late = self._interval - self._law.period
        planned = min(
            planner.path.speed(s + speed * ahead) for ahead in (lag, 1.4 * lag + 2 * late)
        )
        # Ease off when commands come too seldom for this car, and when it is far off its line.
        caution = min((2 * car.period / self._interval) ** 0.7, 1.4 - 0.8 * abs(d) / car.width)
        if caution < 1:
            planned = min(planned, max(caution * planned, 0.3 * planned, 2 * car.walking_pace))
        if abs(d) > 2 * car.width:
            planned = min(planned, 3 * car.walking_pace)
        wanted = min(planned, planner.speed_limit(state.time))
        # The pedals get only what cornering leaves, or the tail would come round.
        spare = spare_grip(car, state.ay, max(1.0, self._course.grip))[0]
        fastest = speed + max(spare, 0.05 * car.grip) * lag
        slowest = speed - max(spare, 0.3 * car.braking) * (lag + late / 2)
        return max(min(wanted, fastest), slowest, 0.0)

    def _is_stuck(self, pose: Pose, plan: Plan) -> bool:
        car, course = self._car, self._course
        way_back = plan.path.heading(plan.s) - math.atan(plan.d / (5 * car.length)) / 2
        if abs(wrap_angle(way_back - pose.yaw)) > MAX_HEADING_ERROR:
            return True
        if abs(pose.speed) > 0.3 * course.standstill_speed:
            self._moved_at = self._wanted_at = pose.time
        elif plan.speed < course.standstill_speed:
            self._wanted_at = pose.time
        if pose.time - self._moved_at > _BLOCKED_TIMEOUT:
            ahead = pose.position + np.linspace(0.5, 1.6, 8) * cmath.rect(car.length, pose.yaw)
            if self._others.clearance(ahead).min() < 0.7 * car.width:
                return True
        return pose.time - self._wanted_at > STALL_TIMEOUT
