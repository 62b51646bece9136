"""Follow the gap: drive towards the best opening that is wide enough, by the lidar alone.

After Sezer and Gokasan, "A novel obstacle avoidance algorithm: Follow the Gap Method" (2012). As in
Otterness's "disparity extender" (2019), each return is widened by a radius, so that the car can be
taken for a point. It needs no pose and no map, and estimates its speed from its own commands.
"""

import math

import numpy as np

from clients.autopilot.controller import PLAN_COLOR, Controller, Positive, Share
from clients.autopilot.laws import free_space
from clients.autopilot.laws.cone_edges import edge_points, sees_cones
from clients.autopilot.laws.free_space import DIRECTIONS, Gap
from clients.autopilot.laws.prediction import SentArcs, command_for
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.racing.speed_profile import safe_speed, spare_grip
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.messages import Marker, SteppedState
from protocol.wire.sensors import Scan

_PINCH_RADIUS = 0.7  # car widths; the radius that still fits through a pinch
_CONE_RADIUS = 0.95  # car widths; the radius in a lane of cones, which is narrow
_CONE_HORIZON = 3.0  # car lengths
_GAP_BONUS = 4.0  # car lengths that a gap counts for, besides its width
_PER_GAP_WIDTH = 3.0  # m of free distance that each m of a gap's width is worth
_WIDEST_GAP = 12.0  # car widths; a wider gap counts as no better
_LOYALTY = 1.1  # a gap that was chosen before is worth this much more
_CLEARANCE = 2.0  # times `radius`: the distance that it keeps from walls where there is room
_FUNNEL = 0.05  # m more clearance for each m before a narrow gap
_CORNERING_RESERVE = 1.4  # times the setting `grip`, to avoid a wall
_LOOKAHEAD = 0.4  # s
_MIN_LOOKAHEAD = 2.2  # wheelbases
_MARGINS = 0.3, 0.08  # car widths beside the body: wanted, and least
_CURVATURES = np.linspace(-1, 1, 21)  # shares of the sharpest one that the car can hold
_REVERSE_DISTANCE = 0.7  # car lengths, out of a dead end
_SHORTEST_STEP = 0.035  # s between decisions; more of them would only cost time
_LONGEST_STEP = 0.2  # s between scans that counts towards a change of speed


