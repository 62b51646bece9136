"""What a learned policy sees and does, the same in an environment and on a live server."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from protocol.centerline import Centerline
from protocol.codec import Array
from protocol.errors import UserError
from protocol.messages import CarState, WorldState
from protocol.sensors import ScanSettings
from protocol.track import Track
from protocol.values import Strict

Part = Literal["state", "ahead", "lidar"]
Action = Literal["pedals", "speed"]
Positive = Annotated[float, Meta(ge=1e-4, le=1e6)]
PointCount = Annotated[int, Meta(ge=1, le=1000)]

BOUND = 5.0  # every observed value is clipped to ± this

_MOTION = ("vx", "vy", "yaw_rate", "steer")
_PLACE = ("room_left", "room_right", "heading_sin", "heading_cos")
_SAMPLES_IN_LOOKAHEAD, _MOST_SAMPLES = 2000, 2_000_000


class Interface(Strict, frozen=True, kw_only=True):
    """All that gives a policy's numbers their meaning. Save it beside the weights."""

    observations: tuple[Part, ...]
    action: Action
    period: Positive  # simulated s between actions
    max_steer: Positive  # rad
    car_length: Positive  # m
    top_speed: Positive  # m/s
    lookahead: Positive  # m
    points: PointCount
    lidar: ScanSettings


class Adapter:
    """States to observations and actions to commands, for one car or for columns of many."""

    def __init__(self, interface: Interface, track: Track) -> None:
        self.interface = interface
        line = Centerline.of(track)
        if line is None and "ahead" in interface.observations:
            raise UserError(
                f"the track {track.name} has no centre line, so there is no `ahead` to observe; "
                "observe `state` and `lidar`"
            )
        self._road = None if line is None else _Road(line, interface)
        names = {
            "state": _MOTION if line is None else _MOTION + _PLACE,
            "ahead": [f"ahead_{axis}_{i}" for axis in "xy" for i in range(interface.points)],
            "lidar": [f"lidar_{i}" for i in range(interface.lidar.beams)],
        }
        self.names = [name for part in interface.observations for name in names[part]]

    def observe(self, state: CarState | WorldState, ranges: Array | None = None) -> Array:
        """A float32 vector, or a row for each car. `ranges` are the scan's, if it is observed."""
        cars = np.shape(state.x)
        values = np.empty((len(self.names), math.prod(cars)), np.float32)
        filled = 0
        for part in self.interface.observations:
            for block in self._blocks(part, state, ranges):
                count = len(block) if np.ndim(block) == 2 else 1
                values[filled : filled + count] = block
                filled += count
        np.clip(values, -BOUND, BOUND, out=values)
        return np.ascontiguousarray(values.T).reshape(*cars, -1)

    def command(self, action: ArrayLike) -> dict[str, Any]:
        """The keywords of `drive`, from a pair in −1 to 1 or from a row of two for each car."""
        steer, pace = np.clip(np.asarray(action, dtype=float).T, -1.0, 1.0, order="C")
        command = {"steer": steer * self.interface.max_steer}
        if self.interface.action == "speed":
            return command | {"speed": (pace + 1) * (self.interface.top_speed / 2)}
        return command | {"throttle": np.maximum(pace, 0.0), "brake": np.maximum(-pace, 0.0)}

    def room(self, state: CarState | WorldState) -> tuple[Array, Array]:
        """Metres from each car to the left and right edges; infinite where there are none."""
        if self._road is None:
            endless = np.full(np.size(state.x), np.inf)
            return endless, endless
        here, d = self._road.sample_at(state.s), np.asarray(state.d)
        return self._road.left[here] - d, self._road.right[here] + d

    def _blocks(self, part: Part, state: CarState | WorldState, ranges: Array | None) -> list[Any]:
        scales, road = self.interface, self._road
        if part == "lidar":
            if ranges is None or np.shape(ranges)[-1] != scales.lidar.beams:
                raise UserError(f"this policy needs the {scales.lidar.beams} ranges of a scan")
            return [np.minimum(np.atleast_2d(ranges).T / np.float32(scales.lidar.range_max), 1)]
        if part == "ahead":
            assert road is not None
            return road.ahead(state)
        speeds = [state.vx / scales.top_speed, state.vy / scales.top_speed]
        blocks = [*speeds, state.yaw_rate, state.steer / scales.max_steer]
        if road is not None:
            heading = (state.yaw - road.yaw[road.sample_at(state.s)]).astype(np.float32)
            blocks += [room / (2 * scales.car_length) for room in self.room(state)]
            blocks += [np.sin(heading), np.cos(heading)]
        return blocks


class _Road:
    """The centre line at close and even steps, so that a look-up is one index."""

    def __init__(self, line: Centerline, interface: Interface) -> None:
        reach = interface.lookahead
        self._step = max(reach / _SAMPLES_IN_LOOKAHEAD, line.length / _MOST_SAMPLES)
        self._last = math.ceil(line.length / self._step)
        s = np.arange(self._last + math.ceil(reach / self._step) + 2) * self._step
        self._x, self._y, self.yaw = line.pose_at(s)
        self.left, self.right = line.widths_at(s)
        # Closer together near the car, where the line matters more.
        distances = reach * (np.arange(1, interface.points + 1)[:, None] / interface.points) ** 1.5
        self._offsets = np.rint(distances / self._step).astype(np.intp)
        self._per_metre = (1 / distances).astype(np.float32)

    def sample_at(self, s: Any) -> Array:
        nearest: Array = (np.atleast_1d(s) / self._step + 0.5).astype(np.intp)
        return np.minimum(nearest, self._last)

    def ahead(self, state: CarState | WorldState) -> list[Any]:
        """The points in each car's frame, each divided by its distance along the line."""
        samples = self.sample_at(state.s) + self._offsets
        east = (self._x.take(samples) - state.x).astype(np.float32) * self._per_metre
        north = (self._y.take(samples) - state.y).astype(np.float32) * self._per_metre
        yaw = np.atleast_1d(state.yaw).astype(np.float32)
        cos, sin = np.cos(yaw), np.sin(yaw)
        return [east * cos + north * sin, north * cos - east * sin]
