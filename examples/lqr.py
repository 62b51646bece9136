"""Linearise any model with one rollout, design an LQR lane keeper from it, and try that."""

import numpy as np
from scipy.linalg import solve_discrete_are

from simserver import World, rollout

VEHICLE, SPEED, PERIOD = "sports", 20.0, 0.02
STATES = ("y", "yaw", "vy", "yaw_rate", "steer")
NUDGE = 1e-5


def linearise(vehicle, **models):
    """A and B of x' = A·x + B·u over one period, for straight driving. u is the steering command.

    Each state and the command are nudged up and down, in a car of their own.
    """
    nudges = NUDGE * np.hstack([np.eye(len(STATES) + 1), -np.eye(len(STATES) + 1)])
    state = dict(zip(STATES, nudges, strict=False), vx=SPEED)
    paths = rollout(vehicle, state, {"steer": nudges[-1:], "speed": SPEED}, PERIOD, **models)
    up, down = np.hsplit(np.array([paths[name][1] for name in STATES]), 2)
    slopes = (up - down) / (2 * NUDGE)
    return slopes[:, :-1], slopes[:, -1:]


if __name__ == "__main__":
    A, B = linearise(VEHICLE)
    Q, R = np.diag([1.0, 10.0, 0.0, 0.0, 0.0]), np.array([[1000.0]])
    P = solve_discrete_are(A, B, Q, R)
    gain = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)[0]
    print("gain:", dict(zip(STATES, gain.round(4).tolist(), strict=True)))

    world = World("open")
    world.spawn("car", VEHICLE, pose=(0, 1, 0), speed=SPEED)  # 1 m beside its lane
    for _ in range(round(4 / PERIOD)):
        state = world.state("car")
        error = [getattr(state, name) for name in STATES]
        world.command("car", steer=-gain @ error, speed=SPEED)
        world.step(round(PERIOD / world.dt))
    print(f"offset after 4 s: {world.state('car').y:.4f} m")
