"""Passing ROS commands on to a car."""

import logging
import math
from typing import TYPE_CHECKING, Any, Protocol

from clients.ros2.basic_messages import planar_pose
from clients.ros2.conventions import moved
from clients.ros2.messages import CarMessages
from clients.ros2.setpoints import DriveCommand, Setpoints
from clients.sdk import Car, RequestError

if TYPE_CHECKING:
    from clients.ros2.dds import Inbox, Node

log = logging.getLogger(__name__)


class CommandOptions(Protocol):
    @property
    def command_timeout(self) -> float | None: ...
    @property
    def twist_is_yaw_rate(self) -> bool | None: ...


class CommandRelay:
    """The last command holds while its publisher exists, or for `command_timeout` if that is set.

    A publisher's only command also holds after it has gone, as `ros2 topic pub --once` needs.
    """

    def __init__(
        self,
        car: Car,
        node: "Node",
        described: CarMessages,
        options: CommandOptions,
        renew_every: float,
    ) -> None:
        self.name = car.name
        self._car, self._options, self._renew_every = car, options, renew_every
        self._base_offset = described.base_offset
        self._twists, self._drives, self._poses = (
            [node.subscribe(each) for each in described.channels[key]]
            for key in ("cmd_vel", "drive", "initialpose")
        )
        self._setpoints = Setpoints()
        self._source: tuple[Inbox, int] | None = None  # the publisher of the current command
        self._is_only_command = False  # whether that publisher has sent nothing before
        self._publishers: set[int] = set()
        self._age = 0.0  # simulated s, of the current command
        self._sent: tuple[float, float] | None = None
        self._sent_age = 0.0
        self._warned = False

    @property
    def is_driven(self) -> bool:
        """Whether the node that sent the current command still exists."""
        return self._source is not None and self._source[0].has_publisher(self._source[1])

    def listen(self, steer: float, speed: float | None) -> bool:
        """Read what ROS has sent, and return whether there was a command.

        `steer` (rad) and `speed` (m/s) are the car's now. The speed is None if it is not known.
        """
        for message, _ in (heard for inbox in self._poses for heard in inbox.take()):
            try:
                self._car.teleport(moved(planar_pose(message), self._base_offset))
            except RequestError as error:
                log.warning("cannot place %s: %s", self.name, error)
        commanded = False
        for inbox in (*self._twists, *self._drives):
            for message, publisher in inbox.take():
                commanded = True
                is_twist = any(inbox is each for each in self._twists)
                command = self._of_twist(message) if is_twist else DriveCommand.of_drive(message)
                speed = self._setpoints.speed if speed is None else speed
                self._setpoints.follow(self._checked(command), steer, speed)
                self._source, self._age = (inbox, publisher), 0.0
                self._is_only_command = publisher not in self._publishers
                self._publishers.add(publisher)
        return commanded

    def drive(self, seconds: float) -> None:
        """Command the car for the next `seconds` of simulated time."""
        if self._source is not None and self._has_expired():
            log.info("%s has no command any more, so it stops", self.name)
            self._source = None
            self._setpoints.command = DriveCommand(self._setpoints.steer)
        self._setpoints.advance(seconds)
        command = self._setpoints.steer, self._setpoints.speed
        # A stop is not renewed. The server then holds the car itself, and shows it as `stale`.
        renew = self._source is not None and self._sent_age >= self._renew_every
        if command != self._sent or renew:
            self._car.drive(command[0], speed=command[1])
            self._sent, self._sent_age = command, 0.0
        self._age += seconds
        self._sent_age += seconds

    def reset(self) -> None:
        """Drop the command, because the world was reset or restored."""
        self._setpoints, self._source, self._sent = Setpoints(), None, None

    def _of_twist(self, message: Any) -> DriveCommand:
        is_stamped, is_yaw_rate = hasattr(message, "twist"), self._options.twist_is_yaw_rate
        wheelbase = None
        if is_stamped if is_yaw_rate is None else is_yaw_rate:
            wheelbase = self._car.params["cg_to_front"] + self._car.params["cg_to_rear"]
        return DriveCommand.of_twist(message.twist if is_stamped else message, wheelbase)

    def _has_expired(self) -> bool:
        if self._options.command_timeout is not None:
            return self._age >= self._options.command_timeout
        return not (self._is_only_command or self.is_driven)

    def _checked(self, command: DriveCommand) -> DriveCommand:
        if all(map(math.isfinite, command)):
            return command
        if not self._warned:
            log.warning("a command for %s holds NaN or infinity, so the car stops", self.name)
            self._warned = True
        return DriveCommand(self._setpoints.steer)
