"""Calling one kernel from another by its address.

A direct call would compile the callee again inside the caller, and could not be chosen at run time.
"""

import inspect
from collections.abc import Callable
from typing import Any, cast

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from protocol.wire.codec import Array
from simserver.kernels.jit import Kernel, Table, inlined, numba_type


def caller_of(example: Kernel[..., Any] | Callable[..., Any]) -> Callable[[int, Any], Any]:
    """In a kernel, `f(address, (arguments…))` calls one that is annotated like `example`."""
    declared = inspect.signature(example)
    parameters = [numba_type(each.annotation) for each in declared.parameters.values()]
    returns = declared.return_annotation
    result = types.none if returns is None else numba_type(returns)

    def call(_typing_context: Any, address: Any, given: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            triples = zip(
                cgutils.unpack_tuple(builder, arguments[1]), given, parameters, strict=True
            )
            values = [context.cast(builder, *each) for each in triples]
            kind = context.call_conv.get_function_type(result, parameters)
            callee = builder.inttoptr(arguments[0], kind.as_pointer())
            return context.call_conv.call_function(builder, callee, result, parameters, values)[1]

        return result(address, given), generate

    made = intrinsic(call)
    made.described_by = tuple(map(str, (result, *parameters)))  # for `fingerprint.py`
    return cast(Callable[[int, Any], Any], made)


def _stage(table: Table, start: int, stop: int, dt: float) -> None:
    """How each stage of a model is annotated."""


_call_stage = caller_of(_stage)


@inlined
def call_stage(address: int, table: Array, start: int, stop: int, dt: float) -> None:
    _call_stage(address, (table, start, stop, dt))
