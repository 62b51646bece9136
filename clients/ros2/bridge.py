"""The bridge's loop: step, tell ROS, listen to ROS, command."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

from clients.ros2 import messages
from clients.ros2.catalog import CLOCK, MAP, TF, Channel, Namespaces
from clients.ros2.driver import Driver
from clients.ros2.lockstep import Answers
from clients.ros2.messages import CarMessages, Motion
from clients.ros2.occupancy import track_grid
from clients.sdk import Car, RequestError, Simulation, UserError
from protocol.recording.records import NS
from protocol.recording.writer import Timeline
from protocol.wire import topics
from protocol.wire.messages import CarState, SteppedState
from protocol.wire.stamp import Stamp

if TYPE_CHECKING:
    from clients.ros2.dds import Node


@dataclass(frozen=True)
class Options:
    watched: tuple[str, ...] = ()  # others' cars, of which ROS gets odometry and transforms
    miss_is_infinite: bool = False
    twist_is_yaw_rate: bool = False
    wall_clock: bool = False
    command_timeout: float | None = None  # simulated s
    patience: float = 1.0  # wall-clock s


class Bridge:
    def __init__(self, sim: Simulation, node: "Node", cars: list[Car], options: Options) -> None:
        self._sim, self._node, self._options = sim, node, options
        info = sim.world_info()
        self._settings = info.settings
        self._stamp = Stamp(info.episode, info.tick, info.time)
        # ROS's time carries on over a reset, since tf ignores what is older than what it has.
        self._timeline = Timeline(self._stamp)
        self._time = self._timeline.log_time(self._stamp)  # ns
        self._states: dict[str, SteppedState] = {car.name: car.state() for car in cars}
        names = [*self._states, *options.watched]
        self._namespaces = Namespaces().assign(names)
        self._rivals = dict(zip(names[:2], names[1::-1], strict=True)) if len(names) > 1 else {}
        self.cars: dict[str, CarMessages] = {}
        self._drivers = [self._add_driver(car) for car in cars]
        self._answers = Answers(self._listen, node.wait, options.patience)
        for channel in (CLOCK, TF):
            node.advertise(channel)
        if grid := track_grid(info.track):
            node.advertise(MAP)
            node.publish(MAP, messages.occupancy_grid(grid, self._ros_time()))

    def run(self) -> None:
        """Until the server ends."""
        self._drive(self._sim.dt)
        unpaced = 0.0  # simulated s since the last scan
        for reply in self._sim.steps():
            seconds = self._advance(Stamp(reply.episode, reply.tick, reply.time), reply.cars or {})
            unpaced += seconds
            scanned = {each for each in self._drivers if self._states[each.name].sensors.scan}
            if not self._settings.lockstep:
                self._publish()
                self._listen()
            elif scanned:
                # One odometry with each scan, so that a node answers once whichever it reads.
                self._publish()
                if not self._answers.wait_for(scanned) and self._settings.speed is None:
                    time.sleep(unpaced)  # or the world would race away from a node that is late
                unpaced = 0.0
            self._drive(seconds)

    def _add_driver(self, car: Car) -> Driver:
        options, channels = self._options, self._add_messages(car).channels
        for channel in (channels.scan, channels.imu):
            self._node.advertise(channel)
        renew_every = self._settings.command_timeout / 4
        return Driver(
            car,
            self._node,
            channels,
            options.command_timeout,
            options.twist_is_yaw_rate,
            renew_every,
        )

    def _add_messages(self, car: Car) -> CarMessages:
        added = self.cars[car.name] = CarMessages(self._namespaces[car.name], car.info, car.params)
        self._node.advertise(added.channels.odom)
        if car.name in self._rivals:
            self._node.advertise(added.channels.opp_odom)
        return added

    def _advance(self, stamp: Stamp, states: dict[str, SteppedState]) -> float:
        """Take in a step's reply, and give the simulated seconds that it covers."""
        for name in self._states.keys() - states.keys():
            raise UserError(f"the car {name!r} is no longer in the world; start the bridge again")
        seconds = max(stamp.time - self._stamp.time, self._sim.dt)
        if stamp.episode != self._stamp.episode:
            seconds = self._sim.dt
            for driver in self._drivers:
                driver.start_again()
        self._stamp, self._states, self._time = stamp, states, self._timeline.log_time(stamp)
        return seconds

    def _ros_time(self) -> int:
        return time.time_ns() if self._options.wall_clock else self._time

    def _publish(self) -> None:
        """Scans go last, so that a node that acts on one already has the rest."""
        now, node = self._ros_time(), self._node
        states = self._states | self._watched_states()
        motions = {name: Motion.of(state) for name, state in states.items()}
        node.publish(CLOCK, messages.clock(now))
        if node.is_wanted(TF):
            node.publish(TF, messages.tf({self.cars[n]: at for n, at in motions.items()}, now))
        for name, motion in motions.items():
            for channel in filter(node.is_wanted, self._odometry_channels(name)):
                node.publish(channel, self.cars[name].odometry(motion, now))
        for name, state in self._states.items():
            car, imu, scan = self.cars[name], state.sensors.imu, state.sensors.scan
            if imu and node.is_wanted(car.channels.imu):
                node.publish(car.channels.imu, car.imu(imu, self._time_of(imu, now)))
            if scan and node.is_wanted(car.channels.scan):
                infinite = self._options.miss_is_infinite
                node.publish(car.channels.scan, car.scan(scan, self._time_of(scan, now), infinite))

    def _time_of(self, sample: Stamp, now: int) -> int:
        return now - round((self._stamp.time - sample.time) * NS)

    def _odometry_channels(self, name: str) -> list[Channel]:
        own, rival = self.cars[name], self.cars.get(self._rivals.get(name, ""))
        return (
            [own.channels.odom] if rival is None else [rival.channels.opp_odom, own.channels.odom]
        )

    def _watched_states(self) -> dict[str, CarState]:
        states = {}
        for name in self._options.watched:
            try:
                states[name] = self._sim.get_as(topics.car_topic(name, "state"), CarState)
                if name not in self.cars:
                    self._add_messages(Car(self._sim, name))
            except RequestError:  # it is yet to come, or has gone
                states.pop(name, None)
        return states

    def _listen(self) -> set[Driver]:
        return {each for each in self._drivers if each.listen(self._states[each.name])}

    def _drive(self, seconds: float) -> None:
        for driver in self._drivers:
            driver.drive(seconds)
