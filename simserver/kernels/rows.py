"""Named columns for kernels: `car.vx` compiles to one load from `table[vx, i]`.

Cars live in one float64 table with a contiguous array for each column. A `Row` subclass lists the
columns, and a subclass of that appends more, so a kernel runs on any table that starts with its
own. Each column is marked for LLVM as overlapping no other, which lets loops over cars vectorise.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, TypeVar, cast, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import signature, templates
from numba.extending import intrinsic, lower_builtin, models, register_model

from protocol.wire.codec import Array


class Series(Protocol):
    """Several columns under one name. Declare it as `Annotated[Series, length]`."""

    def __getitem__(self, index: int) -> float: ...


class Row:
    """Subclass it with `name: float` lines."""

    index: ClassVar[dict[str, int]] = {}  # where each name's first column is
    spans: ClassVar[dict[str, int]] = {}  # the length of each Series
    size: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        cls.index, cls.spans = dict(cls.index), dict(cls.spans)
        for name, hint in inspect.get_annotations(cls).items():
            if name in cls.index or hasattr(Row, name):
                raise TypeError(f"column {name} is declared twice")
            cls.index[name] = cls.size
            if get_args(hint):
                cls.spans[name] = get_args(hint)[1]
            cls.size += cls.spans.get(name, 1)

    @classmethod
    def table(cls, capacity: int) -> Array:
        """Zeros, with room for at least `capacity` cars."""
        # An odd number of cache lines a column, or all columns would compete for one cache set.
        return np.zeros((cls.size, (-(-capacity // 8) | 1) * 8))


R = TypeVar("R", bound=Row)


def accessor(layout: type[R]) -> Callable[[Array, int], R]:
    """A function for use in kernels that gives row `i` of a table, unchecked."""
    row_type = _RowType(layout)

    def row_at(_typing_context: Any, table: Any, i: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            array = context.make_array(table)(context, builder, arguments[0])
            row = cgutils.create_struct_proxy(row_type)(context, builder)
            position = context.cast(builder, arguments[1], i, types.intp)
            row.first = builder.gep(array.data, [position], inbounds=True)
            row.stride = builder.extract_value(array.shape, 1)
            return row._getvalue()

        is_table = isinstance(table, types.Array) and (table.ndim, table.layout) == (2, "C")
        return (row_type(table, i), generate) if is_table else None

    return cast(Callable[[Array, int], R], intrinsic(row_at))


class _RowType(types.Type):  # type: ignore[misc]
    def __init__(self, layout: type[Row]) -> None:
        self.layout = layout
        super().__init__(f"{layout.__name__}Row")


class _SeriesType(types.Type):  # type: ignore[misc]
    def __init__(self, column: str) -> None:
        self.column = column
        super().__init__(f"Series[{column}]")


class _Strided(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("first", types.CPointer(types.float64)), ("stride", types.intp)]
        super().__init__(manager, kind, members)


class _Columns(templates.AttributeTemplate):  # type: ignore[misc]
    key = _RowType

    def generic_resolve(self, row: _RowType, name: str) -> Any:
        if name in row.layout.spans:
            return _SeriesType(name)
        return types.float64 if name in row.layout.index else None


class _SeriesItem(templates.AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        if isinstance(arguments[0], _SeriesType):
            return signature(types.float64, arguments[0], types.intp)
        return None


def _cell(builder: Any, strided: Any, column: Any) -> Any:
    first, stride = (builder.extract_value(strided, member) for member in (0, 1))
    offset = builder.mul(stride, stride.type(column) if isinstance(column, int) else column)
    return builder.gep(first, [offset], inbounds=True)


def _mark(builder: Any, access: Any, column: str) -> Any:
    """Give each column a type of its own for LLVM's type-based alias analysis."""
    module, zero = builder.module, ir.IntType(64)(0)
    kind = module.add_metadata([column, module.add_metadata(["car columns"]), zero])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, zero]))
    return access


def _get(_context: Any, builder: Any, kind: _RowType, row: Any, name: str) -> Any:
    cell = _cell(builder, row, kind.layout.index[name])
    if name in kind.layout.spans:
        return builder.insert_value(row, cell, 0)
    return _mark(builder, builder.load(cell), name)


def _set(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    value = context.cast(builder, arguments[1], call.args[1], types.float64)
    cell = _cell(builder, arguments[0], call.args[0].layout.index[name])
    _mark(builder, builder.store(value, cell), name)


def _get_item(_context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return _mark(builder, builder.load(_cell(builder, *arguments)), call.args[0].column)


register_model(_RowType)(_Strided)
register_model(_SeriesType)(_Strided)
templates.infer_getattr(_Columns)
templates.infer_global(operator.getitem)(_SeriesItem)
imputils.lower_getattr_generic(_RowType)(_get)
imputils.lower_setattr_generic(_RowType)(_set)
lower_builtin(operator.getitem, _SeriesType, types.Integer)(_get_item)
