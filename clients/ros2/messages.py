"""One car's topics and frames, for the bridge and for bags. Times are in nanoseconds."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from clients.ros2 import basic_messages, sensor_messages
from clients.ros2.basic_messages import header, make, transform
from clients.ros2.catalog import MAP_FRAME, TF, CarChannels, Channel, prefixed
from clients.ros2.conventions import Conventions, moved
from protocol.recording.records import NS
from protocol.wire import sensors
from protocol.wire.codec import convert
from protocol.wire.messages import CarInfo
from protocol.wire.values import Pose

_SENSOR_FRAMES = {"scan": "laser", "imu": "imu", "gps": "gps", "cones": "cone_sensor"}
_SIDES = {"front_left": 1, "front_right": -1}


class Motion(NamedTuple):
    """The part of a car's state that ROS gets. A race may hide the pose and the velocity."""

    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float
    steer: float
    contact: bool = False
    laps: int = 0
    last_lap: float | None = None

    @classmethod
    def of(cls, state: object) -> "Motion":
        return cls(*(getattr(state, field) for field in cls._fields))

    @property
    def is_hidden(self) -> bool:
        return self.x is None


class Output(NamedTuple):
    """A channel, and the function that makes its message from a sample and a time."""

    channel: Channel
    build: Callable[[Any, int], Any]


class CarMessages:
    def __init__(
        self,
        namespace: str,
        car: CarInfo,
        params: dict[str, Any],
        conventions: Conventions | None = None,
        renamed: dict[str, list[str]] | None = None,
    ) -> None:
        self.namespace, self._params = namespace, params
        self._conventions = conventions = conventions or Conventions()
        self.channels = CarChannels(namespace, renamed)
        # ROS has no message for a plug-in's sensor.
        known = car.sensors.keys() & sensors.Sensors.__struct_fields__
        self.sensors = convert({kind: car.sensors[kind] for kind in known}, sensors.Sensors)
        self.uses_odom_frame = conventions.odom_frame and self.sensors.odom is not None
        self.base_offset: float = params["cg_to_rear"] if conventions.rear_axle else 0.0  # m behind
        self._base = self._frame("base_link")
        mounts: dict[str, Pose] = {"rear_axle": (-params["cg_to_rear"], 0.0, 0.0)}
        for kind, frame in _SENSOR_FRAMES.items():
            if kind in known:
                mounts[frame] = getattr(self.sensors, kind).mount
        self._mounts = {
            self._frame(frame): (x + self.base_offset, y, yaw)
            for frame, (x, y, yaw) in mounts.items()
        }

    def odometry(self, motion: Motion, time: int) -> Any:
        """The true pose and velocity of base_link."""
        vy = motion.vy - motion.yaw_rate * self.base_offset
        velocity = basic_messages.twist(motion.vx, vy, motion.yaw_rate)
        return basic_messages.odometry(
            time, MAP_FRAME, self._base, self._true_pose(motion), velocity
        )

    def wheel_odometry(self, sample: sensors.Odom, time: int) -> Any:
        """The drifting pose and velocity of base_link."""
        assert self.sensors.odom is not None
        front, rear = self._params["cg_to_front"], self._params["cg_to_rear"]
        ahead = rear - self.base_offset
        velocity = sensor_messages.odom_twist(sample, self.sensors.odom, front + rear, ahead)
        pose = self._odom_pose(sample)
        return basic_messages.odometry(time, self._frame("odom"), self._base, pose, velocity)

    def transforms(self, motion: Motion, time: int) -> list[Any]:
        """All but the hinges, and odom → base_link, which goes with the odometry's samples."""
        frames = [transform(time, self._base, *each) for each in self._mounts.items()]
        for wheel in map(self._frame, _SIDES):
            steered = (0.0, 0.0, motion.steer)
            frames.append(transform(time, f"{wheel}_hinge", f"{wheel}_wheel", steered))
        if self.uses_odom_frame or motion.is_hidden:
            return frames
        return [transform(time, MAP_FRAME, self._base, self._true_pose(motion)), *frames]

    def hinges(self, time: int) -> list[Any]:
        """The fixed transforms from base_link to the points that the front wheels turn about."""
        x = self._params["cg_to_front"] + self.base_offset
        y = (self._params.get("track_width") or self._params["width"]) / 2
        return [
            transform(time, self._base, self._frame(f"{wheel}_hinge"), (x, side * y, 0.0))
            for wheel, side in _SIDES.items()
        ]

    @cached_property
    def status_outputs(self) -> list[Output]:
        """They take a Motion."""

        def lap_time(motion: Motion, _time: int) -> Any:
            seconds = motion.last_lap or 0.0
            return make("std_msgs/Float32", 0.0 if math.isnan(seconds) else seconds)

        return self._outputs(
            collision=lambda motion, _time: make("std_msgs/Bool", bool(motion.contact)),
            lap_count=lambda motion, _time: make("std_msgs/Int32", int(motion.laps)),
            lap_time=lap_time,
        )

    @cached_property
    def sensor_outputs(self) -> dict[str, list[Output]]:
        """By sensor, for those that the car has. The last ones are those that nodes act on."""
        fitted: Any = self.sensors

        def head(kind: str, time: int) -> Any:
            return header(time, self._frame(_SENSOR_FRAMES[kind]))

        def scan(sample: sensors.Scan, time: int) -> Any:
            # Our stamp is the time of the last beam. In ROS it is that of the first.
            start = max(time - round((fitted.scan.skew or 0.0) * NS), 0)
            infinite = self._conventions.miss_is_infinite
            return sensor_messages.scan(head("scan", start), sample, fitted.scan, infinite)

        outputs = {
            "odom": self._odom_outputs(),
            "imu": self._outputs(
                imu=lambda s, t: sensor_messages.imu(head("imu", t), s, fitted.imu)
            ),
            "gps": self._outputs(
                gps=lambda s, t: sensor_messages.gps_fix(head("gps", t), s, fitted.gps),
                gps_velocity=lambda s, t: sensor_messages.gps_velocity(
                    header(t, MAP_FRAME), s, fitted.gps
                ),
            ),
            "cones": self._outputs(cones=lambda s, t: sensor_messages.cones(head("cones", t), s)),
            "scan": self._outputs(scan=scan),
        }
        return {kind: each for kind, each in outputs.items() if getattr(fitted, kind) is not None}

    def _odom_outputs(self) -> list[Output]:
        def odom_frame(sample: sensors.Odom, time: int) -> Any:
            pose = self._odom_pose(sample)
            return basic_messages.tf([transform(time, self._frame("odom"), self._base, pose)])

        def wheel_speeds(sample: sensors.Odom, time: int) -> Any:
            return sensor_messages.wheel_speeds(header(time, self._base), sample, self._params)

        outputs = [Output(TF, odom_frame)] if self.uses_odom_frame else []
        if self._params.get("wheel_radius") and self._params.get("track_width"):
            outputs += self._outputs(wheel_speeds=wheel_speeds)
        return outputs + self._outputs(wheel_odom=self.wheel_odometry)

    def _outputs(self, **builders: Callable[[Any, int], Any]) -> list[Output]:
        return [
            Output(each, build) for key, build in builders.items() for each in self.channels[key]
        ]

    def _frame(self, name: str) -> str:
        return prefixed(self.namespace, name)

    def _true_pose(self, motion: Motion) -> Pose:
        return moved((motion.x, motion.y, motion.yaw), -self.base_offset)

    def _odom_pose(self, sample: sensors.Odom) -> Pose:
        x, y, yaw = sample.mount
        return moved((sample.x, sample.y, sample.yaw - yaw), -x - self.base_offset, -y)
