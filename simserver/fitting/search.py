"""A whole fit: try each set of models on a few windows, and then refine the best on many."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from protocol.wire.codec import Array
from simserver import physics
from simserver.fitting.candidates import Candidate
from simserver.fitting.parameters import Parameter
from simserver.fitting.prediction import Mount
from simserver.fitting.solver import Problem, Round
from simserver.fitting.windows import STEPS, Windows

# Short predictions come first, because they stay near the log even when the start is far off.
_TRIALS = (Round(128, STEPS // 4, 50.0, 12), Round(128, STEPS, 50.0, 10))
_REFINING = Round(320, STEPS, 100.0, 10)
_LAST = Round(320, STEPS, 100.0, 10)
_WITH_HELD_OUT = Round(400, STEPS, 100.0, 4)
_CLEARLY_BETTER = 0.03  # other models replace the base's if their errors are this share smaller
# The uncertainty that is left, as a share of the prior's
_WELL, _POORLY = 0.25, 0.7
_LEAST_PLAIN = 0.1
_TICK = 0.01  # s, at the default rate; a delay is a whole number of these
_DIGITS = 4


@dataclass(frozen=True)
class Estimate:
    parameter: Parameter
    value: float
    uncertainty: float  # one standard deviation, in the parameter's unit
    determined: str  # "well", "partly" or "no"


@dataclass(frozen=True)
class Fit:
    vehicle: physics.Vehicle
    mount: Mount
    models: str
    estimates: list[Estimate]
    tried: dict[str, float]  # each set of models' usual error, as a multiple of the chosen one's


def most_iterations(candidates: Sequence[Candidate]) -> int:
    trials = sum(each.iterations for each in _TRIALS)
    return len(candidates) * trials + sum(map(_cost, (_REFINING, _LAST, _WITH_HELD_OUT)))


def _cost(settings: Round) -> int:
    """In iterations of a trial."""
    return settings.iterations * max(round(settings.windows * settings.rate / 10_000), 1)


def search(
    candidates: Sequence[Candidate],
    windows: Windows,
    every_window: Windows,
    show: Callable[[int], None],
) -> tuple[Fit, Fit]:
    """The fit to `windows`, which others can check, and that fit adjusted to `every_window`.

    `show` is told the progress, up to `most_iterations`.
    """
    done = 0

    def run(problem: Problem, start: Array, fixed: Sequence[str] = ()) -> Array:
        nonlocal done
        cost = _cost(problem.settings)
        marks = iter(range(done, done + cost, cost // problem.settings.iterations))
        done += cost
        return problem.solve(start, fixed, lambda: show(next(marks, done)))

    trials = []
    for candidate in candidates:
        starts = (p.base if p.start is None else p.start for p in candidate.parameters)
        deviations = np.array(list(map(Parameter.deviation, candidate.parameters, starts)))
        for settings in _TRIALS:
            problem = Problem(candidate, windows, settings)
            deviations = run(problem, deviations)
        trials.append((problem.misfit(deviations), candidate, deviations))
    misfit, best, deviations = min(
        trials, key=lambda trial: trial[0] + _CLEARLY_BETTER * (trial[1] is not candidates[0])
    )

    problem = Problem(best, windows, _REFINING)
    deviations = run(problem, deviations)
    sigmas, shares, trust = problem.uncertainties(deviations)
    # A real car has effects that no model has, so no parameters are the true ones. Then those
    # are better that also predict well from the log's state as it stands, which is how a car is
    # used. If the models explain the log, that would only bend true parameters, and is left out.
    plain = problem.unexplained(deviations)
    plain = plain if plain > _LEAST_PLAIN else 0.0
    last, with_held_out = (replace(r, plain=plain, trust=trust) for r in (_LAST, _WITH_HELD_OUT))
    fixed = []
    for k, parameter in enumerate(best.parameters):
        if _is_undetermined(deviations[k], shares[k]):
            deviations[k] = 0.0
        elif parameter.name.endswith("_delay"):
            ticks = round(parameter.value(deviations[k]) / _TICK)
            deviations[k] = parameter.deviation(ticks * _TICK)
        else:
            continue
        fixed.append(parameter.name)
    deviations = run(Problem(best, windows, last), deviations, fixed)
    adjusted = deviations
    if len(every_window) > len(windows):
        adjusted = run(Problem(best, every_window, with_held_out), deviations, fixed)
    tried = {each.label: float(np.exp(its - misfit)) for its, each, _ in trials}

    def fit_at(found: Array) -> Fit:
        columns = found.tolist(), sigmas.tolist(), shares.tolist()
        estimates = list(map(_estimate, best.parameters, *columns))
        vehicle, mount = best.build({each.parameter.name: each.value for each in estimates})
        return Fit(vehicle, mount, best.label, estimates, tried)

    return fit_at(deviations), fit_at(adjusted)


def _is_undetermined(deviation: float, share: float) -> bool:
    """The log neither narrows the prior much, nor pulls the value away from it."""
    return share > _POORLY and abs(deviation) < 1


def _estimate(parameter: Parameter, deviation: float, sigma: float, share: float) -> Estimate:
    value = parameter.value(deviation)
    if abs(deviation) < 1e-4:
        value = parameter.base
    else:
        value = min(max(float(f"{value:.{_DIGITS}g}"), parameter.low), parameter.high)
    uncertainty = sigma * parameter.spread * (value if parameter.is_factor else 1.0)
    determined = "well" if share < _WELL else "partly"
    determined = "no" if _is_undetermined(deviation, share) else determined
    return Estimate(parameter, value, uncertainty, determined)
