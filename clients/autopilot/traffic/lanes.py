"""For a fleet: which lanes each car is in, who is ahead and behind in each, and how to steer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clients.autopilot.controller import PLAN_COLOR
from clients.autopilot.laws.recovery import MAX_HEADING_ERROR, STALL_TIMEOUT, Pose, Recovery
from clients.autopilot.traffic.bodies import Bodies, body_properties, cars_as_bodies
from clients.autopilot.traffic.crossings import Crossings
from protocol.geometry.centerline import Centerline
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.racing.ground import ground_grip
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.lines import lanes, line_offsets
from protocol.geometry.racing.road import Road
from protocol.geometry.racing.speed_profile import plan_speeds
from protocol.wire.codec import Array
from protocol.wire.messages import Marker, WorldState
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track

_MARGIN, _SPACING, _CLEAR = 0.4, 1.45, 0.08  # car widths: to the edge, lane to lane, beside a body
_WIDEST_SPACING = 1.65  # car widths; about that of the starting grid's columns
_FEW = 60  # cars; a larger fleet needs every lane that fits
_ROOM_TO_PASS = 2.5  # car lengths left behind something parked


class Neighbours(NamedTuple):
    """A row for each lane, and a column for each car."""

    gap: Array  # m between bumpers
    speed: Array
    parked: Array


def own_bodies(cars: WorldState, car: Handling) -> Bodies:
    return cars_as_bodies(cars, np.tile(body_properties(car.params, False), (len(cars.id), 1)))


class Lanes:
    def __init__(
        self, track: Track, car: Handling, cars: int, grip: float, max_speed: float
    ) -> None:
        line = Centerline.of(track)
        assert line is not None
        self._car = car
        self._road = road = Road(track, line, car, _MARGIN)
        self._crossings = Crossings(road, car)
        # Where the road is too narrow for this many lanes, cars overlap two and go in turn.
        count = int(np.percentile(road.left - road.right, 5) / (_SPACING * car.width)) + 1
        if cars <= _FEW and count > 2 and count % 2 == 0:
            count -= 1  # a middle lane lets cars pass between others that stay on the grid
        self._offsets = lanes(road, car, count, _WIDEST_SPACING * car.width)
        if count == 1:
            self._offsets = line_offsets(road, car, "center")[None]
        self._points = road.points(self._offsets)
        self._grip, self._limits = grip, np.minimum(road.speed_limit, max_speed)
        self.plan_speeds([])
        self._borders = (self._offsets[1:] + self._offsets[:-1]) / 2
        self._recoveries: dict[int, Recovery] = {}
        self._stations = np.empty(0, int)

    def plan_speeds(self, surfaces: Sequence[Surface]) -> None:
        """Plan each lane's speeds again, for these wet or dusty patches."""
        self.surfaces, car = surfaces, self._car
        grip = self._grip * ground_grip(surfaces, self._points, car.length / 2).min(axis=0)
        self._speeds = np.array(
            [plan_speeds(each, car, grip, self._limits) for each in self._points]
        )

    def update(self, cars: WorldState, others: Bodies) -> None:
        road, count = self._road, len(cars.id)
        own = own_bodies(cars, self._car)
        self._follow(own, cars)
        self._bodies = bodies = own + others
        stations = np.append(self._stations, road.stations_of(others.place, others.facing))
        local = road.local(bodies.place, stations)
        tangent = road.normal[stations] / 1j
        half_length, half_width = bodies.extents(tangent)
        reach = half_width + _CLEAR * self._car.width
        left, right = local.imag + reach, local.imag - reach
        # Lanes are strips between borders, and a body is in each one that it overlaps.
        edges = np.vstack(
            [road.right_edge[stations], self._borders[:, stations], road.left_edge[stations]]
        )
        inside = (left > edges[:-1]) & (right < edges[1:])
        inside[self.lane, np.arange(count)] = True
        self.occupied = inside[:, :count]

        s = stations * road.step + local.real
        speed = np.maximum((bodies.velocity / tangent).real, 0)
        parked = (np.arange(len(bodies)) >= count) & (speed < 0.2 * self._car.walking_pace)
        # A parked body closes only its nearest lane, and lanes in which a car could not pass.
        apart = np.abs(self._offsets[:, stations] - local.imag)
        inside &= ~parked | (apart < reach + 0.6 * self._car.width) | (apart == apart.min(axis=0))
        found = [self._neighbours(row, s, half_length, count) for row in inside]
        ahead, gap_ahead, behind, gap_behind = (np.array(each) for each in zip(*found, strict=True))
        in_own_lane = np.arange(len(inside))[:, None] == self.lane
        gap_ahead -= (parked[ahead] & in_own_lane) * _ROOM_TO_PASS * self._car.length
        # A car that pulls out round a parked body must only clear it, not leave its lane.
        crossed, rows = np.nonzero(self.occupied & ~in_own_lane & parked[ahead])
        self._blocked = np.zeros(count, bool)
        if len(rows):
            along = (s[parked] - s[rows, None]) % (len(road) * road.step)
            nose = local[rows] + 0.8 * self._car.length * own.facing[rows] / tangent[rows]
            apart = np.abs(local.imag[parked] - nose.imag[:, None])
            in_the_way = apart < reach[parked] + 0.6 * self._car.width
            gaps = np.where(in_the_way, along - half_length[parked], np.inf).min(axis=1)
            gap_ahead[crossed, rows] = gaps - 0.2 * self._car.length  # lets it drive close
            self._blocked[rows] = gaps < 0.8 * self._car.length
        self.leaders = Neighbours(gap_ahead, speed[ahead], parked[ahead])
        self.followers = Neighbours(gap_behind, speed[behind], parked[behind])

        soon = (self._stations + (speed[:count] / road.step).astype(int)) % len(road)
        planned = np.minimum(self._speeds[:, self._stations], self._speeds[:, soon])
        self.speed_limits: Array = np.where(self.occupied, planned, np.inf).min(axis=0)

    def commands(self, cars: WorldState, speed: Array) -> dict[str, Array]:
        """Pure pursuit of each car's lane, at no more than the bends and crossings allow."""
        car, road = self._car, self._road
        # Steer for where each car will be when a late actuator obeys.
        latency, v = car.steer_delay + car.steer_lag, np.maximum(cars.vx, 0)
        yaw = cars.yaw + cars.yaw_rate * latency
        place = cars.x + 1j * cars.y + v * latency * np.exp(0.5j * (cars.yaw + yaw))
        local = road.local(place, self._stations)
        off_lane = np.abs(local.imag - self._offsets[self.lane, self._stations])
        reach = np.maximum(
            1.5 * car.wheelbase + (0.3 + latency) * v,
            np.sqrt(off_lane) * (v / 1.2 + np.sqrt(car.length)),
        )
        ahead, share = np.divmod(self._stations + (local.real + reach) / road.step, 1)
        first = self._points[self.lane, ahead.astype(int) % len(road)]
        second = self._points[self.lane, (ahead.astype(int) + 1) % len(road)]
        course = yaw + np.arctan2(cars.vy, np.maximum(v, car.walking_pace))
        goal = (first + share * (second - first) - place) * np.exp(-1j * course)
        curvature = 2 * goal.imag / np.maximum(np.abs(goal) ** 2, 1e-9)
        steer = np.arctan(car.wheelbase * curvature) + car.understeer * curvature * v * v

        limit = self.speed_limits
        if self._crossings:
            limit = np.minimum(limit, self._crossings.speed_limits(self._stations, v, self._bodies))
        speed = np.minimum(speed, np.maximum(limit, v - 0.1 * car.braking))
        self._recover(cars, steer, speed)
        steer = car.steer_command(np.clip(steer, -car.max_steer, car.max_steer))
        return {"steer": steer, "speed": speed / car.speed_gain}

    def markers(self) -> list[Marker]:
        thinned = self._points[:, :: len(self._road) // 1500 + 1]
        lines = np.hstack([thinned, thinned[:, :1]]) if self._road.closed else thinned
        return [Marker("line", as_pairs(line), PLAN_COLOR, 1.0) for line in lines]

    def _follow(self, own: Bodies, cars: WorldState) -> None:
        """Update each car's station. Search the whole road for cars that are new or teleported."""
        road = self._road
        if not len(self._stations):
            self._stations, self.lane = np.zeros((2, len(own)), int)
            self._places = np.full(len(own), np.inf + 0j)
            self._moved_at = np.full(len(own), cars.time)
        lost = np.abs(own.place - self._places) > self._car.length + np.abs(own.velocity) / 2
        self._places = own.place
        self._stations = road.followed(own.place, self._stations)
        if lost.any():
            found = self._stations[lost] = road.stations_of(own.place[lost], own.facing[lost])
            d = road.local(own.place[lost], found).imag
            self.lane[lost] = np.abs(self._offsets[:, found] - d).argmin(axis=0)

    def _neighbours(self, inside: Array, s: Array, half_length: Array, count: int) -> list[Array]:
        """The body ahead of each car in one lane and the gap to it, then those behind."""
        lap, cars = len(self._road) * self._road.step, np.arange(count)
        rows = np.flatnonzero(inside)
        if not len(rows):
            return [cars, np.full(count, np.inf)] * 2
        rows = rows[np.argsort(s[rows], kind="stable")]
        after = np.searchsorted(s[rows], s[:count], "right")
        found = []
        for way, place in ((1, after), (-1, after - 1 - inside[:count])):
            other = rows[place % len(rows)]
            along = np.where(other == cars, np.inf, way * (s[other] - s[:count]) % lap)
            # On the inside of a bend, cars are nearer to each other than their stations are.
            straight = np.abs(self._bodies.place[other] - self._bodies.place[:count])
            gap = np.clip(straight, 0.5 * along, along) - half_length[other] - half_length[:count]
            found += [other, gap]
        return found

    def _recover(self, cars: WorldState, steer: Array, speed: Array) -> None:
        """Take over the few cars that are stuck or face the wrong way."""
        car, bodies = self._car, self._bodies
        held = ((cars.contact > 0) & (speed > 0)) | self._blocked
        self._moved_at[~held | (np.abs(cars.vx) > 0.1 * car.walking_pace)] = cars.time
        off = np.angle(np.exp(1j * cars.yaw) / self._road.normal[self._stations] * 1j)
        stuck = (np.abs(off) > MAX_HEADING_ERROR) | (cars.time - self._moved_at > STALL_TIMEOUT)
        for row in sorted({*np.flatnonzero(stuck).tolist(), *self._recoveries}):
            place = complex(bodies.place[row])
            pose = Pose(cars.time, place, cars.yaw[row], cars.vx[row], cars.steer[row])
            if row not in self._recoveries:
                self._recoveries[row] = Recovery(self._road, car, pose, int(self._stations[row]))
            near = (np.abs(bodies.place - place) < 20 * car.length) & (bodies.id != cars.id[row])
            if command := self._recoveries[row].drive(pose, bodies[near]):
                steer[row], speed[row] = command.steer, command.speed
            else:
                del self._recoveries[row]
                self._moved_at[row] = cars.time
