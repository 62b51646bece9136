"""Branch-free arithmetic for kernels.

A loop that branches or calls the C library does not vectorise, so these replace `if`, `min`,
`max` and `math`. The trigonometry is accurate to about 1e-15, for angles up to a million radians.
"""

import math
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simserver.kernels.jit import inlined

_REAL = types.float64


def _instructions(emit: Callable[..., Any], *arguments: Any) -> Any:
    """An intrinsic's result: a few instructions written in place, which compile quickly."""
    return _REAL(*arguments), lambda _context, builder, _call, values: emit(builder, *values)


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    double = ir.DoubleType()
    kind = ir.FunctionType(double, [double] * len(values))
    return builder.call(builder.module.declare_intrinsic(name, [double], kind), values)


def _emit_select(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
    chosen = builder.select(condition, yes, no)
    # Without this, LLVM may turn it into a branch before the helper is inlined in the loop.
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


def _emit_minimum(builder: Any, a: Any, b: Any) -> Any:
    return _emit_select(builder, builder.fcmp_ordered("<", a, b), a, b)


def _emit_maximum(builder: Any, a: Any, b: Any) -> Any:
    return _emit_select(builder, builder.fcmp_ordered(">", a, b), a, b)


def _emit_clamp(builder: Any, value: Any, low: Any, high: Any) -> Any:
    return _emit_minimum(builder, _emit_maximum(builder, value, low), high)


def _emit_polynomial(builder: Any, x: Any, coefficients: Any) -> Any:
    # Estrin's scheme: pairs of terms are independent, so the processor overlaps them.
    terms = [builder.extract_value(coefficients, i) for i in range(coefficients.type.count)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        unpaired = terms[len(terms) // 2 * 2 :]
        terms = [_llvm(builder, "llvm.fmuladd", high, x, low) for low, high in pairs] + unpaired
        x = builder.fmul(x, x)
    return terms[0]


@intrinsic  # type: ignore[untyped-decorator]
def _select(_typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    return _instructions(_emit_select, types.boolean, _REAL, _REAL)


@intrinsic  # type: ignore[untyped-decorator]
def _minimum(_typing: Any, a: Any, b: Any) -> Any:
    return _instructions(_emit_minimum, _REAL, _REAL)


@intrinsic  # type: ignore[untyped-decorator]
def _maximum(_typing: Any, a: Any, b: Any) -> Any:
    return _instructions(_emit_maximum, _REAL, _REAL)


@intrinsic  # type: ignore[untyped-decorator]
def _clamp(_typing: Any, value: Any, low: Any, high: Any) -> Any:
    return _instructions(_emit_clamp, _REAL, _REAL, _REAL)


@intrinsic  # type: ignore[untyped-decorator]
def _nearest(_typing: Any, value: Any) -> Any:
    return _instructions(lambda builder, x: _llvm(builder, "llvm.rint", x), _REAL)


@intrinsic  # type: ignore[untyped-decorator]
def _add_scaled(_typing: Any, start: Any, _factor: Any, step: Any) -> Any:
    def generate(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        total, factor, steps = values
        for i in range(start.count):
            scaled = builder.fmul(factor, builder.extract_value(steps, i))
            total = builder.insert_value(
                total, builder.fadd(builder.extract_value(total, i), scaled), i
            )
        return total

    return start(start, _REAL, step), generate


@intrinsic  # type: ignore[untyped-decorator]
def _choose(_typing: Any, _condition: Any, yes: Any, no: Any) -> Any:
    def generate(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        condition, chosen, other = values
        for i in range(yes.count):
            pair = (builder.extract_value(each, i) for each in (chosen, other))
            chosen = builder.insert_value(chosen, _emit_select(builder, condition, *pair), i)
        return chosen

    return yes(types.boolean, yes, no), generate


@intrinsic  # type: ignore[untyped-decorator]
def _first_beyond(_typing: Any, values: Any, _bound: Any) -> Any:
    def emit(builder: Any, items: Any, bound: Any) -> Any:
        found = bound.type(0.0)
        for i in reversed(range(values.count)):
            size = _llvm(builder, "llvm.fabs", builder.extract_value(items, i))
            beyond = builder.fcmp_unordered(">", size, bound)
            found = _emit_select(builder, beyond, bound.type(i + 1.0), found)
        return found

    return _instructions(emit, values, _REAL)


@intrinsic  # type: ignore[untyped-decorator]
def _polynomial(_typing: Any, x: Any, coefficients: Any) -> Any:
    return _instructions(_emit_polynomial, _REAL, coefficients)


select = cast(Callable[[bool, float, float], float], _select)  # (condition, if true, if false)
minimum = cast(Callable[[float, float], float], _minimum)
maximum = cast(Callable[[float, float], float], _maximum)
clamp = cast(Callable[[float, float, float], float], _clamp)  # (value, low, high); NaN gives low
nearest = cast(Callable[[float], float], _nearest)  # whole number
polynomial = cast(Callable[[float, tuple[float, ...]], float], _polynomial)  # constant term first
Vector = tuple[float, ...]
add_scaled = cast(Callable[[Vector, float, Vector], Vector], _add_scaled)  # a + factor·b
choose = cast(Callable[[bool, Vector, Vector], Vector], _choose)  # `select` for vectors
# (values, bound): the place, from 1, of the first value that is NaN or larger than the bound; or 0
first_beyond = cast(Callable[[Vector, float], float], _first_beyond)

# π in two parts. The first has so few bits that its whole multiples are exact.
_PI_HIGH = 3.1415926534682512
_PI_LOW = 1.2154201013012384e-10

# Polynomials in x², by interpolation at Chebyshev points.
# For |x| ≤ π/2, sin x = x + x³·SINE and cos x = 1 + x²·COSINE.
_SINE = (
    -0.16666666666666666,
    0.008333333333333316,
    -0.00019841269841254974,
    2.7557319219163234e-06,
    -2.5052107616996182e-08,
    1.6058977312464087e-10,
    -7.643970296798572e-13,
    2.7314447669863995e-15,
)
_COSINE = (
    -0.5,
    0.04166666666666634,
    -0.0013888888888860709,
    2.4801587292446213e-05,
    -2.755731776732053e-07,
    2.0876630867422994e-09,
    -1.1464689885720029e-11,
    4.6276759850181716e-14,
)
# For |x| ≤ tan(π/8), atan x = x + x³·ARCTANGENT.
_ARCTANGENT = (
    -0.3333333333333325,
    0.19999999999898407,
    -0.1428571426609662,
    0.11111109636534361,
    -0.09090852557176049,
    0.0769105515839315,
    -0.06649613695291669,
    0.05736332165907637,
    -0.04483334622272868,
    0.022750526993361404,
)
_TAN_PI_8 = math.tan(math.pi / 8)
_TINY = 1e-300


@inlined
def sincos(angle: float) -> tuple[float, float]:
    half_turns = nearest(angle * (1 / math.pi))
    x = (angle - half_turns * _PI_HIGH) - half_turns * _PI_LOW
    sign = select(nearest(0.5 * half_turns) == 0.5 * half_turns, 1.0, -1.0)
    square = x * x
    sin = x + x * square * polynomial(square, _SINE)
    cos = 1.0 + square * polynomial(square, _COSINE)
    return sign * sin, sign * cos


@inlined
def atan2(y: float, x: float) -> float:
    """As `math.atan2` for finite values, except that the origin always gives zero."""
    low, high = minimum(abs(x), abs(y)), maximum(abs(x), abs(y))
    # Past π/8, measure from the diagonal instead.
    diagonal = low > _TAN_PI_8 * high
    t = select(diagonal, low - high, low) / maximum(select(diagonal, low + high, high), _TINY)
    square = t * t
    angle = select(diagonal, math.pi / 4, 0.0) + (t + t * square * polynomial(square, _ARCTANGENT))
    angle = select(abs(y) > abs(x), math.pi / 2 - angle, angle)
    return math.copysign(select(x < 0.0, math.pi - angle, angle), y)


@inlined
def wrap_angle(angle: float) -> float:
    """The same direction, from −π to π."""
    half_turns = 2.0 * nearest(angle * (0.5 / math.pi))
    return clamp((angle - half_turns * _PI_HIGH) - half_turns * _PI_LOW, -math.pi, math.pi)
