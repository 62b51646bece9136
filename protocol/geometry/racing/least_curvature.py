"""The line of least curvature within the road.

It minimises ∫κ² ds over the offsets, as in Heilmeier and others, "Minimum curvature trajectory
planning and control for an autonomous race car" (2020). Each Gauss-Newton step is also a step of a
primal-dual interior-point method, which keeps the offsets within their bounds.
"""

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d
from scipy.sparse.linalg import spsolve

from protocol.geometry.racing.road import Road
from protocol.wire.codec import Array

_STEPS = 40
_FREED = 41  # stations
_TO_THE_BOUND = 0.95  # the share of the way to a bound that one step may go


def least_curvature(road: Road, near: Array | None = None, reach: float = np.inf) -> Array:
    """Offsets for each station. With `near`, only wiggles shorter than `reach` m are eased."""
    # In units of the stations' spacing, the same numbers suit every scale.
    low, high = road.right / road.step, road.left / road.step
    wanted = np.zeros(len(road)) if near is None else near / road.step
    strongest = (road.step / reach) ** 4 + 1e-12
    # Pulled against a bound, the line would copy its every kink, so there it is left free.
    outside = maximum_filter1d((wanted < low) | (wanted > high), _FREED, mode="wrap")
    pull = np.where(outside, min(strongest, _FREED**-4.0 * 16), strongest)
    x = np.clip(wanted, low + 0.2 * (high - low), high - 0.2 * (high - low))
    barrier = 1e-4
    dual_low, dual_high = barrier / (x - low), barrier / (high - x)
    for _ in range(_STEPS):
        bending, slopes = _bending(road, x)
        above, below = x - low, high - x
        gradient = slopes.T @ bending + pull * (x - wanted) - barrier / above + barrier / below
        stiffness = sparse.diags_array(pull + dual_low / above + dual_high / below)
        move = -np.asarray(spsolve((slopes.T @ slopes + stiffness).tocsc(), gradient, "NATURAL"))
        dual_low_change = (barrier - dual_low * move) / above - dual_low
        dual_high_change = (barrier + dual_high * move) / below - dual_high
        stride = min(_step_length(above, move), _step_length(below, -move))
        dual_step = min(
            _step_length(dual_low, dual_low_change), _step_length(dual_high, dual_high_change)
        )
        x = x + stride * move
        dual_low, dual_high = (
            dual_low + dual_step * dual_low_change,
            dual_high + dual_step * dual_high_change,
        )
        if barrier < 1e-12 and np.abs(move).max() < 2e-3:
            break
        barrier = 0.2 * float(np.mean(dual_low * (x - low) + dual_high * (high - x))) / 2 + 1e-14
    offsets: Array = x * road.step
    return offsets


def _step_length(room: Array, move: Array) -> float:
    return 1 / max(float(np.max(-move / room)) / _TO_THE_BOUND, 1)


def _bending(road: Road, x: Array) -> tuple[Array, sparse.csr_array]:
    """κ·√ds at each station, and its derivatives by the offsets before, at and after it."""
    points, normal = road.centre / road.step + x * road.normal, road.normal
    after = np.roll(points, -1) - points
    before = np.roll(after, 1)
    span = (np.abs(before) + np.abs(after)) / 2
    turn = np.angle(after / before)
    weight = 1 / np.sqrt(span)
    if not road.closed:
        weight[[0, -1]] = 0

    def slope(moves_before: Array | float, moves_after: Array | float) -> Array:
        first, second = moves_before / before, moves_after / after
        longer = (first.real * np.abs(before) + second.real * np.abs(after)) / 2
        change: Array = weight * (second.imag - first.imag - turn * longer / (2 * span))
        return change

    slopes = slope(-np.roll(normal, 1), 0), slope(normal, -normal), slope(0, np.roll(normal, -1))
    rows = np.arange(len(x))
    columns = np.concatenate([(rows + shift) % len(x) for shift in (-1, 0, 1)])
    return weight * turn, sparse.csr_array((np.concatenate(slopes), (np.tile(rows, 3), columns)))
