"""What a model or a tyre that is written as a plain function declares, and where that is stored.

Its columns are the last ones of the table, so a world without such cars does not pay for them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from protocol.errors import quoted
from protocol.wire.extensible import MOST_ADDED, is_field_name
from simserver.kernels.fingerprint import source_digest
from simserver.kernels.jit import Kernel
from simserver.kernels.row_types import computed_column
from simserver.kernels.rows import Row, layout_of
from simserver.kernels.user_code import UserCode, lines_with
from simserver.physics.car import Car
from simserver.registry import Origin, PluginError, check_arguments

K = TypeVar("K", bound=Kernel[..., Any])
Value = float | tuple[float, ...]

# Zero while the car's equations work. Otherwise it is a fault's number, negated once reported.
FAULT = -1

computed_column("wheelbase", lambda row: row.cg_to_front + row.cg_to_rear)


class Declaration:
    """`faults` are the mistakes that its kernel can find: a field of `rate` or None, and a text."""

    def __init__(
        self,
        kind: str,
        name: str,
        function: Callable[..., Any],
        arguments: Sequence[str],
        params: Mapping[str, Any],
        states: Mapping[str, Any],
        reserved: set[str],
        scratch: Sequence[str] = (),
        options: object = None,
    ) -> None:
        self.kind, self.name, self.function = kind, name, function
        self.origin = Origin.of(function)
        self.from_user = not self.origin.is_built_in
        check_arguments(function, arguments)
        self.params = self._checked("params", params, reserved)
        self.states = self._checked("states", states, reserved | self.params.keys())
        self.faults: list[tuple[str | None, str]] = []
        self._options = options
        self._code: UserCode | None = None
        self._error: PluginError | None = None

        values = {"_fault": 0.0, **dict.fromkeys(scratch, 0.0), **self.states, **self.params}
        self.spans = {name: len(each) for name, each in values.items() if isinstance(each, tuple)}
        self.index: dict[str, int] = {}
        self.size = 0
        for field in values:
            self.size += self.spans.get(field, 1)
            self.index[field] = -self.size
        self.own = layout_of("Own", self.index, self.spans)
        # Our kernels see this. An own name may also be that of a column which only they use.
        hidden = {name: self.index[name] for name in ("_fault", *scratch)}
        self.layout = layout_of("Plugin", Car.index | hidden, Car.spans)
        self.saved = ("_fault", *self.states)  # in snapshots and the hash
        self.saved_columns = [self.index[name] for name in self.saved]
        self.first_values = [values[name] for name in self.saved]

    @cached_property
    def digest(self) -> str:
        return source_digest((self.function, self.params, self.states, self._options))

    def car_layout(self, **instead: str) -> type[Row]:
        """`car` as the user's function sees it. `instead` gives other columns for some names."""
        own = {name: self.index[name] for name in (*self.states, *self.params)}
        swapped = {name: self.index[column] for name, column in instead.items()}
        spans = {name: span for name, span in Car.spans.items() if name not in own} | self.spans
        return layout_of("car", Car.index | own | swapped, spans, writable=False)

    def user_code(self, argument_types: list[Any]) -> Any:
        """The function, for use in kernels. The first call fixes its helpers and constants."""
        self._code = self._code or UserCode(self.function, argument_types)
        _ = self.digest  # of what is compiled, whatever the user changes later
        return self._code.function

    def compiled(self, kernel: K) -> K:
        """A kernel that calls the function. A failure is kept, so a retry cannot stall a server."""
        if self.from_user and self._error is None:
            assert self._code is not None
            try:
                _ = kernel.compiled
            except Exception as error:  # numba passes on whatever its passes raise
                self._error = self._code.explain(error)
        if self._error is not None:
            raise self._error.with_traceback(None)
        return kernel

    def explain_fault(self, number: int) -> str:
        field, problem = self.faults[min(number, len(self.faults)) - 1]
        return str(self.origin.error(f"{self.kind} {self.name!r}: {problem}", self._line_of(field)))

    def _line_of(self, field: str | None) -> int | None:
        """The last line that sets the field, or that returns if `field` is "return"."""
        code = getattr(self.function, "__wrapped__", self.function).__code__
        step = ("RETURN_",) if field == "return" else ("STORE_ATTR", field)
        return max(lines_with(code, *step), default=None) if field else None

    def _checked(self, what: str, given: Mapping[str, Any], taken: set[str]) -> dict[str, Value]:
        if not isinstance(given, Mapping) or len(given) > MOST_ADDED:
            raise self.origin.error(f"`{what}` must be a dict of up to {MOST_ADDED} numbers")
        checked: dict[str, Value] = {}
        for name, value in given.items():
            if not is_field_name(name):
                raise self.origin.error(f"{quoted(str(name))} in `{what}` is not a name like gain")
            if name in taken:
                raise self.origin.error(f"a car already has {name!r}; give yours another name")
            is_list = what == "params" and isinstance(value, list | tuple | np.ndarray)
            numbers = list(value) if is_list else [value]
            if not numbers or not all(isinstance(n, Real) and math.isfinite(n) for n in numbers):
                allowed = "a finite number" + (", or a list of them" if what == "params" else "")
                raise self.origin.error(f"{name!r} in `{what}` must be {allowed}")
            checked[name] = tuple(map(float, numbers)) if is_list else float(value)
        return checked
