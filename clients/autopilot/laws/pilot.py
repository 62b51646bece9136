"""One car on a line: the planner gives the path and the speed, and a steering law follows it."""

import cmath
import math

import numpy as np
from msgspec.structs import replace

from clients.autopilot.controller import PLAN_COLOR, LineFollower
from clients.autopilot.laws.prediction import Predictor, command_for
from clients.autopilot.laws.recovery import MAX_HEADING_ERROR, STALL_TIMEOUT, Pose, Recovery
from clients.autopilot.planning.course import Course
from clients.autopilot.planning.path import Plan, wrap_angle
from clients.autopilot.traffic.bodies import Bodies
from clients.autopilot.traffic.local_planner import LocalPlanner
from protocol.geometry.complex_plane import as_pairs
from protocol.wire.commands import Command
from protocol.wire.messages import CarState, Marker

_BLOCKED_TIMEOUT = 3.0  # s behind something too near to steer round, before the car reverses
_INTERVAL_DECAY = 6.0  # s over which one late state stops counting
_SPEED_PREVIEW = 0.1  # s of the speed profile from which its acceleration is taken
_BRAKING_RESERVE = 1.15  # times the planned braking, so that a car that is too fast can catch up
_GRIP_WHEN_LATE = 0.7  # the largest share of the grip that is used while states are late
_LATE = 1.4  # control periods between states, above which the law is only partly obeyed


