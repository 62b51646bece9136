"""Records as the messages of a bag, with the topics and frames of the live bridge."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from clients.ros2 import basic_messages
from clients.ros2.bag_storage import BagStorage
from clients.ros2.catalog import CLOCK, MAP, TF, Channel, Namespaces
from clients.ros2.conventions import Conventions
from clients.ros2.messages import CarMessages, Motion
from clients.ros2.occupancy import track_grid
from protocol.errors import RequestError, UserError
from protocol.recording import Record
from protocol.recording.records import NS
from protocol.wire import topics
from protocol.wire.limits import Limits
from protocol.wire.messages import WorldCars, WorldState
from protocol.wire.stamp import Stamp
from protocol.wire.track import check_track


def write_bag(records: Iterable[Record], out: Path, conventions: Conventions | None = None) -> None:
    conventions = conventions or Conventions()
    out.mkdir(parents=True)
    file = out / f"{out.name}.mcap"
    with file.open("xb") as stream:
        storage = BagStorage(stream)
        converter = _Converter(storage, conventions)
        for record in records:
            try:
                converter.add(record)
            except (RequestError, LookupError, OverflowError, TypeError, ValueError) as error:
                raise record.damaged(error) from None
        if not storage.counts:
            raise UserError("the recording holds no messages, so there is nothing to export")
        if conventions.odom_frame and not converter.has_odom:
            raise UserError(
                "--tf odom needs the `odom` sensor, and the recording has no sample of it"
            )
        storage.finish(file)


class _Converter:
    def __init__(self, storage: BagStorage, conventions: Conventions) -> None:
        self.has_odom = False
        self._storage, self._conventions = storage, conventions
        self._namespaces = Namespaces()
        self._cars: dict[str, CarMessages] = {}
        self._names: dict[int, str] = {}  # by id
        self._has_track = False
        self._time = -1  # ns
        self._offsets: dict[int, int] = {}  # by episode: ns from simulated time to the bag's time
        self._tick = (-1, -1)  # the episode and tick of the last state
        self._written: set[str] = set()  # the cars whose state at that tick has been written
        self._status: dict[Channel, float] = {}

    def add(self, record: Record) -> None:
        if record.log_time > self._time:
            self._time = record.log_time
            self._write(CLOCK, basic_messages.clock(self._time))
        name, kind = topics.split_car_topic(record.topic) or ("", "")
        car = self._cars.get(name)
        if record.topic == topics.INFO and not self._has_track:
            self._has_track = True
            if grid := track_grid(check_track(record.message.track, Limits())):
                self._write(MAP, basic_messages.occupancy_grid(grid, self._time))
        elif record.topic == topics.CARS:
            self._update_cars(record.message)
        elif record.topic == topics.CLOCK:
            self._time_of(record.message)
        elif record.topic == topics.STATE:
            self._add_motions(record.message, self._motions(record.message))
        elif car and kind == "state":
            self._add_motions(record.message, {name: Motion.of(record.message)})
        elif car and kind in car.sensor_outputs:
            self.has_odom |= kind == "odom"
            time = self._time_of(record.message)
            for channel, build in car.sensor_outputs[kind]:
                self._write(channel, build(record.message, time))

    def _time_of(self, stamp: Stamp) -> int:
        """The bag's time of a measurement. A delayed sample is logged later than that."""
        simulated = round(stamp.time * NS)
        offset = self._time - simulated
        offset = self._offsets[stamp.episode] = min(
            self._offsets.get(stamp.episode, offset), offset
        )
        return max(simulated + offset, 0)

    def _update_cars(self, listed: WorldCars) -> None:
        self._names = {car.id: car.name for car in listed.cars}
        namespaces = self._namespaces.assign(list(self._names.values()))
        self._cars = {
            car.name: CarMessages(
                namespaces[car.name], car, listed.params[car.params], self._conventions
            )
            for car in listed.cars
        }

    def _motions(self, state: WorldState) -> dict[str, Motion]:
        columns = [getattr(state, field).tolist() for field in ("id", *Motion._fields)]
        rows = zip(*columns, strict=True)
        return {self._names[car]: Motion(*rest) for car, *rest in rows if car in self._names}

    def _add_motions(self, stamp: Stamp, motions: dict[str, Motion]) -> None:
        """A recording may hold a state twice: in /world/state, and in the car's own topic."""
        self._time_of(stamp)
        if (stamp.episode, stamp.tick) != self._tick:
            self._tick, self._written = (stamp.episode, stamp.tick), set()
        new = {
            self._cars[name]: each for name, each in motions.items() if name not in self._written
        }
        self._written.update(motions)
        transforms = []
        for car, motion in new.items():
            transforms += car.transforms(motion, self._time) + car.hinges(self._time)
        if transforms:
            self._write(TF, basic_messages.tf(transforms))
        for car, motion in new.items():
            if not motion.is_hidden:
                self._write(car.channels["odom"][0], car.odometry(motion, self._time))
            for channel, build in car.status_outputs:
                message = build(motion, self._time)
                if message.data != self._status.get(channel, 0):  # only changes, to save topics
                    self._status[channel] = message.data
                    self._write(channel, message)

    def _write(self, channel: Channel, message: Any) -> None:
        self._storage.write(channel, self._time, message)
