"""The position and velocity of an antenna, in the world's frame."""

from protocol.wire.codec import Array
from protocol.wire.sensors import DRIFT_TIME, Gps, GpsSettings
from protocol.wire.stamp import StampTuple
from simserver.sensors.kinds import Batch, SensorKind, add_sensor
from simserver.sensors.mount import columns, mounted, read, rotated
from simserver.sensors.noise import GPS, GPS_DRIFT, drifts, gaussians
from simserver.tracks.geodesy import to_degrees

_READ = columns("x", "y", "yaw", "vx", "vy", "yaw_rate")
_VELOCITY_PER_NOISE = 0.2  # m/s for each m


def sample_gps(
    settings: GpsSettings, table: Array, rows: Array, seed: int, stamp: StampTuple
) -> list[Gps]:
    ahead, left, _ = settings.mount
    noise, velocity_noise = settings.noise, settings.velocity_noise
    if velocity_noise is None:
        velocity_noise = _VELOCITY_PER_NOISE * noise
    errors = gaussians(table, rows, seed, GPS, stamp[1], 2).tolist()
    samples = []
    for (x, y, yaw, vx, vy, yaw_rate), error in zip(read(table, _READ, rows), errors, strict=True):
        x, y, _ = mounted(x, y, yaw, settings.mount)
        vx, vy = rotated(vx - yaw_rate * left, vy + yaw_rate * ahead, yaw)
        x, y = x + noise * error[0], y + noise * error[1]
        vx, vy = vx + velocity_noise * error[2], vy + velocity_noise * error[3]
        samples.append(Gps(*stamp, x, y, vx, vy, settings.mount))
    if settings.drift:
        periods = stamp[2] / (settings.drift_time or DRIFT_TIME)
        offsets = settings.drift * drifts(table, rows, seed, GPS_DRIFT, periods, 1)
        for sample, (east, north) in zip(samples, offsets.tolist(), strict=True):
            sample.x, sample.y = sample.x + east, sample.y + north
    return samples


def _sample(settings: GpsSettings, batch: Batch) -> list[Gps]:
    samples = sample_gps(settings, batch.table, batch.rows, batch.seed, batch.stamp)
    if origin := batch.scenery.track.geo_origin:
        for sample in samples:
            sample.latitude, sample.longitude = to_degrees(origin, sample.x, sample.y)
    return samples


add_sensor("gps", SensorKind(GpsSettings, _sample, for_drivers=True))
