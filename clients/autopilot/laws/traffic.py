"""Traffic: the Intelligent Driver Model along lanes, and MOBIL between them, for all cars at once.

    dv/dt = a·(1 − (v/v_0)⁴ − (s*/s)²)    s* = s_0 + v·T + v·Δv/(2·√(a·b))

From Treiber, Hennecke and Helbing, "Congested Traffic States in Empirical Observations and
Microscopic Simulations" (2000), and Kesting, Treiber and Helbing, "General Lane-Changing Model
MOBIL for Car-Following Models" (2007), with no politeness. s is the gap, and Δv the closing speed.
"""

import math

import numpy as np

from clients.autopilot.controller import FleetController, Positive, Share
from clients.autopilot.traffic.bodies import Bodies
from clients.autopilot.traffic.lanes import Lanes, Neighbours
from clients.autopilot.traffic.open_ground import OpenGround
from protocol.wire.codec import Array
from protocol.wire.messages import Marker, WorldState

_GAIN = 0.15  # share of a that a lane change must gain
_TURNS = 8  # each car considers a lane change to each side once in this many calls


class Traffic(FleetController):
    class Settings(FleetController.Settings, frozen=True):
        max_speed: Positive | None = None  # v_0, m/s; by default 30 for a full-size car
        headway: Positive = 1.0  # T, s
        gap: Positive = 0.5  # s_0, in car lengths
        grip: Share = 0.4  # share of the tyres' grip, for bends; a and b are half of it
        overtake: bool = True

    def start(self) -> None:
        car, settings = self.car, self.settings
        self._v_0 = min(settings.max_speed or 18 * car.walking_pace, car.top_speed)
        self._a = max(min(settings.grip * car.grip / 2, car.acceleration(0)), 1e-6)
        self._b = settings.grip * car.braking / 2
        self._calls = 0
        self._road: Lanes | OpenGround | None = None

    def control(self, cars: WorldState, others: Bodies) -> dict[str, Array]:
        if self._road is None and self.track.centerline is not None:
            self._road = Lanes(self.track, self.car, len(cars.id), self.settings.grip, self._v_0)
        road = self._road = self._road or OpenGround(self.car, self._v_0)
        v = np.maximum(cars.vx, 0)
        if isinstance(road, Lanes) and road.surfaces != self.surfaces:
            road.plan_speeds(self.surfaces)
        road.update(cars, others)
        # Desired speeds differ by up to a fifth, so that cars overtake.
        v_0 = road.speed_limits * (1 - 0.2 * (cars.id * 0.618 % 1) * (len(cars.id) > 1))
        in_lane = self._idm(v, v_0, road.leaders)
        if isinstance(road, Lanes):
            self._change_lanes(road, in_lane, v, cars.id)
        acceleration = np.where(road.occupied, in_lane, np.inf).min(axis=0)
        braking = 0.8 * self.car.braking
        speed = v + np.maximum(acceleration, -braking) * (self.car.speed_lag + self.period / 2)
        return road.commands(cars, np.maximum(speed, 0))

    def markers(self) -> list[Marker]:
        return self._road.markers() if self._road else []

    def _idm(self, v: Array, v_0: Array, ahead: Neighbours) -> Array:
        free = 1 - np.minimum(v / np.maximum(v_0, 1e-6), 10) ** 4
        acceleration: Array = self._a * (free - self._interaction(v, v - ahead.speed, ahead.gap))
        return acceleration

    def _interaction(self, v: Array, delta_v: Array, s: Array) -> Array:
        """IDM's interaction term, (s*/s)²."""
        headway = self.settings.headway + self.car.drive_latency
        dynamic = v * headway + v * delta_v / (2 * math.sqrt(self._a * self._b))
        s_star = self.settings.gap * self.car.length + np.maximum(dynamic, 0)
        return np.asarray((s_star / np.maximum(s, 1e-3)) ** 2)

    def _change_lanes(self, road: Lanes, in_lane: Array, v: Array, ids: Array) -> None:
        self._calls += 1
        cars = np.arange(len(v))
        new = np.clip(road.lane + (1 if self._calls % 2 else -1), 0, len(in_lane) - 1)
        speed, gap = road.followers.speed[new, cars], road.followers.gap[new, cars]
        gain = in_lane[new, cars] - in_lane[road.lane, cars]
        wanted = (
            (gain > _GAIN * self._a) & self.settings.overtake & (road.occupied.sum(axis=0) == 1)
        )
        # A parked body may block several lanes, so head for the nearest open one.
        closed = road.leaders.parked & (road.leaders.gap < 8 * (self.car.length + v))
        beyond = road.leaders.gap > road.leaders.gap[road.lane, cars] + 2 * self.car.length
        distance = np.abs(np.arange(len(in_lane))[:, None] - road.lane)
        open_lane = np.where(~closed | beyond, distance, len(in_lane) + distance).argmin(axis=0)
        escaping = closed[road.lane, cars] & ((open_lane - road.lane) * (new - road.lane) > 0)
        wanted = escaping | (wanted & ~closed[new, cars])
        b_safe = np.where(escaping, 3, 1) * self._b
        safe = self._a * self._interaction(speed, speed - v, gap) < b_safe
        safe &= (in_lane[new, cars] > -b_safe) | (escaping & closed[new, cars])
        its_turn = (ids + self._calls // 2) % (_TURNS // 2) == 0
        road.lane = np.where(safe & wanted & its_turn, new, road.lane)
