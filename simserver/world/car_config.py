"""What stays the same for a car's life: its vehicle, its sensors and their plug-ins."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import msgspec

from protocol.errors import quoted
from protocol.wire.sensors import Sensor, Sensors
from simserver import physics
from simserver.physics.parts import LATERAL_MODELS, TYRES
from simserver.registry import PluginError
from simserver.sensors import SENSORS

_FASTEST_RATE = 1000  # Hz, of a world
_BEAMS_A_SAMPLE = 64  # a small sample takes about as much memory as this many beams


@dataclass(frozen=True, eq=False)
class CarConfig:
    """Cars that were spawned together share one."""

    preset: str
    vehicle: physics.Vehicle
    sensors: Sensors
    ghost: bool
    dt: float  # s; a delay is a whole number of ticks

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return CarConfig, (self.preset, self.vehicle, self.sensors, self.ghost, self.dt)

    @cached_property
    def models(self) -> tuple[str, str]:
        return self.vehicle.longitudinal, self.vehicle.lateral

    @cached_property
    def parts(self) -> physics.Parts:
        return physics.parts_of(self.vehicle)

    @cached_property
    def fitted(self) -> dict[str, Sensor]:
        """The settings of each sensor that the car has."""
        every = msgspec.structs.asdict(self.sensors)
        return {kind: settings for kind, settings in every.items() if settings is not None}

    @property
    def beams(self) -> int:
        return self.sensors.scan.beams if self.sensors.scan else 0

    @cached_property
    def tail(self) -> physics.Tail:
        """Its columns at the table's end: those of actuator effects and of a plug-in."""
        return physics.tail_of(self.vehicle, self.dt)

    @cached_property
    def stored_beams(self) -> int:
        """The memory of its samples, in beams. A delayed sensor holds several samples at a time."""
        stored = self.beams
        for kind, each in self.fitted.items():
            on_the_way = math.ceil((each.delay or 0) * min(each.rate, _FASTEST_RATE))
            stored += on_the_way * (_BEAMS_A_SAMPLE + (self.beams if kind == "scan" else 0))
        return stored

    @cached_property
    def plugins(self) -> dict[str, str]:
        """The digest of each plug-in that the car uses, under a key such as "tyre:my_tyre"."""
        names = [("model", self.vehicle.lateral), ("tyre", self.vehicle.tyre)]
        names += [("sensor", kind) for kind in self.fitted]
        digests = {f"{kind}:{name}": _digest(kind, name) for kind, name in names}
        return {key: digest for key, digest in digests.items() if digest}


def check_plugins(wanted: Mapping[str, str]) -> None:
    """Refuse to go on unless these plug-ins are loaded, and are as they were. Nothing is loaded."""
    problems, code = [], "plugin_changed"
    for key, digest in wanted.items():
        kind, _, name = key.partition(":")
        now = _digest(kind, name)
        if now is None:
            code = "plugin_missing"
            problems.append(
                f"the plug-in {kind[:10]} {quoted(name)} is missing: give its file with --plugin, "
                "or import it"
            )
        elif now != digest:
            problems.append(
                f"the plug-in {kind} {quoted(name)} has changed: its digest was "
                f"{quoted(digest)} and is now {now!r}; load the version that made this run"
            )
    if problems:
        raise PluginError("; ".join(problems), code)


def _digest(kind: str, name: str) -> str | None:
    """None for a part that is built in or unknown."""
    if kind == "sensor":
        sensor = SENSORS.get(name)
        return sensor.digest() if sensor and sensor.digest else None
    part = TYRES.get(name) if kind == "tyre" else LATERAL_MODELS.get(name)
    declaration = part.declaration if part else None
    return declaration.digest if declaration and declaration.from_user else None
