"""Sensors that are written as a plain Python function of one car."""

import logging
import zlib
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Real
from typing import Any, TypeVar

import msgspec
import numpy as np

from protocol.errors import UserError, quoted
from protocol.wire.codec import convert, pack, unpack
from protocol.wire.extensible import Map, is_field_name
from protocol.wire.sensors import Rate, Sensor
from protocol.wire.stamp import Message
from protocol.wire.values import Finite
from simserver.kernels.fingerprint import source_digest
from simserver.registry import Origin, PluginError, check_arguments, check_name_is_given
from simserver.scenery import Body
from simserver.sensors.kinds import Batch, CarList, SensorKind, add_sensor
from simserver.sensors.surroundings import Surroundings

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

_STAMP = Message.__struct_fields__
_OTHER_TOPICS = ("state", "telemetry")
_MOST_WARNINGS = 10  # of one sensor


class FailedSample(Map):
    """What a sensor gives when its function fails: the stamp, and the cause as `error`."""


class CarView:
    """The `car` that the function is given: its name, state and parameters, as attributes."""

    __slots__ = ("_cars", "_row")

    def __init__(self, cars: CarList, row: int) -> None:
        self._cars, self._row = cars, row

    def __getattr__(self, field: str) -> Any:
        return self._cars.value(self._row, field)


def sensor(
    name: str,
    *,
    rate: float = 100.0,
    settings: Mapping[str, Any] | None = None,
    for_drivers: bool = False,
) -> Callable[[F], F]:
    """Register `function(car, settings, world, rng)` as the sensor `sensors={name: {...}}`.

    The function returns a dict of numbers, text, lists and arrays. It must keep no state, because
    it is called only when somebody wants a sample. `rate` is the default rate in Hz, and `settings`
    gives each of its own settings with a default. In a race on sensors alone, a driver may read it
    only with `for_drivers`.
    """
    check_name_is_given(name)

    def register(function: F) -> F:
        origin = Origin.of(function)
        check_arguments(function, ("car", "settings", "world", "rng"))
        if not is_field_name(name) or name in _OTHER_TOPICS:
            raise origin.error(f"a sensor cannot be named {quoted(str(name))}; use one like beacon")
        settings_type = _settings_type(origin, rate, {} if settings is None else settings)
        digest = None if origin.is_built_in else cache(lambda: source_digest((function, settings)))
        sampler = _Sampler(name, function, origin)
        add_sensor(name, SensorKind(settings_type, sampler, None, for_drivers, digest), function)
        return function

    return register


def _settings_type(origin: Origin, rate: float, defaults: Mapping[str, Any]) -> type[Sensor]:
    try:
        fields: list[Any] = [("rate", Rate, convert(rate, Rate))]
        for name, default in dict(defaults).items():
            if not is_field_name(name) or name in Sensor.__struct_fields__:
                raise UserError(f"a setting cannot be named {quoted(str(name))}")
            kind = _type_of(name, default)
            fields.append((name, kind, convert(default, kind)))
    except (UserError, TypeError, ValueError) as error:
        raise origin.error(f"the sensor's rate or settings: {error}") from None
    return msgspec.defstruct("Settings", fields, bases=(Sensor,))  # type: ignore[return-value]


def _type_of(name: str, default: object) -> Any:
    if isinstance(default, bool | str):
        return type(default)
    if isinstance(default, int):
        return int | Finite  # so that a count stays whole, and a length may be given as 0
    if isinstance(default, Real):
        return Finite
    if isinstance(default, list | tuple | np.ndarray):
        return tuple[_type_of(name, default[0]) if len(default) else Finite, ...]  # type: ignore[misc]
    raise UserError(f"{name!r} must be a number, text, true or false, or a list of those")


class _Sampler:
    def __init__(self, name: str, function: Callable[..., Any], origin: Origin) -> None:
        self._name, self._function, self._origin = name, function, origin
        self._stream = zlib.crc32(name.encode())
        self._warned: set[str] = set()

    def __call__(self, settings: Sensor, batch: Batch) -> list[Any]:
        stamp = dict(zip(_STAMP, (*batch.stamp, 0), strict=True))
        samples: list[Map] = []
        for row in batch.rows.tolist():
            try:
                samples.append(Map(stamp | self._measure(settings, batch, row)))
            except PluginError as error:
                samples.append(FailedSample(stamp, error=str(error)))
                if len(self._warned) < _MOST_WARNINGS and str(error) not in self._warned:
                    self._warned.add(str(error))
                    log.warning("warning: the sensor %s failed: %s", self._name, error)
        return samples

    def _measure(self, settings: Sensor, batch: Batch, row: int) -> dict[str, Any]:
        assert batch.cars is not None
        car_key = int(batch.table[Body.index["name_key"], row])
        # Words of one size, so that no two keys give the same bits.
        key = np.array([batch.seed, car_key, self._stream, batch.stamp[1]], "<u8").view("<u4")
        world = Surroundings(batch, row, settings.mount)
        try:
            values = self._function(
                CarView(batch.cars, row), settings, world, np.random.default_rng(key)
            )
        except (Exception, SystemExit) as error:
            raise self._origin.raised(error) from None
        if not isinstance(values, dict) or not all(isinstance(key, str) for key in values):
            raise self._origin.error('a sensor returns a dict with text keys, like {"range": 1.5}')
        if taken := values.keys() & _STAMP:
            raise self._origin.error(f"every message has {min(taken)!r}; give yours another name")
        try:
            return unpack(pack(values))  # a copy, just as a client would get it
        except (TypeError, ValueError, OverflowError, RecursionError, UserError) as error:
            raise self._origin.error(f"the sample cannot be sent: {error}") from None
