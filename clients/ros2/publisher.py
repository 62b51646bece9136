"""All that the live bridge publishes. A message is built only if a node subscribes to it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from clients.ros2 import basic_messages
from clients.ros2.catalog import (
    CLOCK,
    MAP,
    MAP_SERVICE,
    MAP_SERVICE_TYPE,
    TF,
    TF_STATIC,
    Channel,
)
from clients.ros2.messages import CarMessages, Motion, Output
from clients.ros2.occupancy import Grid
from protocol.wire.sensors import Odom

if TYPE_CHECKING:
    from clients.ros2.dds import Node

# In lockstep, a node is expected to answer the first of these that it subscribes to.
_MAIN_SENSORS = ("scan", "cones")


class Publisher:
    """`names` are all cars, in order. Times are in nanoseconds."""

    def __init__(self, node: "Node", names: list[str], is_truth_hidden: bool) -> None:
        self.cars: dict[str, CarMessages] = {}
        self._node, self._is_truth_hidden = node, is_truth_hidden
        self._rivals = dict(zip(names[:2], names[1::-1], strict=True)) if len(names) > 1 else {}
        self._odometry: dict[str, list[Channel]] = {}
        self._last_odom: dict[str, tuple[Odom, int]] = {}
        self._hinges: dict[str, Any] = {}  # transforms, by child frame
        self._own_hinges: set[str] = set()  # those that no robot model has replaced
        self._has_new_hinges = False
        self._static_frames = node.subscribe(TF_STATIC)
        self._advertise([CLOCK, TF, TF_STATIC])

    def add(self, name: str, car: CarMessages, has_sensors: bool) -> None:
        self.cars[name] = car
        self._odometry[name] = car.channels["odom"]
        if (rival := self._rivals.get(name, "")) in self.cars and not self._is_truth_hidden:
            for seen, seeing in ((name, rival), (rival, name)):
                if "odom" not in self.cars[seen].channels.renamed:
                    self._odometry[seen][:0] = self.cars[seeing].channels["opp_odom"]
            self._advertise(self._odometry[rival])
        if car.sensors.odom or not self._is_truth_hidden:
            self._advertise(self._odometry[name])
        self._advertise(each.channel for each in car.status_outputs)
        for outputs in car.sensor_outputs.values() if has_sensors else ():
            self._advertise(each.channel for each in outputs)
        hinges = {each.child_frame_id: each for each in car.hinges(0)}
        self._hinges |= hinges
        self._own_hinges |= hinges.keys()
        self._has_new_hinges = True

    def main_sensor(self, name: str) -> str:
        """The sensor whose samples the car's node answers."""
        outputs = self.cars[name].sensor_outputs
        for kind in filter(outputs.__contains__, _MAIN_SENSORS):
            if any(self._node.is_wanted(each.channel) for each in outputs[kind]):
                return kind
        return list(outputs)[-1]

    def note_odom(self, name: str, sample: Odom, time: int) -> None:
        self._last_odom[name] = sample, time

    def wheel_speed(self, name: str) -> float | None:
        return self._last_odom[name][0].speed if name in self._last_odom else None

    def publish_map(self, grid: Grid, time: int) -> None:
        message = basic_messages.occupancy_grid(grid, time)
        self._node.advertise(MAP)
        self._node.publish(MAP, message)
        # The response holds only the map, so it has the same bytes.
        self._node.serve(MAP_SERVICE, MAP_SERVICE_TYPE, MAP.serialize(message))

    def publish_states(self, motions: dict[str, Motion], time: int) -> None:
        self._node.publish(CLOCK, basic_messages.clock(time))
        self._publish_hinges()
        if self._node.is_wanted(TF):
            frames = [self.cars[name].transforms(each, time) for name, each in motions.items()]
            self._node.publish(TF, basic_messages.tf([each for car in frames for each in car]))
        for name, motion in motions.items():
            car, channels = self.cars[name], self._odometry[name]
            self._publish(car.status_outputs, motion, time)
            if not motion.is_hidden:
                self._publish([Output(each, car.odometry) for each in channels], motion, time)
            elif name in self._last_odom:  # like a real car, it has only its wheels' odometry
                outputs = [Output(each, car.wheel_odometry) for each in channels]
                self._publish(outputs, *self._last_odom[name])

    def publish_sample(self, name: str, kind: str, sample: Any, time: int) -> None:
        self._publish(self.cars[name].sensor_outputs[kind], sample, time)

    def _publish_hinges(self) -> None:
        """If a robot model places a hinge, repeat its transform, so that all listeners agree."""
        for message, _ in self._static_frames.take():
            for each in message.transforms:
                if each.child_frame_id in self._own_hinges:
                    self._own_hinges.remove(each.child_frame_id)
                    self._hinges[each.child_frame_id], self._has_new_hinges = each, True
        if self._has_new_hinges:
            self._has_new_hinges = False
            self._node.publish(TF_STATIC, basic_messages.tf(list(self._hinges.values())))

    def _publish(self, outputs: list[Output], value: Any, time: int) -> None:
        for channel, build in outputs:
            if self._node.is_wanted(channel):
                self._node.publish(channel, build(value, time))

    def _advertise(self, channels: Iterable[Channel]) -> None:
        for channel in channels:
            self._node.advertise(channel)