class FollowGap(Controller):
    class Settings(Controller.Settings, frozen=True):
        grip: Share = 0.45  # share of the tyres' grip
        max_speed: Positive | None = None  # m/s
        radius: Positive = 1.4  # car widths kept round each return
        horizon: Positive = 20.0  # car lengths; a longer way counts as no better

    sensors = {"scan": {"beams": 720, "range_max": 120, "rate": 50}}  # noqa: RUF012

    def start(self) -> None:
        self._command = Command(speed=0.0)
        self._speed = self._direction = 0.0
        self._path = np.zeros(0, complex)
        self._gap: Gap | None = None
        self._time: float | None = None
        self._reverse_until = -math.inf
        self._sent = SentArcs(self.car)

    def control(self, state: SteppedState) -> Command:
        elapsed = _SHORTEST_STEP if self._time is None else state.time - self._time
        if (scan := state.sensors.scan) and elapsed >= _SHORTEST_STEP:
            self._time = state.time
            curvature, speed = self._follow(scan, state.time, min(elapsed, _LONGEST_STEP))
            self._sent.record(state.time, curvature)
            angle = self.car.steer_for(curvature, self._speed)
            self._command = command_for(self.car, angle, speed)
        return self._command

    def markers(self) -> list[Marker]:
        return [Marker("line", as_pairs(np.append(0, self._path)), PLAN_COLOR, car="")]

    def _follow(self, scan: Scan, now: float, elapsed: float) -> tuple[float, float]:
        """The curvature and the speed to ask for."""
        car, settings, v = self.car, self.settings, self._speed
        horizon = min(settings.horizon * car.length, scan.range_max)
        points = free_space.returns_of(scan, horizon, car.width / 3)
        radius = settings.radius * car.width
        is_cone_lane = sees_cones(scan)  # the gaps between cones are no way out
        gaps = [] if is_cone_lane else free_space.gaps_in(scan, horizon, car)
        if is_cone_lane:
            points = edge_points(points, car.width / 3)
            radius = min(radius, _CONE_RADIUS * car.width)
            horizon = min(horizon, _CONE_HORIZON * car.length)
        points = self._sent.as_seen_later(points, v, scan.time, now)
        free, clearance = self._choose_direction(points, gaps, radius, horizon)

        reach = max(min(_LOOKAHEAD * v, free), _MIN_LOOKAHEAD * car.wheelbase)
        self._path = free_space.path_towards(points, self._direction, 2 * reach, clearance)
        goal = self._path[len(self._path) // 2 - 1]
        curvature, room, is_tight = self._safe_arc(points, 2 * goal.imag / abs(goal) ** 2, reach)
        if room < 0.1 * car.length and v < car.walking_pace and now > self._reverse_until + 1:
            self._reverse_until = now + _REVERSE_DISTANCE * car.length / car.walking_pace
        if now < self._reverse_until:
            self._speed = 0.0
            return -math.copysign(1 / car.turning_radius, self._direction), -car.walking_pace

        braking, grip = settings.grip * car.braking, settings.grip * car.grip
        # Whatever comes, one of these arcs must leave room to stop.
        escapes = np.array([curvature, -self._sharpest(), self._sharpest()])
        on_arcs = free_space.free_arcs(points, escapes, _MARGINS[1] * car.width, car)
        room = min(room, float(on_arcs.max()))
        reacting = v * (car.drive_latency + max(car.speed_lag - 0.1, 0))  # m
        straight = max(min(0.7 * free - 2.5 * car.length, on_arcs[0]) - reacting, 0)
        wanted = min(
            math.sqrt(0.7 * grip * car.turning_radius + 2 * braking * straight),
            float(safe_speed(np.array(room), 0.0, braking, car.drive_latency + car.speed_lag)),
            math.sqrt(grip / max(abs(curvature), 1e-6)),
            2 * car.walking_pace if is_tight else math.inf,
            settings.max_speed or math.inf,
            car.top_speed,
        )
        thrust, slowing = spare_grip(car, curvature * v * v, 1.7 * settings.grip, v)
        thrust = min(thrust, car.acceleration(v), grip)
        self._speed = min(
            max(wanted, v - max(slowing, 0.1 * braking) * elapsed), v + thrust * elapsed
        )
        return curvature, self._speed

    def _choose_direction(
        self, points: Array, gaps: list[Gap], radius: float, horizon: float
    ) -> tuple[float, float]:
        """Set the direction to head in. Gives the free distance, and the clearance to keep."""
        car, pinch = self.car, min(_PINCH_RADIUS * self.car.width, radius)
        narrow, wide = np.minimum(free_space.free_distances(points, (pinch, radius)), horizon)
        value = (narrow + wide) / 4
        widest = _WIDEST_GAP * car.width
        value[narrow >= horizon] += _GAP_BONUS * car.length + _PER_GAP_WIDTH * widest / 2
        bonus, chosen = np.zeros(len(value)), {}
        for gap in gaps:
            last, row = self._gap, gap.first_way_past(narrow, pinch)
            is_known = last and last.side == gap.side and abs(last.edge - gap.edge) < car.length
            if row is not None and (is_known or not gap.is_small_object):
                worth = _GAP_BONUS * car.length + _PER_GAP_WIDTH * min(gap.width, widest)
                bonus[row], chosen[row] = worth * (_LOYALTY if is_known else 1), gap
        # Among equally good ways, and at a junction, keep straight on.
        value = (
            (value + bonus) * np.cos(DIRECTIONS / 2) * np.cos((DIRECTIONS - self._direction) / 3)
        )
        best = int(np.argmax(value))
        self._direction, self._gap = float(DIRECTIONS[best]), chosen.get(best, self._gap)
        clearance = _CLEARANCE * radius
        if best in chosen:  # line up with a narrow gap in good time
            gap = chosen[best]
            clearance = min(clearance, gap.width / 2 + _FUNNEL * abs(gap.edge))
        return float(narrow[best]), clearance

    def _sharpest(self) -> float:
        """The largest curvature that the lock allows, and the grip at the present speed."""
        grip: float = _CORNERING_RESERVE * self.settings.grip * self.car.grip
        return min(1 / self.car.turning_radius, grip / max(self._speed**2, 1e-6))

    def _safe_arc(self, points: Array, wanted: float, reach: float) -> tuple[float, float, bool]:
        """The free curvature nearest to `wanted`, the room on it, and whether it is tight."""
        car, sharpest = self.car, self._sharpest()
        wanted = min(max(wanted, -sharpest), sharpest)
        near = points[np.abs(points) < reach + car.length]
        tried = np.append(wanted, sharpest * _CURVATURES)
        tried = tried[np.argsort(np.abs(tried - wanted), kind="stable")]
        for margin in _MARGINS:
            for curvatures in (tried[:1], tried):
                room = free_space.free_arcs(near, curvatures, margin * car.width, car)
                if (room > reach).any():
                    return (
                        float(curvatures[np.argmax(room > reach)]),
                        math.inf,
                        margin < _MARGINS[0],
                    )
        # No arc is free. Keep turning towards the gap, even if the car must then reverse.
        best = int(np.argmax(room - 0.5 * reach * np.abs(tried - wanted) / sharpest))
        return float(tried[best]), float(room[best]), True
