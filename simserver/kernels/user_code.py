"""Compiling a user's plain Python function, with the helpers and constants that it names.

The user's own objects are never changed: each function is copied, with globals of its own.
"""

import dis
import enum
import math
import re
from collections.abc import Callable, Hashable, Iterable
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from protocol.errors import unknown
from simserver.kernels.fingerprint import is_library, is_ours, machine_code_digest, names_in
from simserver.kernels.jit import inlined
from simserver.kernels.maths import atan2, select, sincos
from simserver.registry import Origin, PluginError


@inlined
def _sin(angle: float) -> float:
    return sincos(angle)[0]


@inlined
def _cos(angle: float) -> float:
    return sincos(angle)[1]


@inlined
def _tan(angle: float) -> float:
    sin, cos = sincos(angle)
    return sin / cos


@inlined
def _atan2(y: float, x: float) -> float:
    return select((x != x) | (y != y), math.nan, atan2(y, x))


@inlined
def _atan(value: float) -> float:
    return _atan2(value, 1.0)


def _clip(value: Any, low: Any, high: Any) -> Any:
    return np.minimum(np.maximum(value, low), high)


# A call into the C library would stop the loop over cars from vectorising.
_REPLACED: dict[Any, Any] = {
    math.sin: _sin,
    math.cos: _cos,
    math.tan: _tan,
    math.atan: _atan,
    math.atan2: _atan2,
    np.clip: inlined(_clip, from_user=True),  # numba's own takes only arrays
}


def _are_numbers(values: Iterable[object]) -> bool:
    return all(isinstance(each, int | float) for each in values)


def _holds_constants(value: object) -> bool:
    """Whether the code may read `value.name`, as from a module, a class or a dataclass."""
    if value is math or isinstance(value, SimpleNamespace):
        return True
    if isinstance(value, enum.Enum | enum.EnumMeta) or hasattr(value, "_fields"):
        return False  # numba knows these
    is_plain = isinstance(value, type) or not callable(value)
    return is_plain and hasattr(value, "__dict__") and not is_library(value)


def lines_with(code: CodeType, operation: str, name: str | None = None) -> list[int]:
    """The lines that have a bytecode instruction which begins so, and acts on `name` if given."""
    offsets = [
        each.offset
        for each in dis.get_instructions(code)
        if each.opname.startswith(operation) and name in (None, each.argval)
    ]
    spans = code.co_lines()
    return sorted({n for start, end, n in spans if n and any(start <= at < end for at in offsets)})


class UserCode:
    """`function` is for use in kernels. `argument_types` are layouts or named tuples."""

    def __init__(self, original: Callable[..., Any], argument_types: list[Any]) -> None:
        self.origin = Origin.of(original)
        self._fields = {
            each.__name__: getattr(each, "_fields", None) or each.index for each in argument_types
        }
        self._digest = machine_code_digest(original)
        self._codes: list[CodeType] = []
        self._copies: dict[int, Any] = {}
        plain: Any = getattr(original, "py_func", original)
        self.function = self._copy(plain)

    def explain(self, error: Exception) -> PluginError:
        """numba's long report as one line, at the deepest place in the user's own files."""
        report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        cause = self._cause(report)
        for shown, line in re.findall(r'File "([^"]*)", line (\d+)', report):
            tail = re.sub(r"^(\.\.[/\\])+", "", shown)  # numba may show a relative path
            for code in self._codes:
                if code.co_filename.endswith(tail):
                    return self.origin._replace(file=code.co_filename).error(cause, int(line))
        # For these two mistakes numba gives no place.
        if named := re.search(r"`(\w+)` is read-only|name '(\w+)' is not defined", cause):
            step = ("STORE_ATTR", named[1]) if named[1] else ("LOAD_GLOBAL", named[2])
            for code in self._codes:
                if lines := lines_with(code, *step):
                    return self.origin._replace(file=code.co_filename).error(cause, lines[0])
        return self.origin.error(cause)

    def _cause(self, report: str) -> str:
        read = re.search(r"Unknown attribute '(?P<name>\w+)' of type (?P<type>\w+)", report)
        field = read or re.search(r"resolve setattr: \((?P<type>\w+).*?\)\.(?P<name>\w+)", report)
        if field and (fields := self._fields.get(field["type"].removesuffix("Row"))):
            argument = field["type"].partition("_")[0].lower()
            return unknown(f"field of `{argument}`", field["name"], fields)
        if read_only := re.search(r"`\w+` is read-only", report):
            return f"{read_only[0]}; keep what changes in `states`, and set its rate"
        lines = [line.strip() for line in report.splitlines() if line.strip()]
        causes = [line for line in lines if not line.startswith("Failed in ")]
        cause = " ".join(causes[: 1 + causes[0].endswith(":")]) if causes else "no reason given"
        return f"numba cannot compile this: {cause[:300]}"

    def _copy(self, function: FunctionType) -> Any:
        if id(function) in self._copies:
            return self._copies[id(function)]
        names, known = names_in(function.__code__), function.__globals__
        cells = tuple(CellType() for _ in function.__closure__ or ())
        variables = {"__name__": function.__module__, "__builtins__": __builtins__}
        copy = FunctionType(function.__code__, variables, None, function.__defaults__, cells)
        # Machine code is linked by name, so two versions of a function must not share one.
        copy.__qualname__ = f"{function.__name__}_{self._digest}"
        compiled = self._copies[id(function)] = inlined(copy, not self.origin.is_built_in)
        self._codes.append(function.__code__)
        variables.update(
            {name: self._usable(known[name], names) for name in names if name in known}
        )
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self._usable(original.cell_contents, names)
        return compiled

    def _usable(self, value: Any, names: list[str]) -> Any:
        """What stands for a global in compiled code. Of an object, only `names` are kept."""
        if callable(value) and isinstance(value, Hashable) and value in _REPLACED:
            return _REPLACED[value]
        function = getattr(value, "py_func", value)
        if isinstance(function, FunctionType):
            is_ready = is_library(function) or (is_ours(function) and function is not value)
            return value if is_ready else self._copy(function)
        if _holds_constants(value) or (value is np and "clip" in names):
            stand_in = ModuleType(getattr(value, "__name__", type(value).__name__))
            rest = [name for name in names if name != stand_in.__name__]
            for name in set(rest) & set(dir(value)):
                setattr(stand_in, name, self._usable(getattr(value, name), rest))
            return stand_in
        if isinstance(value, list) and value and _are_numbers(value):
            return np.array(value)
        if isinstance(value, dict) and value and _are_numbers(value.values()):
            return np.array(tuple(value.values()), [(str(key), float) for key in value])[()]
        return value
