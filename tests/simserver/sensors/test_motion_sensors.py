import cmath
import math

import numpy as np
import pytest

from simserver import World

MOUNT = [1.2, -0.4, 0.5]


def mount_of(state):
    return complex(state.x, state.y) + complex(*MOUNT[:2]) * cmath.rect(1, state.yaw)


def weaving(kind):
    """The true path of the mount at 1 kHz, with the yaw and an exact sample at each point."""
    world = World("open", rate=1000)
    world.spawn(
        "a", "sports", pose=(3, 4, 1), speed=15, sensors={kind: {"noise": 0, "mount": MOUNT}}
    )
    path, yaws, samples = [], [], []
    for tick in range(700):
        world.command("a", steer=0.06 * math.sin(tick / 100), throttle=0.2)
        world.step()
        state = world.state("a")
        path.append(mount_of(state))
        yaws.append(state.yaw)
        samples.append(world.sense(kind, "a"))
    return np.array(path), np.array(yaws), samples


def test_an_exact_gps_gives_the_antennas_place_and_its_derivative():
    path, _, samples = weaving("gps")
    np.testing.assert_allclose([complex(fix.x, fix.y) for fix in samples], path, atol=1e-12)
    velocities = [complex(fix.vx, fix.vy) for fix in samples]
    np.testing.assert_allclose(velocities[1:-1], np.gradient(path, 0.001)[1:-1], atol=2e-3)


def test_an_exact_imu_gives_the_second_derivative_of_its_own_path():
    path, yaws, samples = weaving("imu")
    expected = np.diff(path, 2) / 0.001**2 * np.exp(-1j * (yaws[1:-1] + MOUNT[2]))
    felt = np.array([complex(sample.ax, sample.ay) for sample in samples[1:-1]])
    np.testing.assert_allclose(felt[50:], expected[50:], atol=0.06)
    yaw_rates = [sample.yaw_rate for sample in samples[1:-1]]
    np.testing.assert_allclose(yaw_rates, np.gradient(yaws, 0.001)[1:-1], atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "settings", "fields", "means", "deviations"),
    [
        ("imu", {}, "ax ay yaw_rate", [0, 0, 0], [0.05, 0.05, 0.005]),
        (
            "imu",
            {"noise": 0.2, "gyro_noise": 0.1, "bias": [1, 2, 3]},
            "ax ay yaw_rate",
            [1, 2, 3],
            [0.2, 0.2, 0.1],
        ),
        ("gps", {}, "x y vx vy", [0] * 4, [0.3, 0.3, 0.06, 0.06]),
        ("gps", {"noise": 1, "velocity_noise": 2}, "x y vx vy", [0] * 4, [1, 1, 2, 2]),
    ],
)
def test_noise_and_bias_have_the_size_asked_for(kind, settings, fields, means, deviations):
    world = World("open")
    world.spawn("a", pose=(0, 0, 0), sensors={kind: settings})
    values = []
    for _ in range(1000):
        world.step()
        sample = world.sense(kind, "a")
        values.append([getattr(sample, field) for field in fields.split()])
    standard = (np.array(values) - means) / deviations
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=0.12)
    np.testing.assert_allclose(np.cov(standard.T), np.eye(len(means)), atol=0.15)


def drive_with_odometry(ticks, command, noise=0.0, **spawn):
    world = World("open")
    world.spawn("a", pose=(5, -2, 0.4), sensors={"odom": {"noise": noise, "mount": MOUNT}}, **spawn)
    world.command("a", ticks=ticks, **command)
    world.step(ticks)
    odom, state = world.sense("odom", "a"), world.state("a")
    return odom, state, abs(complex(odom.x, odom.y) - mount_of(state))


@pytest.mark.parametrize("speed", [8, -3])
def test_exact_odometry_follows_a_car_that_does_not_slip(speed):
    command = {"steer": 0.3, "speed": speed}
    odom, state, error = drive_with_odometry(1000, command, vehicle="textbook", lateral="ackermann")
    assert error < 0.005
    assert odom.yaw == pytest.approx(math.remainder(state.yaw + MOUNT[2], math.tau), abs=1e-3)
    assert (odom.speed, odom.yaw_rate) == pytest.approx((state.vx, state.yaw_rate))


def test_noisy_odometry_drifts_ever_further():
    spawn = {"vehicle": "textbook", "lateral": "ackermann", "speed": 10}
    errors = [drive_with_odometry(n, {"speed": 10}, 0.01, **spawn)[2] for n in (100, 2000)]
    assert 0 < 10 * errors[0] < errors[1] < 40


def test_wheelspin_fools_odometry():
    spawn = {"vehicle": "textbook", "longitudinal": "slip", "params": {"friction": 0.2}}
    odom, state, error = drive_with_odometry(200, {"throttle": 1}, **spawn)
    assert odom.speed > 2 * state.vx > 0
    assert error > 2


def test_a_reset_or_a_restore_repeats_every_sensor():
    kinds = ("scan", "imu", "gps", "odom")
    world = World("circuit", seed=7)
    world.spawn("a", sensors={kind: {} for kind in kinds})

    def readings():
        world.command("a", steer=0.02, throttle=0.5)
        world.step(20)
        scan, imu, gps, odom = (world.sense(kind, "a") for kind in kinds)
        return scan.ranges.tobytes(), imu.ax, gps.x, odom.x, odom.yaw

    first = readings()
    saved = world.snapshot()
    second = readings()
    world.reset()
    assert readings() == first != second
    world = World.from_snapshot(saved)
    assert readings() == second
