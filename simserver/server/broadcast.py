"""Publishing the world on the server's own topics."""

import copy
import itertools
import math
from collections.abc import Callable

from protocol.errors import RequestError, unknown
from protocol.wire import topics
from protocol.wire.inputs import Input
from protocol.wire.messages import (
    CarState,
    Clock,
    Inputs,
    Settings,
    WorldCars,
    WorldInfo,
    WorldState,
)
from protocol.wire.replies import TopicInfo
from protocol.wire.stamp import Message, StampTuple
from simserver.server.interest import Interest
from simserver.server.owners import Owners
from simserver.server.publisher import Publisher
from simserver.server.sensor_feed import SensorFeed
from simserver.world import World, readout

_HASH_PERIOD = 1.0  # simulated s
_RACE_PERIOD = 0.1  # simulated s; /race is also published whenever the race changes


class Broadcast:
    def __init__(
        self,
        world: World,
        publisher: Publisher,
        owners: Owners,
        feed: SensorFeed,
        settings: Callable[[], Settings],
    ) -> None:
        self._world, self._publisher, self._owners, self._feed = world, publisher, owners, feed
        self._hash_every = round(_HASH_PERIOD * world.settings.rate)
        self._race_every = max(round(_RACE_PERIOD * world.settings.rate), 1)
        self._published_race = -1  # its version
        self._current: dict[str, Callable[[], Message]] = {
            topics.CLOCK: lambda: Clock(*world.stamp),
            topics.STATE: self._world_state,
            topics.RACE: self._race_state,
            topics.CARS: lambda: WorldCars(
                *world.stamp, *readout.describe(world.cars, owners.names())
            ),
            topics.INFO: lambda: WorldInfo(
                *world.stamp,
                settings(),
                list(world.obstacles.values()),
                world.track,
                list(world.surfaces.values()),
            ),
        }
        self._ticks_run = 0  # this is the `n` of the topics that have a message each tick
        self._first_watched: dict[str, int] = {}  # `_ticks_run` when a car's topic began
        self._planned = (-1, -1, -1)
        self._published_cars = (world.cars_version, owners.version)
        self._published_info = world.info_version
        self._wanted: set[str] = set()
        self._each_tick: list[str] = []
        self._states: list[tuple[int, str]] = []
        self._telemetry: list[tuple[int, str]] = []

    def changes(self) -> None:
        """Publish what has happened since the last call, other than the passing of time."""
        world = self._world
        if self._planned != (self._publisher.version, world.cars_version, self._owners.version):
            self._plan()
        if world.journal:
            self._publish_inputs(world.journal)
            world.journal.clear()
        if self._published_info != world.info_version:
            self._published_info = world.info_version
            self._publish_current(topics.INFO)
        if self._published_cars != self._planned[1:]:
            self._published_cars = self._planned[1:]
            self._publish_current(topics.CARS)
        if world.race is not None and self._published_race != world.race.version:
            self._publish_race(world.race.version)
        if world.events:
            for event in world.take_events():
                self.publish(topics.EVENTS, event)

    def next_tick(self) -> float:
        """The next tick at which something must be published or sampled."""
        tick = self._world.tick
        if self._each_tick or self._states or self._telemetry or topics.INPUTS in self._wanted:
            return tick + 1
        sample = self._feed.next_tick() if self._feed.groups else math.inf
        if self._world.race is not None and topics.RACE in self._wanted:
            return min(sample, (tick // self._race_every + 1) * self._race_every)
        return sample

    def tick(self, ticks: int) -> None:
        """The world has moved on by `ticks`."""
        world, publisher, first = self._world, self._publisher, self._first_watched
        self._ticks_run = n = self._ticks_run + ticks
        for topic in self._each_tick:
            publisher.publish(topic, self._current[topic](), n)
        for row, topic in self._states:
            state = readout.car_state(CarState, world.cars, row, *world.stamp)
            publisher.publish(topic, state, n - first[topic])
        for row, topic in self._telemetry:
            publisher.publish(topic, world.telemetry(world.cars.names[row]), n - first[topic])
        if self._feed.groups:
            self._feed.sample()
        if world.race is not None and (
            world.tick % self._race_every == 0 or self._published_race != world.race.version
        ):
            self._publish_race(world.race.version)
        if world.tick % self._hash_every == 0:
            self.hash()

    def follow_jump(self) -> None:
        """The world has been reset or restored."""
        self._published_race = -1
        self._publisher.refresh()

    def hash(self) -> None:
        if topics.INPUTS in self._wanted:
            self.publish(topics.INPUTS, Inputs(*self._world.stamp, [], self._world.hash()))

    def publish(self, topic: str, message: Message) -> None:
        if topic in self._wanted:
            self._publisher.publish(topic, message)
        else:
            self._publisher.count(topic)

    def last_n(self, topic: str) -> int:
        if topic in (topics.CLOCK, topics.STATE) or topic in self._first_watched:
            return self._ticks_run - self._first_watched.get(topic, 0)
        return self._publisher.counts.get(topic, 0)

    def current(self, topic: str) -> Message:
        car, kind = topics.split_car_topic(topic) or ("", "")
        if topic in self._current:
            return self._current[topic]()
        if topics.lookup(topic) is None:
            raise RequestError("unknown_topic", unknown("topic", topic, self._some_topics()))
        if not car:
            raise RequestError("no_value", f"{topic} has no current value; subscribe to it")
        if kind in ("state", "telemetry"):
            return self._world.state(car) if kind == "state" else self._world.telemetry(car)
        sample: Message | None = self._world.sense(kind, car)
        if sample is None:
            raise RequestError("no_value", f"the sample on {topic} is lost or has not arrived yet")
        return copy.copy(sample)  # the world keeps a delayed sample, and the caller sets `n`

    def listing(self) -> list[TopicInfo]:
        rate = self._world.settings.rate
        rates = {"tick": rate, "second": 1.0}
        listed = [
            TopicInfo(topic.name, topic.type.__name__, rates.get(topic.when))
            for topic in topics.TOPICS.values()
            if topics.split_car_topic(topic.name) is None
            and (topic.name != topics.RACE or self._world.race is not None)
        ]
        for name, config in zip(self._world.cars.names, self._world.cars.configs, strict=True):
            sampled = {kind: min(each.rate, rate) for kind, each in config.fitted.items()}
            for kind, hertz in ({"state": rate, "telemetry": rate} | sampled).items():
                type_name = topics.TOPICS[topics.car_topic("NAME", kind)].type.__name__
                listed.append(TopicInfo(topics.car_topic(name, kind), type_name, hertz))
        return listed

    def _world_state(self) -> WorldState:
        cars = self._world.cars
        cars.sort()
        return WorldState(*self._world.stamp, **readout.state_columns(cars.table, slice(len(cars))))

    def _race_state(self) -> Message:
        if self._world.race is None:
            raise RequestError(
                "unknown_topic", "there is no /race: the scenario has no [race] table"
            )
        return self._world.race.state()

    def _publish_race(self, version: int) -> None:
        self._published_race = version
        self._publish_current(topics.RACE)

    def _some_topics(self) -> list[str]:
        states = [topics.car_topic(name, "state") for name in self._world.cars.names[:100]]
        return [*self._current, topics.DIAGNOSTICS, *states]

    def _publish_inputs(self, journal: list[tuple[StampTuple, Input]]) -> None:
        if topics.INPUTS in self._wanted:
            for (episode, tick, time), entries in itertools.groupby(
                journal, key=lambda each: each[0]
            ):
                changes = [change for _, change in entries]
                self._publisher.publish(topics.INPUTS, Inputs(episode, tick, time, changes))
        else:
            self._publisher.count(topics.INPUTS)

    def _publish_current(self, topic: str) -> None:
        if topic in self._wanted:
            self._publisher.publish(topic, self._current[topic]())
        else:
            self._publisher.count(topic)

    def _plan(self) -> None:
        world, publisher = self._world, self._publisher
        world.cars.sort()
        if self._planned[1] != world.cars_version:
            self._forget_removed_cars()
        self._planned = (publisher.version, world.cars_version, self._owners.version)
        interest = Interest(publisher, world.cars.names)
        self._wanted = interest.world
        self._each_tick = [each for each in (topics.CLOCK, topics.STATE) if each in self._wanted]
        self._states = interest.cars("state", range(len(world.cars)))
        self._telemetry = interest.cars("telemetry", range(len(world.cars)))
        for _, topic in self._states + self._telemetry:
            self._first_watched.setdefault(topic, self._ticks_run)
        self._feed.plan(interest)

    def _forget_removed_cars(self) -> None:
        for counts in (self._publisher.counts, self._first_watched):
            for topic in list(counts):
                of_car = topics.split_car_topic(topic)
                if of_car and of_car[0] not in self._world.cars and topics.lookup(topic):
                    del counts[topic]
