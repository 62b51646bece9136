"""An accelerometer and a gyroscope, in the plane."""

from typing import Any

from msgspec import UNSET

from protocol.wire.codec import Array
from protocol.wire.sensors import DRIFT_TIME, Imu, ImuSettings
from protocol.wire.stamp import StampTuple
from simserver.sensors.kinds import Batch, SensorKind, add_sensor
from simserver.sensors.mount import columns, read, rotated
from simserver.sensors.noise import IMU, IMU_DRIFT, drifts, gaussians

_READ = columns("ax", "ay", "yaw_rate", "yaw_acceleration")
_GYRO_PER_NOISE = 0.1  # rad/s for each m/s²


def sample_imu(
    settings: ImuSettings, table: Array, rows: Array, seed: int, stamp: StampTuple
) -> list[Imu]:
    ahead, left, facing = settings.mount
    noise = settings.noise
    gyro_noise = _GYRO_PER_NOISE * noise if settings.gyro_noise is None else settings.gyro_noise
    errors = gaussians(table, rows, seed, IMU, stamp[1], 2).tolist()
    biases = _biases(settings, table, rows, seed, stamp[2])
    samples = []
    for motion, error, bias in zip(read(table, _READ, rows), errors, biases, strict=True):
        ax, ay, yaw_rate, yaw_acceleration = motion
        ax -= yaw_rate * yaw_rate * ahead + yaw_acceleration * left
        ay -= yaw_rate * yaw_rate * left - yaw_acceleration * ahead
        ax, ay = rotated(ax, ay, -facing)
        ax += bias[0] + noise * error[0]
        ay += bias[1] + noise * error[1]
        yaw_rate += bias[2] + gyro_noise * error[2]
        samples.append(Imu(*stamp, ax, ay, yaw_rate, settings.mount))
    return samples


def _biases(settings: ImuSettings, table: Array, rows: Array, seed: int, time: float) -> list[Any]:
    """For each car, what is added to ax, ay and yaw_rate."""
    if not (settings.drift or settings.gyro_drift):
        return [settings.bias] * len(rows)
    drift = settings.drift or 0.0
    gyro = _GYRO_PER_NOISE * drift if settings.gyro_drift is UNSET else settings.gyro_drift
    periods = time / (settings.drift_time or DRIFT_TIME)
    wander = drifts(table, rows, seed, IMU_DRIFT, periods, 2)[:, :3]
    return list((settings.bias + wander * (drift, drift, gyro)).tolist())


def _sample(settings: ImuSettings, batch: Batch) -> list[Imu]:
    return sample_imu(settings, batch.table, batch.rows, batch.seed, batch.stamp)


add_sensor("imu", SensorKind(ImuSettings, _sample, for_drivers=True))
