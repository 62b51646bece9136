"""The bridge's loop: step the world, publish to ROS, read from ROS, and command the cars."""

import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from clients.ros2.catalog import Namespaces
from clients.ros2.conventions import Conventions
from clients.ros2.driver import CommandRelay
from clients.ros2.lockstep import CommandBarrier
from clients.ros2.messages import CarMessages, Motion
from clients.ros2.occupancy import track_grid
from clients.ros2.publisher import Publisher
from clients.sdk import Car, RequestError, Simulation, UserError
from protocol.recording.records import NS
from protocol.recording.writer import Timeline
from protocol.wire import topics
from protocol.wire.messages import CarState, SteppedState
from protocol.wire.stamp import Stamp

if TYPE_CHECKING:
    from clients.ros2.dds import Node

__all__ = ["Bridge", "Options"]


@dataclass(frozen=True)
class Options(Conventions):
    """The flags of `simclient ros2`."""

    watched: tuple[str, ...] = ()  # other clients' cars, whose odometry and frames ROS gets
    twist_is_yaw_rate: bool | None = None  # by default, only in a TwistStamped
    wall_clock: bool = False
    command_timeout: float | None = None  # simulated s
    patience: float = 1.0  # --answer-timeout, in wall-clock s
    has_map: bool = True
    namespaces: dict[str, str] = field(default_factory=dict)  # by car
    topics: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by car and key


class Bridge:
    """Connects `cars` to a ROS node. `self.cars` has the topics and frames of each, by name."""

    def __init__(self, sim: Simulation, node: "Node", cars: list[Car], options: Options) -> None:
        if sim.server.visibility == "sensors":
            options = replace(options, odom_frame=True)
        self._sim, self._options = sim, options
        info = sim.world_info()
        self._settings = info.settings
        self._stamp = Stamp(info.episode, info.tick, info.time)
        # ROS time keeps rising after a reset, because tf ignores data older than what it has.
        self._timeline = Timeline(self._stamp)
        self._time = self._timeline.log_time(self._stamp)  # ns
        self._states: dict[str, SteppedState] = {car.name: car.state() for car in cars}
        names = [*self._states, *options.watched]
        self._namespaces = Namespaces(options.namespaces).assign(names)
        self._publisher = Publisher(node, names, sim.server.visibility == "sensors")
        self.cars = self._publisher.cars
        renew_every = self._settings.command_timeout / 4
        self._relays = []
        for car in cars:
            self._publisher.add(car.name, self._messages_of(car, options), has_sensors=True)
            self._relays.append(CommandRelay(car, node, self.cars[car.name], options, renew_every))
        self._barrier = CommandBarrier(self._listen, node.wait, options.patience)
        if options.has_map and (grid := track_grid(info.track)):
            self._publisher.publish_map(grid, self._ros_time())

    def run(self) -> None:
        """Run until the server ends."""
        self._drive(self._sim.dt)
        unpaced = 0.0  # simulated s since the last scan
        for reply in self._sim.steps():
            seconds = self._advance(Stamp(reply.episode, reply.tick, reply.time), reply.cars or {})
            unpaced += seconds
            if not self._settings.lockstep:
                self._publish(with_states=True)
                self._listen()
            elif scanned := {each for each in self._relays if self._has_scanned(each.name)}:
                # One odometry goes with each scan, so a node answers once, whichever it reads.
                self._publish(with_states=True)
                if not self._barrier.wait_for(scanned) and self._settings.speed is None:
                    time.sleep(unpaced)  # otherwise the world would run far ahead of a late node
                unpaced = 0.0
            else:
                self._publish(with_states=False)
            self._drive(seconds)

    def _messages_of(self, car: Car, conventions: Conventions) -> CarMessages:
        renamed = self._options.topics.get(car.name)
        return CarMessages(self._namespaces[car.name], car.info, car.params, conventions, renamed)

    def _advance(self, stamp: Stamp, states: dict[str, SteppedState]) -> float:
        """Take in the reply to a step, and return the simulated seconds that it covers."""
        for name in self._states.keys() - states.keys():
            raise UserError(f"the car {name!r} is no longer in the world; start the bridge again")
        seconds = max(stamp.time - self._stamp.time, self._sim.dt)
        if stamp.episode != self._stamp.episode:
            seconds = self._sim.dt
            for relay in self._relays:
                relay.reset()
        self._stamp, self._states, self._time = stamp, states, self._timeline.log_time(stamp)
        return seconds

    def _has_scanned(self, name: str) -> bool:
        return self._publisher.main_sensor(name) in self._states[name].sensors

    def _ros_time(self) -> int:
        return time.time_ns() if self._options.wall_clock else self._time

    def _publish(self, with_states: bool) -> None:
        """Samples go last, so that a node that acts on a scan already has the rest."""
        now = self._ros_time()
        for name, state in self._states.items():
            if odom := state.sensors.odom:
                self._publisher.note_odom(name, odom, self._time_of(odom, now))
        if with_states:
            states = self._states | self._watched_states()
            self._publisher.publish_states({n: Motion.of(each) for n, each in states.items()}, now)
        for name, state in self._states.items():
            for kind in self.cars[name].sensor_outputs:
                if sample := state.sensors[kind]:
                    self._publisher.publish_sample(name, kind, sample, self._time_of(sample, now))

    def _time_of(self, sample: Stamp, now: int) -> int:
        return max(now - round((self._stamp.time - sample.time) * NS), 0)

    def _watched_states(self) -> dict[str, CarState]:
        states = {}
        for name in self._options.watched:
            try:
                states[name] = self._sim.get_as(topics.car_topic(name, "state"), CarState)
                if name not in self.cars:
                    true_pose = replace(self._options, odom_frame=False)
                    messages = self._messages_of(Car(self._sim, name), true_pose)
                    self._publisher.add(name, messages, has_sensors=False)
            except RequestError:  # the car is not in the world now
                states.pop(name, None)
        return states

    def _listen(self) -> set[CommandRelay]:
        return {
            relay
            for relay in self._relays
            if relay.listen(self._states[relay.name].steer, self._speed_of(relay.name))
        }

    def _speed_of(self, name: str) -> float | None:
        speed = self._states[name].vx
        return self._publisher.wheel_speed(name) if speed is None else speed

    def _drive(self, seconds: float) -> None:
        # A stop is left to run out on purpose, so the SDK must not warn of a late command.
        self._sim.stepper.advice.forget_command()
        for relay in self._relays:
            relay.drive(seconds)
