"""Model-predictive steering: the best N steering angles, of which the first is used.

    minimise Σ (e/e_0)² + (τ·ė/e_0)² + ((δ − δ_κ)² + ρ·Δδ²)/δ_0²    within the lock and its rate

δ_κ is the angle that holds the path's curvature κ, and δ_0 about the angle that takes all the grip.
The model is the single-track (bicycle) model about the path, from R. Rajamani, "Vehicle Dynamics
and Control" (2012), chapter 2. Its state is x = (e, ψ, β, r): cross-track error, heading error,
sideslip and yaw rate. Its cornering stiffnesses are the tyres' secant ones in the present bend.
OSQP solves the problem.
"""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta
from scipy import sparse
from scipy.linalg import expm

from clients.autopilot.controller import LineFollower, NotNegative, Positive, Share
from clients.autopilot.planning.path import Plan, wrap_angle
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.messages import CarState

# The default share of the grip. A tyre that saturates without warning needs a larger reserve.
_GRIP, _GRIP_WITH_ABRUPT_TYRES = 0.95, 0.87
_SPEED_STEP, _GRIP_STEP = 1.04, 0.1  # models are cached on a grid with these steps


class Mpc(LineFollower):
    class Settings(LineFollower.Settings, frozen=True):
        grip: Share | None = None  # type: ignore[assignment]
        margin: NotNegative = 0.3
        horizon: Annotated[int, Meta(ge=2, le=100)] = 14  # N, in steps of two control periods
        tolerance: Positive = 0.6  # e_0, in car widths
        damping: Positive = 0.3  # τ, s
        smoothness: Positive = 1.0  # ρ

        def grip_for(self, car: Handling) -> float:
            default = _GRIP if car.has_progressive_tyres else _GRIP_WITH_ABRUPT_TYRES
            return (self.grip or default) * car.usable_grip

    extra = ("osqp", "mpc")

    def start(self) -> None:
        import osqp

        N = self.settings.horizon
        self._h = 2 * max(self.period, self.car.period)  # s, one step
        self._difference = np.eye(N) - np.eye(N, k=-1)
        self._upper = np.tril_indices(N)[::-1]  # the upper triangle, column by column
        self._limits = np.repeat([self.car.max_steer, self.car.steer_rate * self._h], N)
        self._model = lru_cache(maxsize=None)(self._condensed)
        self._in_solver: tuple[int, int] | None = None
        self._interrupted = osqp.SolverStatus.OSQP_SIGINT
        self._solver = osqp.OSQP()
        P = sparse.csc_matrix(np.triu(np.ones((N, N))) + np.eye(N))
        A = sparse.csc_matrix(np.vstack([np.eye(N), self._difference]))
        # By default OSQP picks this interval by timing itself, which would make runs differ.
        options = {"adaptive_rho_interval": 25, "eps_abs": 1e-5, "eps_rel": 1e-5, "max_iter": 400}
        self._solver.setup(P, np.zeros(N), A, -self._limits, self._limits, verbose=False, **options)

    def steer(self, state: CarState, plan: Plan) -> float:
        car, path, N = self.car, plan.path, self.settings.horizon
        v = max(math.hypot(state.vx, state.vy), car.walking_pace)
        kappa = [path.curvature(plan.s + v * self._h * (k + 0.5)) for k in range(N)]
        used = min(abs(kappa[1]) * v * v / car.grip_at(v), 0.9)
        key = round(math.log(v, _SPEED_STEP)), round(used / _GRIP_STEP)
        P, gain = self._model(*key)
        if key != self._in_solver:
            self._solver.update(Px=P)
            self._in_solver = key

        e = min(max(plan.d, -car.width), car.width)  # the linear model holds only this far
        psi = wrap_angle(state.yaw - path.heading(plan.s))
        beta = math.atan2(state.vy, max(state.vx, car.walking_pace))
        q = gain @ np.array([e, psi, beta, state.yaw_rate, *kappa, state.steer])
        delta = min(max(state.steer, -car.max_steer), car.max_steer)
        around = np.zeros(2 * N)
        around[N] = delta
        self._solver.update(q=q, l=around - self._limits, u=around + self._limits)
        result = self._solver.solve(raise_error=False)
        if result.info.status_val == self._interrupted:  # OSQP catches Ctrl-C while it works
            raise KeyboardInterrupt
        return float(result.x[0]) if np.isfinite(result.x[0]) else delta

    def _condensed(self, speed_key: int, grip_key: int) -> tuple[Array, Array]:
        """The cost as ½·δᵀPδ + qᵀδ: P's upper triangle, and the matrix from (x, κ, δ now) to q."""
        car, settings, N = self.car, self.settings, self.settings.horizon
        v = _SPEED_STEP**speed_key
        cornering = max(grip_key * _GRIP_STEP, 0.01) * car.grip_at(v)
        step = expm(self._h * self._dynamics(v, cornering))
        A, B, E = step[:4, :4], step[:4, 4], step[:4, 5]

        # Each step's errors are linear in the N angles, the state, the N curvatures and δ now.
        e_0 = settings.tolerance * car.width
        C = np.array([[1, 0, 0, 0], [0, settings.damping * v, settings.damping * v, 0]]) / e_0
        x = np.eye(4, 2 * N + 5, N)
        rows = []
        for k in range(N):
            x = A @ x
            x[:, k] += B
            x[:, N + 4 + k] += E
            rows.append(C @ x)
        alpha_f, alpha_r = car.slip_angles(cornering, v)
        per_kappa = car.wheelbase + (alpha_f - alpha_r) / cornering * v * v
        extra = np.eye(N, 2 * N + 5) - per_kappa * np.eye(N, 2 * N + 5, N + 4)
        changes = np.hstack([self._difference, np.zeros((N, N + 5))])
        changes[0, -1] = -1
        full_grip = car.grip_at(v) * car.wheelbase / v**2 + car.slip_angles(car.grip / 2)[0]
        effort = np.vstack([extra, math.sqrt(settings.smoothness) * changes])
        errors = np.vstack([*rows, effort / min(full_grip, car.max_steer)])
        cost = errors[:, :N].T @ errors
        cost /= cost[0, 0]
        return cost[self._upper], cost[:, N:]

    def _dynamics(self, v: float, cornering: float) -> Array:
        """d/dt of (e, ψ, β, r, δ, κ), with the last two held."""
        car = self.car
        m, I_z, l_f, l_r = car.mass, car.params["yaw_inertia"], car.cg_to_front, car.cg_to_rear
        C_f, C_r = car.cornering_stiffnesses(cornering, v)
        F_f = C_f * np.array([0, 0, -1, -l_f / v, 1, 0])
        F_r = C_r * np.array([0, 0, -1, l_r / v, 0, 0])
        _, psi, beta, r, _, kappa = np.eye(6)
        beta_rate, r_rate = (F_f + F_r) / (m * v) - r, (l_f * F_f - l_r * F_r) / I_z
        return np.array([v * (psi + beta), r - v * kappa, beta_rate, r_rate, 0 * r, 0 * r])