class Pilot:
    def __init__(self, law: LineFollower, course: Course, state: CarState, others: Bodies) -> None:
        self._law, self._course, self._car = law, course, course.car
        self._interval = law.period  # s between states: the longest recent one
        self._last, self._others = state, others
        self._predictor = Predictor(course.car, law.period)
        self._recovery: Recovery | None = None
        self._start(state)

    def drive(self, state: CarState, others: Bodies | None) -> Command:
        """The next command. `others` is None if the traffic was not read for this call."""
        car = self._car
        angle, speed = self._angle_and_speed(state, others)
        present = self._predictor.speed(state.time, math.hypot(state.vx, state.vy))
        self._predictor.record(state.time, angle, speed)
        command = command_for(car, angle, speed)
        # The automatic gearbox shifts down late, so at full throttle the gear is chosen here.
        flat_out = (
            present > 2 * car.walking_pace
            and speed - present > car.acceleration(present) * car.speed_lag
        )
        if flat_out and (gear := car.full_throttle_gear(present)):
            return Command(steer=command.steer, throttle=1.0, gear=gear)
        return command

    def markers(self) -> list[Marker]:
        plan = self._plan
        if self._recovery is not None:
            return [Marker("text", np.array([[self._last.x, self._last.y]]), text="recovering")]
        ahead = plan.s + np.linspace(0, 3 * plan.speed + 4 * self._car.length, 30)
        points = np.array([plan.path.point(s) for s in ahead.tolist()])
        return [Marker("line", as_pairs(points), PLAN_COLOR), *self._law.markers()]

    def _angle_and_speed(self, state: CarState, others: Bodies | None) -> tuple[float, float]:
        position = complex(state.x, state.y)
        self._notice_jumps(state, position)
        if others is not None:
            self._others = others
        pose = Pose(state.time, position, state.yaw, state.vx, state.steer)
        if self._recovery is not None:
            if command := self._recovery.drive(pose, self._others):
                return command.steer, command.speed or 0.0
            self._start(state)

        planner = self._planner
        planner.station, s, d = planner.path.locate(position, planner.station)
        if others is not None:
            planner.update(state, others)
            planner.station, s, d = planner.path.locate(position, planner.station)
        self._plan = plan = Plan(planner.path, s, d, self._speed(state, s, d))
        if self._is_stuck(pose, plan):
            self._recovery = Recovery(self._course.road, self._car, pose, planner.station)
            return state.steer, 0.0
        predicted = self._predictor.state(state)
        angle = self._steer(predicted, plan if predicted is state else self._plan_for(predicted))
        return self._predictor.with_lead(angle, predicted.steer), plan.speed

    def _start(self, state: CarState) -> None:
        self._planner = LocalPlanner(self._course, state)
        self._plan = Plan(self._planner.path, 0.0, 0.0, 0.0)
        self._recovery = None
        self._moved_at = self._wanted_at = state.time

    def _notice_jumps(self, state: CarState, position: complex) -> None:
        """Measure how late states come, and plan again if the car was teleported."""
        last, self._last = self._last, state
        elapsed = state.time - last.time
        self._interval = max(elapsed, self._interval * math.exp(-elapsed / _INTERVAL_DECAY))
        reach = (abs(last.vx) + abs(last.vy) + self._car.grip * elapsed) * elapsed
        if abs(position - complex(last.x, last.y)) > reach + self._car.length / 2:
            self._start(state)

    def _plan_for(self, state: CarState) -> Plan:
        """The present plan, as seen from a predicted state."""
        _, s, d = self._plan.path.locate(complex(state.x, state.y), self._planner.station)
        return Plan(self._plan.path, s, d, self._plan.speed)

    def _steer(self, state: CarState, plan: Plan) -> float:
        """The law's wheel angle.

        When states come too seldom, the law's corrections would overshoot. It is then shown the
        car where the command will find it, and its corrections are scaled down.
        """
        weight = _LATE * self._car.period / self._interval
        if weight >= 1:
            return self._law.steer(state, plan)
        late = self._interval - (self._law.period + self._car.period) / 2
        turn = state.yaw_rate * late
        moved = complex(state.vx, state.vy) * cmath.rect(late, state.yaw + turn / 2)
        later = replace(state, x=state.x + moved.real, y=state.y + moved.imag, yaw=state.yaw + turn)
        plan = self._plan_for(later)
        curvature = plan.path.curvature(plan.s + state.vx * self._interval / 2)
        steady = self._car.steer_for(curvature, state.vx)
        return steady + weight * (self._law.steer(later, plan) - steady)

    def _speed(self, state: CarState, s: float, d: float) -> float:
        """The speed to ask for. It leads the profile, because the car's speed loop lags."""
        car, path, period = self._car, self._planner.path, self._law.period
        present = max(math.copysign(math.hypot(state.vx, state.vy), state.vx), 0)
        speed = max(self._predictor.speed(state.time, present), 0)
        s += (present + speed) / 2 * car.drive_latency
        lag = max(car.speed_lag, 2 * period) + period / 2
        late = self._interval - period
        preview = _SPEED_PREVIEW + period / 2
        now, soon = path.speed(s), path.speed(s + speed * preview)
        later = path.speed(s + speed * (1.4 * min(lag, preview) + 2 * late))
        planned = now + (min(soon, later) - now) * max(lag / preview, 1)
        # Slow down when states come too seldom for this car, and when it is far from its line.
        caution = min((2 * car.period / self._interval) ** 0.7, 1.4 - 0.8 * abs(d) / car.width)
        if self._interval > _LATE * car.period:
            caution = min(caution, math.sqrt(_GRIP_WHEN_LATE / self._course.grip))
        if caution < 1:
            planned = min(planned, max(caution * planned, 0.3 * planned, 2 * car.walking_pace))
        if abs(d) > 2 * car.width:
            planned = min(planned, 3 * car.walking_pace)
        wanted = min(planned, self._planner.speed_limit(state.time))
        # The pedals get only the grip that cornering leaves, or the car would spin.
        grip = car.grip_at(speed) * self._course.ground[self._planner.lane, self._planner.station]
        used = min(abs(state.ay) / (max(1.0, self._course.grip) * grip), 1.0)
        thrust = grip * math.sqrt(1 - used * used)
        if car.slides:
            thrust = min(thrust, car.lift_acceleration * (1 - used))
        fastest = speed + max(thrust, 0.05 * car.grip) * lag
        braking = _BRAKING_RESERVE * max(thrust, 0.3 * min(car.braking, grip)) + car.resistance(
            speed
        )
        slowest = speed - braking * (lag + late / 2)
        return float(max(min(wanted, fastest), slowest, 0.0))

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
        return pose.time - self._wanted_at > STALL_TIMEOUT + car.drive_latency
