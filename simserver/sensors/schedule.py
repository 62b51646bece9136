"""On which ticks a sensor samples: the first at or after each multiple of its period."""

from fractions import Fraction
from functools import lru_cache

from protocol.wire.sensors import Sensor


@lru_cache(maxsize=1024)
def _samples_and_ticks(rate: float, world_rate: float) -> tuple[int, int]:
    # Use the decimal digits, so that 0.1 Hz is a tenth and not the nearest double.
    return min(Fraction(str(rate)) / Fraction(str(world_rate)), Fraction(1)).as_integer_ratio()


def last_due(rate: float, world_rate: float, tick: int) -> int:
    """The latest sampling tick up to `tick`. Tick 0 is one."""
    samples, ticks = _samples_and_ticks(rate, world_rate)
    return -(-(tick * samples // ticks) * ticks // samples)


def is_due(rate: float, world_rate: float, tick: int) -> bool:
    samples, ticks = _samples_and_ticks(rate, world_rate)
    return tick * samples % ticks < samples


def delay_ticks(settings: Sensor, world_rate: float) -> int:
    return round(settings.delay * world_rate) if settings.delay else 0


def arrives(settings: Sensor, world_rate: float, tick: int) -> bool:
    """Whether a sample reaches its readers at this tick, after its delay."""
    return is_due(settings.rate, world_rate, tick - delay_ticks(settings, world_rate))


def last_arrival(settings: Sensor, world_rate: float, tick: int) -> int:
    """The latest tick up to `tick` at which a sample reaches its readers."""
    delay = delay_ticks(settings, world_rate)
    return last_due(settings.rate, world_rate, tick - delay) + delay
