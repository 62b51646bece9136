"""Least squares over the windows of a log: multiple shooting, with priors and a robust loss."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from protocol.wire.codec import Array
from simserver.fitting.candidates import Candidate
from simserver.fitting.logs.log import PERIOD, wrapped
from simserver.fitting.prediction import plain_ends, sensed_paths
from simserver.fitting.windows import STEPS, Windows
from simserver.registry import PluginError

# How many independent measurements each kind of error is worth, for each 2 s of log
_WORTH = {"place": 2.0, "yaw": 0.5, "vx": 0.5, "yaw_rate": 0.5, "plain": 8.0}
_SHARES_OF_HORIZON = (0.1, 0.25, 0.5, 0.75, 1.0)  # where the errors are taken
_OUTLIER = 2.5  # usual errors; the loss is quadratic below this, and linear above
_LEAST_ERROR = 1e-4  # m, rad, m/s or rad/s; no log is trusted more than this
_STEP = 3e-3  # of a prior's spread, for slopes
_NOISE_MARGIN = 2.0  # errors of up to this many times the noise's effect are put down to noise
_EXACT = 5e-4  # of the distance driven; an error this small is as good as none
_PARTS = 12  # into which a log is cut, to see how well they agree
_FAILED = 1e3  # the residual of parameters with which a plug-in's equations fail
# The two axles are alike: the spread of the logarithm of their ratio
_ALIKE = {("friction_front", "friction_rear"): 0.15}
_ALIKE[("cornering_stiffness_front", "cornering_stiffness_rear")] = 0.5


@dataclass(frozen=True)
class Round:
    """One run of the solver."""

    windows: int  # at most this many
    steps: int  # of each window that are predicted
    rate: float  # Hz of the simulation
    iterations: int  # at most
    plain: float = 0.0  # how much the error of `plain_paths` counts, from 0 to 1
    trust: float = 1.0  # a factor on the log's weight against the priors


class Problem:
    """The unknowns are the `Parameter.deviation`s, so that each has a prior of 0 ± 1."""

    def __init__(self, candidate: Candidate, windows: Windows, settings: Round) -> None:
        self.candidate, self.settings = candidate, settings
        self.windows = windows.thinned(settings.windows)
        self._rows = np.round(np.multiply(_SHARES_OF_HORIZON, settings.steps)).astype(int)
        # Windows overlap, so they are worth less than their number.
        gaps = np.abs(np.diff(self.windows.row, prepend=-STEPS))
        independent = settings.trust * float(np.minimum(gaps / STEPS, 1.0).mean())
        self._weights = {kind: independent * worth for kind, worth in _WORTH.items()}
        self._weights["plain"] *= settings.plain
        self._priors = self._prior_rows()

    def values(self, deviations: Array) -> dict[str, float]:
        pairs = zip(self.candidate.parameters, deviations.tolist(), strict=True)
        return {each.name: each.value(deviation) for each, deviation in pairs}

    def errors(self, deviations: Array) -> dict[str, Array]:
        """Predicted less logged, as (times, windows). Those of a position are complex."""
        vehicle, mount = self.candidate.build(self.values(deviations))
        rate, logged = self.settings.rate, self.windows.consistent
        errors = sensed_paths(vehicle, mount, self.windows, self._rows, rate)
        errors["place"] -= logged["x"][self._rows] + 1j * logged["y"][self._rows]
        for name in ("yaw", "vx", "yaw_rate"):
            errors[name] -= logged[name][self._rows]
        errors["yaw"] = wrapped(errors["yaw"])
        if self.settings.plain:
            errors["plain"] = plain_ends(vehicle, self.windows, rate)[None]
        return errors

    def misfit(self, deviations: Array) -> float:
        """The usual error, as a mean of logarithms, by which two candidates can be compared."""
        sizes = self._sizes(deviations)
        total = sum(_WORTH[kind] * np.log(size).mean() for kind, size in sizes.items())
        return float(total / sum(_WORTH[kind] for kind in sizes))

    def unexplained(self, deviations: Array) -> float:
        """Near 0 if sensor noise explains the errors, and near 1 if the models are at fault."""
        windows, rate = self.windows, self.settings.rate
        vehicle, mount = self.candidate.build(self.values(deviations))
        noisy = {name: each + windows.noise[name] for name, each in windows.consistent.items()}
        ends = [
            sensed_paths(vehicle, mount, each, self._rows[-1:], rate)["place"]
            for each in (windows, replace(windows, consistent=noisy))
        ]
        driven = windows.logged["vx"].mean() * self.settings.steps * PERIOD
        from_noise = np.median(np.abs(ends[1] - ends[0])) + _EXACT * driven
        error = np.median(np.abs(self.errors(deviations)["place"][-1])) + _LEAST_ERROR
        return float(1 / (1 + (_NOISE_MARGIN * from_noise / error) ** 4))

    def solve(self, start: Array, fixed: Collection[str], tick: Callable[[], None]) -> Array:
        """The best deviations near `start`. `tick` is called once for each iteration."""
        parameters = self.candidate.parameters
        free = np.array([each.name not in fixed for each in parameters])
        if not free.any():
            return start
        bounds = np.array([[p.deviation(p.low), p.deviation(p.high)] for p in parameters])[free].T
        residuals = self._residuals(start)

        # The solver's first step is as long as its start is far from zero, so the zero is moved.
        origin = np.clip(start[free], *bounds)
        shift = origin - 1 / math.sqrt(len(origin))

        def whole(part: Array) -> Array:
            deviations = start.copy()
            deviations[free] = part + shift
            return deviations

        def slopes(part: Array) -> Array:
            tick()
            return self._slopes(residuals, whole(part), free)

        def errors(part: Array) -> Array:
            return residuals(whole(part))

        found = least_squares(
            errors,
            origin - shift,
            slopes,
            tuple(bounds - shift),
            ftol=1e-3,
            xtol=1e-5,
            max_nfev=self.settings.iterations,
        )
        return whole(found.x)

    def uncertainties(self, deviations: Array) -> tuple[Array, Array, float]:
        """The deviations' uncertainties, those as shares of the priors', and the log's `trust`.

        A real car's errors are not independent: wind or a slope lasts for many windows. So the
        uncertainty comes from how much separate parts of the log disagree (the sandwich estimate).
        """
        residuals, priors = self._residuals(deviations), len(self._priors)
        slopes = self._slopes(residuals, deviations, np.ones(len(deviations), bool))[priors:]
        count = len(self.windows)
        pulls = (slopes * residuals(deviations)[priors:, None]).reshape(count, -1, len(deviations))
        parts = np.array([each.sum(axis=(0, 1)) for each in np.array_split(pulls, _PARTS)])
        disagreement = np.cov(parts.T, ddof=1).reshape(len(deviations), -1) * _PARTS
        of_log, of_priors = slopes.T @ slopes, self._priors.T @ self._priors
        inverse = np.linalg.inv(of_log + of_priors)
        expected, seen = np.trace(inverse @ of_log), np.trace(inverse @ disagreement)
        trust = float(expected / seen) if seen > expected else 1.0
        inverse = np.linalg.inv(trust * of_log + of_priors)
        sandwich = inverse @ (trust**2 * disagreement + of_priors) @ inverse
        before = np.diag(np.linalg.inv(of_priors))
        after = np.clip(np.diag(sandwich), np.diag(inverse), before)
        return np.sqrt(after), np.sqrt(after / before), trust

    def _sizes(self, deviations: Array) -> dict[str, Array]:
        """The usual size of each kind of error at each time. A few wild windows add little."""
        sizes = {}
        for kind, errors in self.errors(deviations).items():
            size = np.abs(errors)
            size = np.minimum(size, 3 * np.percentile(size, 80, axis=1, keepdims=True))
            sizes[kind] = np.sqrt(np.mean(size**2, axis=1, keepdims=True)) + _LEAST_ERROR
        return sizes

    def _residuals(self, start: Array) -> Callable[[Array], Array]:
        """The function to minimise. Each error counts in units of its usual size at `start`."""
        sizes = self._sizes(start)
        latest: dict[bytes, Array] = {}

        def residuals(deviations: Array) -> Array:
            parts = []
            for kind, errors in self.errors(deviations).items():
                scaled = errors / sizes[kind]
                scaled *= np.sqrt(2 / (1 + np.sqrt(1 + np.abs(scaled / _OUTLIER) ** 2)))  # soft L1
                scaled *= math.sqrt(self._weights[kind] / len(errors))
                parts += [scaled.real, scaled.imag] if np.iscomplexobj(scaled) else [scaled]
            return np.append(self._priors @ deviations, np.vstack(parts).T)  # window by window

        failed = np.full_like(residuals(start), _FAILED)

        def remembered(deviations: Array) -> Array:
            """The slopes are taken where the solver has just been."""
            if (key := deviations.tobytes()) not in latest:
                latest.clear()
                try:
                    latest[key] = residuals(deviations)
                except PluginError:
                    latest[key] = failed
            return latest[key].copy()

        return remembered

    def _slopes(self, residuals: Callable[[Array], Array], at: Array, free: Array) -> Array:
        here, columns = residuals(at), []
        for k in np.flatnonzero(free).tolist():
            parameter, moved = self.candidate.parameters[k], at.copy()
            step = _STEP if at[k] + _STEP < parameter.deviation(parameter.high) else -_STEP
            moved[k] += step
            columns.append((residuals(moved) - here) / step)
        return np.array(columns).T

    def _prior_rows(self) -> Array:
        parameters = self.candidate.parameters
        rows = dict(zip((p.name for p in parameters), np.eye(len(parameters)), strict=True))
        spreads = {each.name: each.spread for each in parameters}
        ratios = [
            (rows[front] * spreads[front] - rows[rear] * spreads[rear]) / spread
            for (front, rear), spread in _ALIKE.items()
            if front in rows and rear in rows
        ]
        return np.array([*rows.values(), *ratios])
