"""The registry of sensors. An entry declares all that other code may know of a kind of sensor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import msgspec

from protocol.errors import RequestError
from protocol.wire import topics
from protocol.wire.codec import Array, convert
from protocol.wire.extensible import build
from protocol.wire.sensors import Sensor, Sensors
from protocol.wire.stamp import StampTuple
from simserver.registry import Registry
from simserver.scenery import Scenery


class CarList(Protocol):
    """What a sensor may ask of the world's cars, beyond the columns that all of them have."""

    names: list[str]

    def value(self, row: int, field: str) -> Any:
        """A car's state, parameter or own state, by name."""


class Batch(NamedTuple):
    """Cars whose sensors of one kind have the same settings, and the world around them."""

    scenery: Scenery
    table: Array
    visible: int  # the sensors see this many cars, from the first row on
    rows: Array
    seed: int
    stamp: StampTuple
    scan_ranges: Callable[..., Array]  # `Rig.scan_ranges`
    cars: CarList | None


@dataclass(frozen=True, eq=False)
class SensorKind:
    settings: type[Sensor]
    sample: Callable[[Any, Batch], list[Any]]  # a message for each row
    # For a sensor that has state in the table: (settings, table, rows, seed, tick, dt), each tick
    advance: Callable[[Any, Array, Array, int, int, float], None] | None = None
    for_drivers: bool = False  # whether a driver in a race on sensors alone may read it
    digest: Callable[[], str] | None = None  # of a plug-in


def _remove_topic(name: str) -> None:
    del topics.TOPICS[topics.car_topic("NAME", name)]


SENSORS: Registry[SensorKind] = Registry("sensor", "simserver.sensors", _remove_topic)


def add_sensor(name: str, kind: SensorKind, function: Callable[..., Any] | None = None) -> None:
    SENSORS.add(name, kind, function or kind.sample)
    topics.add_sensor(name)


def checked_sensors(sensors: Sensors) -> Sensors:
    """The same sensors, each with all its settings. An unknown sensor or setting is refused."""
    checked = {}
    for name, given in msgspec.structs.asdict(sensors).items():
        if given is not None:
            settings = SENSORS.named(name).settings
            try:
                checked[name] = given if type(given) is settings else convert(given, settings)
            except RequestError as error:
                raise RequestError("bad_request", f"the sensor {name!r}: {error}") from None
    return build(Sensors, checked)
