"""How numba compiles the named columns of `rows.py`.

Each column is marked for LLVM as overlapping no other, which lets loops over cars vectorise.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import signature, templates
from numba.extending import intrinsic, lower_builtin, models, overload_attribute, register_model


class _RowType(types.Type):  # type: ignore[misc]
    def __init__(self, layout: Any) -> None:
        self.layout = layout
        super().__init__(f"{layout.__name__}Row")


class _SeriesType(types.Type):  # type: ignore[misc]
    def __init__(self, first: int, length: int, checked: bool) -> None:
        self.first, self.length, self.checked = first, length, checked
        super().__init__(f"Series[{first}, {length}, {checked}]")


class _Strided(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        pointer = types.CPointer(types.float64)
        members = [("first", pointer), ("stride", types.intp), ("columns", types.intp)]
        super().__init__(manager, kind, members)


def _intrinsic(typer: Callable[..., Any], *described_by: object) -> Any:
    made = intrinsic(typer)
    made.described_by = described_by  # for `fingerprint.py`
    return made


def row_of_table(layout: Any) -> Any:
    """In a kernel, `f(table, i)` gives row `i`."""
    row_type = _RowType(layout)

    def row_at(_typing_context: Any, table: Any, i: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            array = context.make_array(table)(context, builder, arguments[0])
            row = cgutils.create_struct_proxy(row_type)(context, builder)
            position = context.cast(builder, arguments[1], i, types.intp)
            row.first = builder.gep(array.data, [position], inbounds=True)
            row.columns, row.stride = cgutils.unpack_tuple(builder, array.shape)
            return row._getvalue()

        is_table = isinstance(table, types.Array) and (table.ndim, table.layout) == (2, "C")
        return (row_type(table, i), generate) if is_table else None

    return _intrinsic(row_at, layout)


def row_as(layout: Any) -> Any:
    """In a kernel, `f(row)` gives the same row with the names of `layout`."""
    row_type = _RowType(layout)

    def view(_typing_context: Any, row: Any) -> Any:
        return row_type(row), lambda _context, _builder, _signature, arguments: arguments[0]

    return _intrinsic(view, layout)


def row_of_zeros(layout: Any) -> Any:
    """In a kernel, `f()` gives a new row that is in no table. It lasts until the caller returns."""
    row_type = _RowType(layout)

    def zeros(_typing_context: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
            cells = ir.ArrayType(ir.DoubleType(), layout.size)
            memory = cgutils.alloca_once(builder, cells, zfill=True)
            row = cgutils.create_struct_proxy(row_type)(context, builder)
            row.first = builder.bitcast(memory, ir.DoubleType().as_pointer())
            row.stride, row.columns = (
                context.get_constant(types.intp, n) for n in (1, layout.size)
            )
            return row._getvalue()

        return row_type(), generate

    return _intrinsic(zeros, layout)


def tuple_access(names: Sequence[str]) -> tuple[Any, Any]:
    """In a kernel, `read(row)` gives these columns as a tuple; `write(row, tuple)` sets them."""
    values_type = types.UniTuple(types.float64, len(names))

    def read(_typing_context: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            values = [_get(context, builder, row, arguments[0], name) for name in names]
            return context.make_tuple(builder, values_type, values)

        return values_type(row), generate

    def write(_typing_context: Any, row: Any, _values: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            for name, value in zip(names, cgutils.unpack_tuple(builder, arguments[1]), strict=True):
                _store(builder, arguments[0], row.layout.index[name], value)
            return context.get_dummy_value()

        return types.none(row, values_type), generate

    return _intrinsic(read, tuple(names)), _intrinsic(write, tuple(names))


class _Columns(templates.AttributeTemplate):  # type: ignore[misc]
    key = _RowType

    def generic_resolve(self, row: _RowType, name: str) -> Any:
        layout = row.layout
        if name in layout.spans:
            return _SeriesType(layout.index[name], layout.spans[name], not layout.writable)
        return types.float64 if name in layout.index else None


class _GetItem(templates.AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        if isinstance(arguments[0], _SeriesType) and isinstance(arguments[1], types.Integer):
            return signature(types.float64, arguments[0], types.intp)
        return None


class _SetItem(templates.AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        if isinstance(arguments[0], _SeriesType) and not arguments[0].checked:
            return signature(types.none, arguments[0], types.intp, types.float64)
        return None


def _cell(builder: Any, strided: Any, column: Any) -> Any:
    first, stride, columns = (builder.extract_value(strided, member) for member in range(3))
    if isinstance(column, int):
        column = stride.type(column) if column >= 0 else builder.add(columns, stride.type(column))
    return builder.gep(first, [builder.mul(stride, column)], inbounds=True)


def _mark(builder: Any, access: Any, column: int) -> Any:
    """Give each column a type of its own for LLVM's type-based alias analysis."""
    module, zero = builder.module, ir.IntType(64)(0)
    kind = module.add_metadata([f"column {column}", module.add_metadata(["car columns"]), zero])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, zero]))
    return access


def _store(builder: Any, row: Any, column: int, value: Any) -> None:
    _mark(builder, builder.store(value, _cell(builder, row, column)), column)


def _get(_context: Any, builder: Any, kind: _RowType, row: Any, name: str) -> Any:
    column = kind.layout.index[name]
    cell = _cell(builder, row, column)
    if name in kind.layout.spans:
        return builder.insert_value(row, cell, 0)
    return _mark(builder, builder.load(cell), column)


def _set(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    layout = call.args[0].layout
    if not layout.writable:
        raise TypeError(f"`{name}` is read-only")
    value = context.cast(builder, arguments[1], call.args[1], types.float64)
    _store(builder, arguments[0], layout.index[name], value)


def _get_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    kind, (series, item) = call.args[0], arguments
    if kind.checked:  # a user's code reads it
        length = item.type(kind.length)
        item = builder.select(cgutils.is_neg_int(builder, item), builder.add(item, length), item)
        cgutils.do_boundscheck(context, builder, item, length)
    return _mark(builder, builder.load(_cell(builder, series, item)), kind.first)


def _set_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    series, item, value = arguments
    _mark(builder, builder.store(value, _cell(builder, series, item)), call.args[0].first)
    return context.get_dummy_value()


def computed_column(name: str, compute: Callable[[Any], float]) -> None:
    """Let compiled code read `row.name`, which is `compute(row)`."""
    overload_attribute(_RowType, name)(lambda row: compute)


register_model(_RowType)(_Strided)
register_model(_SeriesType)(_Strided)
templates.infer_getattr(_Columns)
templates.infer_global(operator.getitem)(_GetItem)
templates.infer_global(operator.setitem)(_SetItem)
imputils.lower_getattr_generic(_RowType)(_get)
imputils.lower_setattr_generic(_RowType)(_set)
lower_builtin(operator.getitem, _SeriesType, types.Integer)(_get_item)
lower_builtin(operator.setitem, _SeriesType, types.Integer, types.float64)(_set_item)
