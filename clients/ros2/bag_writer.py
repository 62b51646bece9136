"""Records as the messages of a bag, with the topics and frames of the live bridge."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rosbags import interfaces, rosbag2

from clients.ros2 import messages
from clients.ros2.catalog import CLOCK, MAP, TF, TYPES, Channel, Namespaces
from clients.ros2.messages import CarMessages, Motion
from clients.ros2.occupancy import track_grid
from protocol.errors import RequestError, UserError
from protocol.recording import Record
from protocol.wire import topics
from protocol.wire.limits import Limits
from protocol.wire.messages import WorldCars, WorldState
from protocol.wire.stamp import Stamp
from protocol.wire.track import check_track

_MOST_CHANNELS = 65_535  # MCAP numbers them with 16 bits
_UNSET = interfaces.QosTime(0, 0)


def write_bag(records: Iterable[Record], out: Path) -> None:
    # Releases before Jazzy cannot read the metadata of version 9.
    writer = rosbag2.Writer(out, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
    writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
    with writer:
        bag = _Bag(writer)
        for record in records:
            try:
                bag.add(record)
            except (RequestError, LookupError, OverflowError, TypeError, ValueError) as error:
                raise record.damaged(error) from None
        if not writer.connections:
            raise UserError("the recording holds no messages, so there is nothing to export")


class _Bag:
    def __init__(self, writer: rosbag2.Writer) -> None:
        self._writer = writer
        self._connections: dict[Channel, interfaces.Connection] = {}
        self._namespaces = Namespaces()
        self._cars: dict[str, CarMessages] = {}
        self._names: dict[int, str] = {}  # by id
        self._has_track = False
        self._time = -1  # ns
        self._tick = (-1, -1)  # the episode and tick of the last state
        self._told: set[str] = set()  # the cars whose state at that tick has been written

    def add(self, record: Record) -> None:
        if record.log_time > self._time:
            self._time = record.log_time
            self._write(CLOCK, messages.clock(self._time))
        name, kind = topics.split_car_topic(record.topic) or ("", "")
        car = self._cars.get(name)
        if record.topic == topics.INFO and not self._has_track:
            self._has_track = True
            if grid := track_grid(check_track(record.message.track, Limits())):
                self._write(MAP, messages.occupancy_grid(grid, self._time))
        elif record.topic == topics.CARS:
            self._meet(record.message)
        elif record.topic == topics.STATE:
            self._add_motions(record.message, self._motions(record.message))
        elif car and kind == "state":
            self._add_motions(record.message, {name: Motion.of(record.message)})
        elif car and kind == "scan":
            scan = car.scan(record.message, self._time, miss_is_infinite=True)
            self._write(car.channels.scan, scan)
        elif car and kind == "imu":
            self._write(car.channels.imu, car.imu(record.message, self._time))

    def _meet(self, listed: WorldCars) -> None:
        self._names = {car.id: car.name for car in listed.cars}
        namespaces = self._namespaces.assign(list(self._names.values()))
        self._cars = {
            car.name: CarMessages(namespaces[car.name], car, listed.params[car.params])
            for car in listed.cars
        }

    def _motions(self, state: WorldState) -> dict[str, Motion]:
        columns = [getattr(state, field).tolist() for field in ("id", *Motion._fields)]
        rows = zip(*columns, strict=True)
        return {self._names[car]: Motion(*rest) for car, *rest in rows if car in self._names}

    def _add_motions(self, stamp: Stamp, motions: dict[str, Motion]) -> None:
        """A log may hold a state twice, in /world/state and in the car's own topic."""
        if (stamp.episode, stamp.tick) != self._tick:
            self._tick, self._told = (stamp.episode, stamp.tick), set()
        fresh = {self._cars[name]: each for name, each in motions.items() if name not in self._told}
        self._told.update(motions)
        if fresh:
            self._write(TF, messages.tf(fresh, self._time))
        for car, motion in fresh.items():
            self._write(car.channels.odom, car.odometry(motion, self._time))

    def _write(self, channel: Channel, message: Any) -> None:
        if channel not in self._connections:
            if len(self._connections) == _MOST_CHANNELS:
                raise UserError(f"a bag holds {_MOST_CHANNELS:,} topics at most; record fewer cars")
            self._connections[channel] = self._writer.add_connection(
                channel.topic, channel.type, typestore=TYPES, offered_qos_profiles=[_qos(channel)]
            )
        self._writer.write(self._connections[channel], self._time, channel.serialize(message))


def _qos(channel: Channel) -> interfaces.Qos:
    durability = interfaces.QosDurability
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=channel.depth,
        reliability=interfaces.QosReliability.RELIABLE,
        durability=durability.TRANSIENT_LOCAL if channel.latched else durability.VOLATILE,
        deadline=_UNSET,
        lifespan=_UNSET,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_UNSET,
        avoid_ros_namespace_conventions=False,
    )
