"""What the rules need of a world. The world is built on this package, so it is not imported."""

from typing import Any, Protocol

from protocol.wire.codec import Array
from protocol.wire.settings import WorldSettings
from protocol.wire.stamp import StampTuple
from protocol.wire.track import Track
from simserver.scenery import Scenery


class CarTable(Protocol):
    names: list[str]
    rows: dict[str, int]

    def column(self, name: str) -> Array: ...

    def row(self, name: str) -> int: ...


class Arena(Protocol):
    tick: int
    dt: float
    track: Track
    settings: WorldSettings
    cars_meet: bool

    @property
    def cars(self) -> CarTable: ...

    @property
    def time(self) -> float: ...

    @property
    def stamp(self) -> StampTuple: ...

    @property
    def scenery(self) -> Scenery: ...

    def emit(self, kind: str, car: str | None = None, **details: Any) -> None: ...

    def place(self, rows: Array, poses: Array, speed: float | Array) -> None: ...


def values_of(cars: CarTable, row: int, *columns: str) -> list[float]:
    """One car's values in these columns."""
    return [float(cars.column(name)[row]) for name in columns]
