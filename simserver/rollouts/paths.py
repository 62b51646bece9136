"""The result of a rollout."""

from collections.abc import Iterator, Mapping

from protocol.wire.codec import Array

__all__ = ["Paths"]


class Paths(Mapping[str, Array]):
    """Arrays of (steps + 1, cars), by attribute or by key. Row 0 is the start.

    They are `x` and `y` (m), `yaw` (rad, −π to π), `vx` and `vy` (m/s), `yaw_rate` (rad/s), `steer`
    (the wheel angle, rad) and a plug-in model's own states, unless `fields` asked for others.
    `time` is the seconds since the start, for each row.
    """

    def __init__(self, time: Array, fields: dict[str, Array]) -> None:
        self.time = time
        self._fields = fields

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"these paths have no {name!r}; ask for it with `fields`")
        return self._fields[name]

    def __getitem__(self, name: str) -> Array:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        rows, cars = next(iter(self.values())).shape
        return f"<Paths of {cars} cars over {rows - 1} steps: {', '.join(self)}>"
