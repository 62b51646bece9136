"""A log's pose and velocity. The path is trusted, and the other signals are checked against it."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from protocol.wire.codec import Array
from simserver.fitting.logs.log import PERIOD, integral, known, lag_of, slope, spans, wrapped
from simserver.fitting.logs.signals import RawLog, Signal
from simserver.tracks.geodesy import to_metres

_DEGREE = math.pi / 180
# The factor and offset that turn a logged heading into yaw
_HEADINGS = {
    "": (1.0, 0.0),
    "in degrees": (_DEGREE, 0.0),
    "clockwise from north": (-1.0, math.pi / 2),
    "in degrees clockwise from north": (-_DEGREE, math.pi / 2),
    "clockwise": (-1.0, 0.0),
    "in degrees clockwise": (-_DEGREE, 0.0),
}
_RATES = {"": 1.0, "in degrees a second": _DEGREE}
SPEEDS = {"": 1.0, "in km/h": 1 / 3.6, "in mph": 0.44704, "in mm/s": 1e-3, "in cm/s": 0.01}
_SMOOTHING = 0.5  # s, for the comparisons, which noise must not upset
_LATE_GYRO = 0.05  # s; a gyro that is later than this is shifted
_GYRO_TRUST = 5.0  # s over which the gyro tells a change of heading better than the path does


def positions(log: RawLog) -> tuple[Signal, Signal]:
    """x and y in metres, without the repeats of a sensor that is slower than its table."""
    signals = log.signals
    if not {"x", "y"} <= signals.keys():
        latitude, longitude = signals["latitude"], signals["longitude"]
        north, east = latitude.values, np.interp(latitude.time, longitude.time, longitude.values)
        fixed = (north != 0) | (east != 0)  # receivers give zeros until they have a fix
        if not fixed.any() or np.abs(north).max() > 90:
            raise log.error(f"{latitude.source} is not a latitude in degrees")
        origin = float(np.median(north[fixed])), float(np.median(east[fixed]))
        for name, values in zip("xy", to_metres(origin, north, east).T, strict=True):
            signals[name] = Signal(latitude.time, values, latitude.source).only(fixed)
    x, y = signals["x"], signals["y"]
    if not np.array_equal(x.time, y.time):
        return x, y
    fresh = (np.diff(x.values, prepend=np.nan) != 0) | (np.diff(y.values, prepend=np.nan) != 0)
    for name in ("yaw", "qz"):
        if name in signals and np.array_equal(signals[name].time, x.time):
            repeats = ~fresh & (np.diff(signals[name].values, prepend=np.nan) == 0)
            signals[name] = signals[name].only(~repeats)
    return x.only(fresh), y.only(fresh)


def states(log: RawLog, x: Signal, y: Signal, times: Array) -> dict[str, Array]:
    """The columns of `Log.states` at these times."""
    east, north = x.interpolated(times), y.interpolated(times)
    jumps = _jumps(x, y)
    for before, after in zip(x.time[:-1][jumps], x.time[1:][jumps], strict=True):
        east[slice(*np.searchsorted(times, [before - PERIOD, after + PERIOD]))] = np.nan
    if jumps.any():
        first = x.time[1:][jumps][0] - times[0]
        log.notes.append(f"left out jumps of the position, the first at {first:.1f} s")
    velocity = slope(east, _SMOOTHING) + 1j * slope(north, _SMOOTHING)
    speed = np.nan_to_num(np.abs(velocity))
    if not speed.any():
        raise log.error(f"the car never moves, by {x.source}, or that has too many gaps")
    moving = speed > 0.3 * np.percentile(speed[speed > 0], 90)
    course = _unwrapped(np.where(moving, np.angle(velocity), np.nan))

    yaw = _logged_yaw(log, times, course)
    rate = _logged_yaw_rate(log, times, course if yaw is None else yaw)
    if yaw is None:
        yaw = course if rate is None else _integrated(rate, course)
        helped = "" if rate is None else " and the yaw rate"
        log.notes.append(f"it has no yaw, so that is estimated from the path{helped}")
    found = {"x": east, "y": north, "yaw": yaw}
    found["yaw_rate"] = slope(yaw, 0.2) if rate is None else rate
    return found | _velocity(log, times, velocity, yaw, moving)


def _jumps(x: Signal, y: Signal) -> Array:
    """For each step of the position, whether it is far from what its neighbours suggest."""
    steps = np.diff(x.time)
    moves = np.diff(x.values) + 1j * np.diff(np.interp(x.time, y.time, y.values))
    if len(steps) < 5:
        return np.zeros(len(steps), bool)
    usual = median_filter(moves.real / steps, 7) + 1j * median_filter(moves.imag / steps, 7)
    surprise = np.abs(moves - usual * steps)
    # Stamps that jitter move a point along the path, by less than 0.1 s of driving.
    allowed = 6 * np.percentile(surprise, 90) + np.abs(usual) * np.maximum(steps, 0.1) + 0.02
    return np.asarray((surprise > allowed) & (steps < 3.5 * np.median(steps)))


def _unwrapped(angle: Array) -> Array:
    angle = angle.copy()
    angle[known(angle)] = np.unwrap(angle[known(angle)])
    return angle


def _logged_yaw(log: RawLog, times: Array, course: Array) -> Array | None:
    signal = log.signals.get("yaw") or _quaternion_yaw(log)
    if signal is None or len(signal.time) < 2:
        return None
    rows = np.minimum(np.searchsorted(times, signal.time), len(times) - 1)
    compared = known(course[rows])

    agreement = {
        form: np.cos(signal.scaled(*change).values - course[rows])[compared].sum()
        / max(compared.sum(), 1)
        for form, change in _HEADINGS.items()
    }
    form = max(_HEADINGS, key=lambda form: agreement[form] + 0.01 * (form == ""))
    if agreement[form] < 0.6:
        raise log.error(
            f"{signal.source} does not point along the path, in radians or in degrees. Yaw must "
            "be in the frame of x and y, and the car must mostly drive forwards"
        )
    if form:
        log.notes.append(f"{signal.source} is {form}")
    signal = signal.scaled(*_HEADINGS[form])
    # A logger that interpolates across ±π gives samples that sweep the whole circle.
    steps = np.diff(signal.time)
    turns = wrapped(np.diff(signal.values))
    surprise = np.abs(turns - median_filter(turns / steps, 31) * steps)
    wild = (surprise > 0.2 + 6 * np.percentile(surprise, 75)) & (steps < 3.5 * np.median(steps))
    if wild.any() and not wild.all():
        first = signal.time[1:][wild][0] - times[0]
        log.notes.append(f"left out wild samples of {signal.source}, the first at {first:.1f} s")
        signal = signal.only(~(np.append(wild, False) | np.append(False, wild)))
    return Signal(signal.time, np.unwrap(signal.values), signal.source).interpolated(times)


def _quaternion_yaw(log: RawLog) -> Signal | None:
    if not {"qz", "qw"} <= log.signals.keys():
        return None
    time = log.signals["qz"].time
    parts = (log.signals.get(name) for name in ("qx", "qy", "qz", "qw"))
    x, y, z, w = (np.interp(time, part.time, part.values) if part else 0.0 for part in parts)
    yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return Signal(time, yaw, log.signals["qz"].source) if np.ptp(yaw) else None


def _logged_yaw_rate(log: RawLog, times: Array, yaw: Array) -> Array | None:
    signal = log.signals.get("yaw_rate")
    if signal is None or not signal.values.any():
        return None
    turning = slope(yaw, _SMOOTHING)
    rate = gaussian_filter1d(signal.interpolated(times), _SMOOTHING / PERIOD / 4)
    lag, correlation = lag_of(rate, turning, 1.0)
    if abs(correlation) < 0.5:
        both = known(rate, turning)
        if both.any() and np.abs(rate - turning)[both].mean() < 0.05:  # it hardly turns
            return signal.interpolated(times)
        log.notes.append(f"{signal.source} does not follow the yaw, and is not used")
        return None
    if correlation < 0:
        log.notes.append(f"{signal.source} is positive to the right")
        signal, rate = signal.scaled(-1.0), -rate
    if lag > _LATE_GYRO and abs(correlation) > 0.9:
        log.notes.append(f"{signal.source} is {lag:.2f} s late")
        signal = signal.shifted(-lag)
    both = known(rate, turning)
    factor = np.std(turning[both]) * abs(correlation) / np.std(rate[both])
    return in_units(log, signal, float(factor), _RATES, 2.0).interpolated(times)


def in_units(
    log: RawLog, signal: Signal, factor: float, units: dict[str, float], tolerance: float
) -> Signal:
    """The signal in SI, given about what `factor` brings it to agree with the path."""
    unit = min(units, key=lambda unit: abs(math.log(max(factor, 1e-12) / units[unit])))
    if not 1 / tolerance < factor / units[unit] < tolerance:
        raise log.error(
            f"{signal.source} is {1 / factor if factor else 0:.3g} times what the path gives. "
            "Check its unit and those of x, y and time; state one as in --column x=HEADING:mm"
        )
    if unit:
        log.notes.append(f"{signal.source} is {unit}")
    return signal.scaled(units[unit])


def _integrated(rate: Array, course: Array) -> Array:
    """Yaw whose quick changes are the gyro's, and whose mean is the direction of travel."""
    yaw = np.full(len(rate), np.nan)
    for start, stop in spans(known(rate)):
        turned = integral(rate[start:stop])
        apart = _unwrapped(wrapped(course[start:stop] - turned))
        rows = np.flatnonzero(known(apart))
        if len(rows) > 2:
            drift = np.polyval(np.polyfit(rows, apart[rows], 1), np.arange(stop - start))
            total, weight = (
                gaussian_filter1d(each, _GYRO_TRUST / PERIOD, mode="constant")
                for each in (np.nan_to_num(apart - drift), known(apart) * 1.0)
            )
            yaw[start:stop] = turned + drift + total / np.maximum(weight, 1e-3)
    return yaw


