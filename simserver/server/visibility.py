"""What a driver may see in a race with visibility = "sensors".

Everything is hidden unless it is listed here. So a new topic, message or field is hidden too.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import msgspec
import numpy as np

from protocol.errors import RequestError, quoted
from protocol.wire import messages, race, sensors, topics
from protocol.wire.codec import Array
from protocol.wire.extensible import Map
from protocol.wire.stamp import Message
from protocol.wire.track import Track
from simserver.sensors import SENSORS, last_arrival
from simserver.world import World

VISIBLE_TOPICS = (topics.CLOCK, topics.RACE, topics.EVENTS, topics.INFO, topics.CARS)
VISIBLE_EVENTS = ("lap",)

# Every message also keeps its stamp and `n`.
VISIBLE_FIELDS: dict[type, str] = {
    messages.Clock: "",
    messages.CarState: "steer lap_start last_lap best_lap laps cones_hit contact stale seq",
    messages.Event: "kind car lap lap_time",
    messages.WorldInfo: "settings",
    messages.Settings: "rate dt command_timeout walls runoff_grip lockstep speed paused",
    messages.WorldCars: "cars params",
    messages.CarInfo: "name id vehicle longitudinal lateral sensors ghost owner params traits",
    race.RaceState: "phase standings format laps countdown green_at time_limit chequered_flag",
    race.Standing: "car rank status laps distance time penalty total best_lap offences reason",
    sensors.Scan: "angle_min angle_increment range_min range_max mount ranges",
    sensors.Imu: "ax ay yaw_rate mount",
    sensors.Gps: "x y vx vy mount latitude longitude",
    sensors.Odom: "x y yaw speed yaw_rate mount",
    sensors.Cones: "x y colors mount",
}
_MAP_FIELDS = ("track", "obstacles", "surfaces")  # of /world/info, visible with `map = true`
_VISIBLE_COLUMNS = ("id", *VISIBLE_FIELDS[messages.CarState].split())


@cache
def _plan(kind: type[msgspec.Struct]) -> tuple[list[str], dict[str, None]]:
    """The fields to keep, and the hidden ones that a decoder needs, which are sent as nil."""
    listed = next((VISIBLE_FIELDS[each] for each in kind.__mro__ if each in VISIBLE_FIELDS), "")
    visible = {*listed.split(), *Message.__struct_fields__}
    fields = msgspec.structs.fields(kind)
    hidden = [each.name for each in fields if each.required and each.name not in visible]
    return [each.name for each in fields if each.name in visible], dict.fromkeys(hidden)


def redact(value: Any) -> Any:
    """A copy of a message that has only its visible fields."""
    if isinstance(value, msgspec.Struct):
        kept, nil = _plan(type(value))
        return Map({name: redact(getattr(value, name)) for name in kept}, **nil)
    if isinstance(value, list | tuple):
        return [redact(each) for each in value]
    return (
        Map({key: redact(each) for key, each in value.items()})
        if isinstance(value, dict)
        else value
    )


def redact_columns(columns: dict[str, Array]) -> dict[str, Array]:
    return {
        name: values if name in _VISIBLE_COLUMNS else np.full(len(values), np.nan)
        for name, values in columns.items()
    }


class SensorView:
    """One key's view. `cars` gives the names of that key's cars."""

    def __init__(
        self, world: World, settings: race.RaceSettings, cars: Callable[[], list[str]]
    ) -> None:
        self._world, self._settings, self._cars = world, settings, cars
        self._samples: dict[str, tuple[tuple[int, int], Any]] = {}  # the last `get` of each topic

    def shows_sensor(self, kind: str) -> bool:
        return kind in self._settings.plugin_sensors or SENSORS[kind].for_drivers

    def topics(self) -> list[str]:
        own = [
            topics.car_topic(car, kind)
            for car in self._cars()
            if car in self._world.cars
            for kind in ("state", *filter(self.shows_sensor, self._fitted(car)))
        ]
        return [*VISIBLE_TOPICS, *own]

    def filter(self, topic: str, message: Any) -> Any:
        if topic == topics.EVENTS:
            is_visible = message.kind in VISIBLE_EVENTS and message.car in self._cars()
            return redact(message) if is_visible else None
        if topic == topics.RACE and self._world.race is not None:
            # An exact distance along the track would tell the driver where its car is.
            return Map(redact(self._world.race.state(exact=False)), n=message.n)
        if topic == topics.CARS:
            return redact(self._own_cars(message))
        if topic == topics.INFO:
            if self._settings.map:
                return Map(
                    redact(message), **{name: getattr(message, name) for name in _MAP_FIELDS}
                )
            return Map(redact(message), track=Track(name="hidden", format="hidden"), obstacles=[])
        return redact(message)

    def samples(self, taken: dict[str, Any]) -> Any:
        """The visible ones among a car's samples, by sensor."""
        return {kind: redact(each) for kind, each in taken.items() if self.shows_sensor(kind)}

    def get(self, topic: str, current: Callable[[str], Any]) -> Any:
        """The visible part of a topic's value. `current` gives the whole value."""
        if topic not in self.topics():
            raise RequestError(
                "forbidden",
                f'{quoted(topic)} is hidden: in this race (visibility = "sensors") a driver gets '
                "only its own car's sensors, /clock and /race",
            )
        car, kind = topics.split_car_topic(topic) or ("", "state")
        if kind == "state":
            return self.filter(topic, current(topic))
        # Noise and dropout are new at each tick. Asking often must not make a sensor better.
        world, settings = self._world, self._fitted(car)[kind]
        period = world.episode, last_arrival(settings, world.settings.rate, world.tick)
        if topic not in self._samples or self._samples[topic][0] != period:
            if settings.dropout and period[1] != world.tick:
                raise RequestError("no_value", f"{topic} has dropout, so read it from `step`")
            self._samples[topic] = period, redact(current(topic))
        return self._samples[topic][1]

    def _fitted(self, car: str) -> dict[str, Any]:
        cars = self._world.cars
        return cars.configs[cars.row(car)].fitted

    def _own_cars(self, everyone: messages.WorldCars) -> messages.WorldCars:
        own = [car for car in everyone.cars if car.name in self._cars()]
        return msgspec.structs.replace(
            everyone,
            cars=[msgspec.structs.replace(car, params=index) for index, car in enumerate(own)],
            params=[everyone.params[car.params] for car in own],
        )
