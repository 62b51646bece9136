"""Calling one kernel from another by its address.

A direct call would compile the callee again inside the caller, and could not be chosen at run time.
"""

from collections.abc import Callable
from typing import Any, cast

from numba import types
from numba.extending import intrinsic

from protocol.wire.codec import Array


def _call_stage(
    _typing_context: Any, address: Any, table: Any, _start: Any, _stop: Any, _dt: Any
) -> Any:
    parameters = (table, types.int64, types.int64, types.float64)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = context.call_conv.get_function_type(types.none, parameters)
        callee = builder.inttoptr(arguments[0], kind.as_pointer())
        context.call_conv.call_function(builder, callee, types.none, parameters, arguments[1:])
        return context.get_dummy_value()

    return types.none(address, *parameters), generate


# For use in kernels. The callee must be a kernel of (Table, int, int, float) that returns nothing.
call_stage = cast(Callable[[int, Array, int, int, float], None], intrinsic(_call_stage))
