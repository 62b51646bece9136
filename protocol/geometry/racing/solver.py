"""An interior-point solver for problems along a road, where each station sees only its neighbours.

It is a primal-dual method with a Gauss-Newton Hessian, which is a banded matrix. The constraints
are elastic: one that cannot be met is broken at the cost of its penalty, so there is always an
answer. Derivatives are finite differences, taken for all stations at once.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from protocol.wire.codec import Array

_DIFFERENCE = 1e-7  # the step of a finite difference; variables are of order 1
_MAX_ITERATIONS = 80
_FIRST_BARRIER = 0.05  # share of the largest penalty that the start incurs
_CENTRING = 0.3  # the share of the barrier that is left after a full step
_MAX_MOVE = 2.0  # of any variable in one step, because the model is only linear
_TO_THE_BOUND = 0.95  # the share of the way to a bound that one step may go


class Terms(NamedTuple):
    """A problem's values at each station. The objective is Σ cost + ½·Σ residual²."""

    cost: Array
    residuals: list[Array]
    constraints: list[Array]  # each should be at most 0
    # Quantities in which the cost or the constraints are curved. A step pays for changing them,
    # which stands in for the second derivatives.
    damped: list[Array]


class Problem(NamedTuple):
    # Each input is a variable's number and a shift: (0, −1) is variable 0 at the previous station.
    inputs: Sequence[tuple[int, int]]
    terms: Callable[..., Terms]  # takes an array for each input, with stations on the last axis
    penalties: Sequence[float]  # for each constraint, the cost of breaking it by 1


def solve(problem: Problem, start: Array, barriers: tuple[float, float]) -> Array:
    """The best variables, (variables, stations). The barrier falls from one value to the other."""
    system = _BandedSystem(problem, *start.shape)
    penalty = np.array(problem.penalties)[:, None]
    variables, barrier = start.ravel(), barriers[0]
    best, least = variables, np.inf
    for iteration in range(_MAX_ITERATIONS):
        (cost, residuals, constraints, damped), slopes = system.linearised(variables)
        merit = cost.sum() + (residuals**2).sum() / 2 + (penalty * constraints.clip(0)).sum()
        if merit < least:
            best, least = variables, merit
        if barrier < barriers[1] or not np.isfinite(merit):
            break
        if iteration == 0:
            # From a start that breaks constraints, a low barrier would allow only tiny steps.
            barrier = max(barrier, _FIRST_BARRIER * float(np.max(penalty * constraints)))
            slack, excess = _split(constraints, barrier / penalty)
            dual = barrier / slack

        spare = penalty - dual
        compliance = slack / dual + excess / spare
        violation = constraints + barrier / dual - barrier / spare
        move, changes = system.newton_step(
            np.concatenate(slopes),
            np.vstack([np.ones_like(cost), residuals, dual + violation / compliance, 0 * damped]),
            np.vstack([0 * cost, np.ones_like(residuals), 1 / compliance, np.ones_like(damped)]),
        )
        dual_move = (np.einsum("tin,in->tn", slopes[2], changes) + violation) / compliance
        slack_move = (barrier - slack * dual_move) / dual - slack
        excess_move = (barrier + excess * dual_move) / spare - excess

        length = min(_step_length(slack, slack_move), _step_length(excess, excess_move))
        length = min(length, _MAX_MOVE / max(float(np.abs(move).max()), _MAX_MOVE))
        variables = variables + length * move
        slack, excess = slack + length * slack_move, excess + length * excess_move
        dual = dual + np.clip(length * dual_move, -_TO_THE_BOUND * dual, _TO_THE_BOUND * spare)
        # A short step means that the point is badly centred, so the barrier then falls less.
        barrier *= 1 - (1 - _CENTRING) * length
    return best.reshape(start.shape)


def _split(constraints: Array, scale: Array) -> tuple[Array, Array]:
    """Each constraint as excess − slack, with both positive, at the least cost with the barrier."""
    root = np.hypot(constraints / 2, scale)
    return scale + root - constraints / 2, scale + root + constraints / 2


def _step_length(room: Array, move: Array) -> float:
    return 1 / max(float(np.max(-move / room)) / _TO_THE_BOUND, 1)


class _BandedSystem:
    """Moves values between the stations' own inputs and the vector of all variables."""

    def __init__(self, problem: Problem, variables: int, stations: int) -> None:
        self._terms = problem.terms
        station = np.arange(stations)
        self._gather = np.array([k * stations + np.roll(station, -by) for k, by in problem.inputs])
        # Number the stations from both ends in turn. A closed lap then gives a banded matrix.
        folded = np.minimum(2 * station, 2 * (stations - station) - 1)
        self._order = (folded * variables + np.arange(variables)[:, None]).ravel()
        rows = self._order[self._gather].T
        below = rows[:, :, None] - rows[:, None, :]
        self._lower = below >= 0
        self._shape = int(below.max()) + 1, variables * stations
        self._cells = (below * self._shape[1] + rows[:, None, :])[self._lower]
        count = len(problem.inputs)
        self._nudges = _DIFFERENCE * np.eye(count, count + 1, 1)[:, :, None]

    def linearised(self, variables: Array) -> tuple[list[Array], list[Array]]:
        """Values (terms, stations) and slopes (terms, inputs, stations) of each field of Terms."""
        cost, *others = self._terms(*(variables[self._gather][:, None] + self._nudges))
        nudged = [np.array(group) for group in ([cost], *others)]
        slopes = [(each[:, 1:] - each[:, :1]) / _DIFFERENCE for each in nudged]
        return [each[:, 0] for each in nudged], slopes

    def newton_step(self, slopes: Array, first: Array, second: Array) -> tuple[Array, Array]:
        """The step of all variables and of each input, from the objective's first and second
        derivatives by each term."""
        local = np.einsum("tn,tin->in", first, slopes)
        gradient = np.bincount(self._order[self._gather].ravel(), local.ravel(), self._shape[1])
        weighted = (slopes * np.sqrt(second)[:, None]).transpose(2, 0, 1).copy()
        blocks = weighted.transpose(0, 2, 1) @ weighted
        cells = np.bincount(self._cells, blocks[self._lower], self._shape[0] * self._shape[1])
        bands = cells.reshape(self._shape)
        bands[0] *= 1 + 1e-11  # rounding must not make the matrix indefinite
        move = -solveh_banded(bands, gradient, lower=True, check_finite=False)[self._order]
        return move, move[self._gather]
