"""An accelerometer and a gyroscope, in the plane."""

from protocol.wire.codec import Array
from protocol.wire.sensors import Imu, ImuSettings
from protocol.wire.stamp import StampTuple
from simserver.sensors.kinds import Batch, SensorKind, add_sensor
from simserver.sensors.mount import columns, read, rotated
from simserver.sensors.noise import IMU, gaussians

_READ = columns("ax", "ay", "yaw_rate", "yaw_acceleration")
_GYRO_PER_NOISE = 0.1  # rad/s for each m/s²


def sample_imu(
    settings: ImuSettings, table: Array, rows: Array, seed: int, stamp: StampTuple
) -> list[Imu]:
    ahead, left, facing = settings.mount
    noise, bias = settings.noise, settings.bias
    gyro_noise = _GYRO_PER_NOISE * noise if settings.gyro_noise is None else settings.gyro_noise
    errors = gaussians(table, rows, seed, IMU, stamp[1], 2).tolist()
    samples = []
    for (ax, ay, yaw_rate, spin_up), error in zip(read(table, _READ, rows), errors, strict=True):
        ax -= yaw_rate * yaw_rate * ahead + spin_up * left
        ay -= yaw_rate * yaw_rate * left - spin_up * ahead
        ax, ay = rotated(ax, ay, -facing)
        ax += bias[0] + noise * error[0]
        ay += bias[1] + noise * error[1]
        yaw_rate += bias[2] + gyro_noise * error[2]
        samples.append(Imu(*stamp, ax, ay, yaw_rate, settings.mount))
    return samples


def _sample(settings: ImuSettings, batch: Batch) -> list[Imu]:
    return sample_imu(settings, batch.table, batch.rows, batch.seed, batch.stamp)


add_sensor("imu", SensorKind(ImuSettings, _sample))