def _velocity(
    log: RawLog, times: Array, velocity: Array, yaw: Array, moving: Array
) -> dict[str, Array]:
    """vx, and vy if it was measured. `velocity` is the path's, east + i·north."""
    to_body = np.exp(-1j * yaw)
    forwards = (velocity * to_body).real
    vx, vy = log.signals.get("vx"), log.signals.get("vy")
    if vx is None or not vx.values.any():
        return {"vx": forwards}
    logged = vx.interpolated(times) + 1j * (np.nan_to_num(vy.interpolated(times)) if vy else 0.0)
    rows = moving & known(logged, forwards)
    if not rows.any():
        raise log.error(f"{vx.source} has no values while the car moves")
    along_world = np.angle(logged * velocity.conj())[rows]
    along_body = np.angle(logged * (velocity * to_body).conj())[rows]
    in_world = vy is not None and np.abs(along_world).mean() < 0.5 * np.abs(along_body).mean()
    factor = np.median(np.abs(velocity[rows]) / np.maximum(np.abs(logged[rows]), 1e-9))
    one = Signal(np.zeros(1), np.ones(1), vx.source)
    logged = logged * in_units(log, one, float(factor), SPEEDS, 1.25).values[0]
    if in_world:
        log.notes.append("its velocity is in the frame of x and y, not the car's")
        logged = logged * to_body
    if vy is None or not vy.values.any() or known(vy.interpolated(times))[rows].mean() < 0.5:
        return {"vx": logged.real}
    unmeasured = ~known(vy.interpolated(times))
    return {"vx": logged.real, "vy": np.where(unmeasured, np.nan, logged.imag)}
