"""A car that is driven from ROS."""

import logging
import math
from typing import TYPE_CHECKING

from clients.ros2.catalog import CarChannels
from clients.ros2.messages import planar_pose
from clients.ros2.setpoints import Setpoints, Wish
from clients.sdk import Car, RequestError
from protocol.wire.messages import CarState

if TYPE_CHECKING:
    from clients.ros2.dds import Inbox, Node

log = logging.getLogger(__name__)


class Driver:
    """The last command holds while its publisher lives or, if one is set, for `timeout`."""

    def __init__(
        self,
        car: Car,
        node: "Node",
        channels: CarChannels,
        timeout: float | None,
        twist_is_yaw_rate: bool,
        renew_every: float,
    ) -> None:
        self.name = car.name
        self._car, self._timeout, self._renew_every = car, timeout, renew_every
        wheelbase = car.params["cg_to_front"] + car.params["cg_to_rear"]
        self._twist_wheelbase = wheelbase if twist_is_yaw_rate else None
        self._twists = node.subscribe(channels.cmd_vel)
        self._drives = node.subscribe(channels.drive)
        self._places = node.subscribe(channels.place)
        self._setpoints = Setpoints()
        self._source: tuple[Inbox, int] | None = None  # of the command in force
        self._age = 0.0  # simulated s, of that command
        self._sent: tuple[float, float] | None = None
        self._sent_age = 0.0
        self._warned = False

    @property
    def is_driven(self) -> bool:
        """Whether the node that sent the command in force is still there."""
        return self._source is not None and self._source[0].has_publisher(self._source[1])

    def listen(self, state: CarState) -> bool:
        """Take what ROS has sent, and say whether there was a command."""
        for heard in self._places.take():
            try:
                self._car.teleport(planar_pose(heard.message))
            except RequestError as error:
                log.warning("cannot place %s: %s", self.name, error)
        commanded = False
        for inbox in (self._twists, self._drives):
            for message, publisher in inbox.take():
                commanded = True
                if inbox is self._drives:
                    wish = Wish.of_drive(message)
                else:
                    wish = Wish.of_twist(message, self._twist_wheelbase)
                self._setpoints.follow(self._checked(wish), state.steer, state.vx)
                self._source, self._age = (inbox, publisher), 0.0
        return commanded

    def drive(self, seconds: float) -> None:
        """Command the car for the coming `seconds` of simulated time."""
        if self._source is not None and self._has_run_out():
            log.info("%s has no command any more, so it stops", self.name)
            self._source = None
            self._setpoints.wish = Wish(self._setpoints.steer)
        self._setpoints.advance(seconds)
        command = self._setpoints.steer, self._setpoints.speed
        # Unrenewed, a stop becomes the server's own, which shows as `stale`.
        renew = self._source is not None and self._sent_age >= self._renew_every
        if command != self._sent or renew:
            self._car.drive(command[0], speed=command[1])
            self._sent, self._sent_age = command, 0.0
        self._age += seconds
        self._sent_age += seconds

    def start_again(self) -> None:
        """The world was reset or restored, and no command outlives that."""
        self._setpoints, self._source, self._sent = Setpoints(), None, None

    def _has_run_out(self) -> bool:
        return not self.is_driven if self._timeout is None else self._age >= self._timeout

    def _checked(self, wish: Wish) -> Wish:
        if all(map(math.isfinite, wish)):
            return wish
        if not self._warned:
            log.warning("a command for %s holds NaN or infinity; such a one stops it", self.name)
            self._warned = True
        return Wish(self._setpoints.steer)
