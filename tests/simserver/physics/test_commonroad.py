"""The models beside commonroad-vehicle-models, which SciPy integrates."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from vehiclemodels.init_std import init_std
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from tests.simserver.physics.proving_ground import NO_AIDS, NO_RESISTANCE, G, OneCar

BMW = parameters_vehicle2()
MAGIC = [
    -BMW.tire.p_ky1 / (BMW.tire.p_cy1 * BMW.tire.p_dy1),
    BMW.tire.p_cy1,
    BMW.tire.p_dy1,
    BMW.tire.p_ey1,
]
WHEELBASE = BMW.a + BMW.b
TIMES = np.arange(1, 501) / 100


class Steering:
    """A smooth turn-in to `mean`, with a weave about it, within the car's 0.4 rad/s."""

    def __init__(self, mean, weave=0.0, frequency=1.0):
        self.mean, self.weave, self.frequency = mean, weave, frequency

    def angle(self, t):
        return self.mean * np.tanh(t / 2) + self.weave * np.sin(self.frequency * t)

    def rate(self, t):
        weaving = self.weave * self.frequency * np.cos(self.frequency * t)
        return self.mean / 2 / np.cosh(t / 2) ** 2 + weaving


def theirs(dynamics, start, steering, acceleration=0.0):
    def slope(t, state):
        return dynamics(list(state), [steering.rate(t), acceleration], BMW)

    x, y, *_ = solve_ivp(slope, (0, 5), start, "LSODA", TIMES, rtol=1e-8, atol=1e-8).y
    return x + 1j * y


def ours(lateral, speed, steering, behind=0.0):
    # The wheel moves at its full rate and then waits, so it aims at each tick's middle.
    params = NO_RESISTANCE | NO_AIDS | {"max_steer_rate": None, "wheel_inertia": BMW.I_y_w}
    car = OneCar("bmw320i", None, lateral, speed=speed, **params)
    states = [car.drive(0.01, steer=steering.angle(t - 0.005)) for t in TIMES]
    return np.array([complex(s.x, s.y) - behind * (np.exp(1j * s.yaw) - 1) for s in states])


@pytest.mark.parametrize("speed", [1, 3, 6, 12, 25, 45])
def test_linear_follows_the_single_track_model(speed):
    most = min(0.6 * G * WHEELBASE / speed**2, 0.6)  # 0.6 g keeps the tyres below their cap
    random = np.random.default_rng(speed)
    for share in (1.0, random.uniform(-0.7, 0.7)):
        weave = most * (1 - abs(share))
        steering = Steering(most * share, weave, min(random.uniform(1, 4), 0.15 / (weave + 1e-9)))
        expected = theirs(vehicle_dynamics_st, [0, 0, 0, speed, 0, 0, 0], steering)
        assert np.abs(ours("linear", speed, steering) - expected).max() < 0.01


@pytest.mark.parametrize("speed", [-5, 2, 15])
def test_ackermann_follows_the_kinematic_model(speed):
    steering = Steering(0.4, 0.1, 1.5)
    expected = theirs(vehicle_dynamics_ks, [0, 0, 0, speed, 0], steering)
    assert np.abs(ours("ackermann", speed, steering, behind=BMW.b) - expected).max() < 0.002


@pytest.mark.parametrize(("sideways_g", "metres"), [(0.2, 0.05), (0.5, 0.3), (0.8, 0.6)])
def test_coupled_stays_near_the_drift_model(sideways_g, metres):
    """Their Magic Formula stays linear for longer than a brush tyre; see docs/models.md."""
    steering = Steering(sideways_g * G * WHEELBASE / 20**2)
    expected = theirs(vehicle_dynamics_std, init_std([0, 0, 0, 20, 0, 0, 0], BMW), steering)
    assert np.abs(ours("coupled", 20, steering) - expected).max() < metres


def magic_formula_gap(speed, sideways_g, acceleration):
    """The largest distance from the drift model. A full pedal is 10 m/s², as a wheel torque."""
    steering = Steering(sideways_g * G * WHEELBASE / speed**2)
    start = init_std([0, 0, 0, speed, 0, 0, 0], BMW)
    expected = theirs(vehicle_dynamics_std, start, steering, acceleration)
    torque = 10 * BMW.m * BMW.R_w
    params = {
        "tyre": "magic_formula",
        "magic_front": MAGIC,
        "magic_rear": MAGIC,
        "cg_height": BMW.h_s,
        "max_steer_rate": None,
        "wheel_inertia": BMW.I_y_w,
        "gear_ratios": [1],
        "final_drive": 1,
        "efficiency": 1,
        "torque_curve": [[0, torque], [1e5, torque]],
        "brake_force": 10 * BMW.m,
        "brake_bias": BMW.T_sb,
    }
    car = OneCar("bmw320i", None, "coupled", speed=speed, **params, **NO_RESISTANCE, **NO_AIDS)
    pedals = {"throttle": acceleration / 10, "brake": -acceleration / 10}
    states = [car.drive(0.01, steer=steering.angle(t - 0.005), **pedals) for t in TIMES]
    return np.abs([complex(state.x, state.y) for state in states] - expected).max()


@pytest.mark.parametrize(
    ("speed", "sideways_g", "acceleration", "metres"),
    [
        (20, 0.5, 0, 0.15),
        (20, 0.8, 0, 0.6),
        (10, 0, 2, 0.5),
        (25, 0, -4, 0.05),
        (12, 0.25, 2, 0.21),
        (22, 0.6, -3, 0.2),
    ],
)
def test_the_magic_formula_stays_near_the_drift_model(speed, sideways_g, acceleration, metres):
    assert magic_formula_gap(speed, sideways_g, acceleration) < metres


@pytest.mark.parametrize(
    ("speed", "sideways_g", "acceleration"), [(20, 0.8, 0), (20, 0.95, 0), (10, 0, 2), (25, 0, -4)]
)
def test_load_transfer_and_their_tyres_offsets_explain_the_gap(
    speed, sideways_g, acceleration, monkeypatch
):
    """Their loads follow the commanded acceleration, and their tyre pulls at zero slip."""
    monkeypatch.setattr(BMW, "h_s", 0.0)
    for offset in ("p_hx1", "p_vx1", "r_vy1", "r_by3", "r_hx1", "r_hy1"):
        monkeypatch.setattr(BMW.tire, offset, 0.0)
    assert magic_formula_gap(speed, sideways_g, acceleration) < 0.003
