"""Named columns for kernels: `car.vx` compiles to one load from `table[vx, i]`.

Cars live in one float64 table with a contiguous array for each column. A `Row` subclass lists the
columns, and a subclass of that appends more, so a kernel runs on any table that starts with its
own. A negative index counts from the table's end, as in numpy. Plug-ins keep their columns there.
"""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from typing import ClassVar, Protocol, TypeVar, cast, get_args

import numpy as np

from protocol.wire.codec import Array
from simserver.kernels import row_types


class Series(Protocol):
    """Several columns under one name. Declare it as `Annotated[Series, length]`."""

    def __getitem__(self, index: int) -> float: ...

    def __setitem__(self, index: int, value: float) -> None: ...


class _Index(dict[str, int]):
    """It also finds a column by a former name, but lists only the present names."""

    renamed: Mapping[str, str] = {}

    def __missing__(self, name: str) -> int:
        return self[self.renamed[name]]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.renamed


class Row:
    """Subclass it with `name: float` lines.

    A column that is added after a release is written `name: float = value`. Older snapshots lack
    the column, and get that value.
    """

    index: ClassVar[dict[str, int]] = _Index()  # where each name's first column is
    spans: ClassVar[dict[str, int]] = {}  # the length of each Series
    defaults: ClassVar[dict[str, float]] = {}
    renamed: ClassVar[dict[str, str]] = {}  # the present name of each former one
    size: ClassVar[int] = 0
    writable: ClassVar[bool] = True

    def __init_subclass__(cls, renamed: Mapping[str, str] = {}) -> None:
        cls.index = index = _Index(cls.index)
        cls.spans, cls.defaults = dict(cls.spans), dict(cls.defaults)
        cls.renamed = index.renamed = {**cls.renamed, **renamed}
        for name, hint in inspect.get_annotations(cls).items():
            if name in cls.index or hasattr(Row, name):
                raise TypeError(f"column {name} is declared twice")
            cls.index[name] = cls.size
            if get_args(hint):
                cls.spans[name] = get_args(hint)[1]
            if name in vars(cls):
                cls.defaults[name] = vars(cls)[name]
            cls.size += cls.spans.get(name, 1)
        cls.__annotations__.update(dict.fromkeys(renamed, float))

    @classmethod
    def table(cls, capacity: int, more_columns: int = 0) -> Array:
        """Zeros, with room for at least `capacity` cars."""
        # An odd number of cache lines a column, or all columns would compete for one cache set.
        return np.zeros((cls.size + more_columns, (-(-capacity // 8) | 1) * 8))

    @classmethod
    def columns_of(cls, name: str) -> int | slice:
        """The index into a table of one column, or of all the columns of a Series."""
        first = cls.index[name]
        return slice(first, first + cls.spans[name] or None) if name in cls.spans else first


R = TypeVar("R", bound=Row)


def layout_of(
    name: str, index: Mapping[str, int], spans: Mapping[str, int], writable: bool = True
) -> type[Row]:
    """A layout that is made at run time, with each name at the place that `index` gives."""
    # numba tells types apart by their names.
    digest = hashlib.sha256(repr((index, spans, writable)).encode()).hexdigest()[:12]
    layout = cast(type[Row], type(f"{name}_{digest}", (Row,), {"writable": writable}))
    layout.index.update(index)
    layout.spans.update(spans)
    layout.size = len(index) + sum(spans.values()) - len(spans)
    return layout


def accessor(layout: type[R]) -> Callable[[Array, int], R]:
    """A function for use in kernels that gives row `i` of a table, unchecked."""
    return cast(Callable[[Array, int], R], row_types.row_of_table(layout))
