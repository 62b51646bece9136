"""One clean lap from the log of a drive. Points are complex numbers x + iy, in metres.

No length here is absolute: each is a share of the drive's size, so that a model car's log and a
GPS trace are treated alike.
"""

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array

_REVERSAL = np.radians(120)
_NOISY, _ROUGH = 0.02, 0.15  # rad² of zigzag; 0.02 adds 0.5 % to the length
_DENSE = 1 / 20  # of the size: a log's steps are shorter than this
_SAME_ROAD = 1 / 25  # of the size: two laps pass each other within this
_ANCHORS = 50  # places at which a lap may begin
_MOST_PASSES = 200
_COARSE = 1 / 60  # of the size: with longer steps, a corner has only a few points
# Waves for each point, in a dense log and in a coarse one. Anything shorter is taken for noise.
_DENSE_CUT_OFF, _COARSE_CUT_OFF = 0.2, 0.35
_FINER = 4  # points on the curve through a coarse log, for each one of its own
_FEWEST_WAVES, _POINTS_A_WAVE = 12, 24  # along a smoothed line, and in its shortest wave


def size_of(points: Array) -> float:
    """The diagonal of the box round the points."""
    return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))


def reversals_in(points: Array) -> Array:
    """For each point but the two ends, whether the line doubles back there."""
    doubles_back: Array = np.abs(_turns(points)) > _REVERSAL
    return doubles_back


def is_noisy(points: Array) -> bool:
    """Whether these are measurements that jitter, stand still or back up."""
    steps = np.abs(np.diff(points))
    if len(points) < 12:
        return False
    if len(points) < 50 or _moving_step(steps) > _DENSE * size_of(points):
        # With so few points, only a standstill tells a log from a line that was drawn.
        standing = np.maximum(steps[:-1], steps[1:]) < _moving_step(steps) / 2
        moving = points[thinned(points, _moving_step(steps) / 2)]
        in_order = len(moving) > 8 and reversals_in(moving).mean() < 0.05
        return bool(in_order and np.any(reversals_in(points) & standing))
    # One stray point makes long steps. A car that stands or backs up makes short ones.
    short = np.minimum(steps[:-1], steps[1:]) <= _moving_step(steps)
    return bool(np.any(reversals_in(points) & short)) or _zigzag(points) > _NOISY


def thinned(points: Array, radius: float) -> Array:
    """The indices of the points that are further than `radius` from the last one kept."""
    places, kept = points.tolist(), [0]
    last = places[0]
    for index, place in enumerate(places):
        if abs(place - last) > radius:
            kept.append(index)
            last = place
    return np.array(kept)


def without_stops(points: Array) -> tuple[Array, Array]:
    """The indices and places left when standstills, backing up and the worst jitter are gone."""
    size = size_of(points)
    radius = max(_moving_step(np.abs(np.diff(points))) / 2, size / 2000)
    kept = thinned(points, radius)
    while radius < _DENSE * size / 2 and (
        reversals_in(points[kept]).mean() > 0.01 or _zigzag(points[kept]) > _ROUGH
    ):
        radius *= 1.5
        kept = kept[thinned(points[kept], radius)]
    places = _averaged(points, kept)
    for _ in range(_MOST_PASSES):
        # Where the car backed up, the line has two cusps. Wearing them down removes the overlap.
        sound = np.concatenate([[True], ~reversals_in(places), [True]])
        sound[1:] &= np.abs(np.diff(places)) > radius / 2  # a tiny step could hide a cusp
        if sound.all() or sound.sum() < 4:
            break
        kept, places = kept[sound], places[sound]
    return kept, places


def _averaged(points: Array, kept: Array) -> Array:
    """Each kept point, averaged with as many dropped neighbours as it has on both sides."""
    gaps = np.diff(kept, prepend=kept[0], append=kept[-1])
    reach = np.minimum(gaps[:-1], gaps[1:]) // 2
    sums = np.append(0, np.cumsum(points - points[0]))
    means: Array = points[0] + (sums[kept + reach + 1] - sums[kept - reach]) / (2 * reach + 1)
    means[0] = points[: kept[1]].mean()  # where the car waited
    return means


def smoothed(points: Array) -> tuple[Array, Array]:
    """The smoothest line that stays as near to the points as their noise explains.

    It gives places that are enough to draw that line, each with the index of its nearest point.
    """
    if len(points) < 2 / _DENSE_CUT_OFF:
        return np.arange(len(points)), points
    # Mirrored through its ends, an open line repeats with no jump, as the transform needs.
    chord = np.linspace(points[0], points[-1], len(points))
    rest = points - chord
    spectrum = np.fft.fft(np.concatenate([rest, -rest[-2:0:-1]]))

    def filtered(cut_off: float) -> tuple[Array, float]:
        """After a low-pass filter; and the root mean square of what it moved sideways, m."""
        line = chord + np.fft.ifft(_low_pass(spectrum, cut_off))[: len(points)]
        aside = ((points - line) * np.exp(-1j * np.angle(np.gradient(line)))).imag
        return line, float(np.sqrt(np.mean(aside**2)))

    coarse = _moving_step(np.abs(np.diff(points))) > _COARSE * size_of(points)
    cut_off = _COARSE_CUT_OFF if coarse else _DENSE_CUT_OFF
    line, moved = filtered(cut_off)
    removed = np.mean((1 - _low_pass(np.ones(100), cut_off)) ** 2)  # its share of white noise
    noise = moved / np.sqrt(removed)
    while (
        cut_off * len(points) > _FEWEST_WAVES
        and (lower := filtered(0.8 * cut_off))[1] < 1.1 * noise
    ):
        cut_off, line = 0.8 * cut_off, lower[0]
    finer = _FINER if coarse else 1
    if coarse:  # straight steps would cut its corners
        zeros = np.zeros((finer - 1) * len(spectrum))
        padded = np.insert(_low_pass(spectrum, cut_off), len(spectrum) // 2, zeros)
        chord = np.linspace(points[0], points[-1], finer * (len(points) - 1) + 1)
        line = chord + finer * np.fft.ifft(padded)[: len(chord)]
    count = min(len(line), round(_POINTS_A_WAVE * cut_off * len(points)))
    kept = np.linspace(0, len(line) - 1, count).round().astype(int)
    return kept // finer, line[kept]


def first_lap(points: Array) -> tuple[slice, Array] | None:
    """Where the first whole lap is, and its points, if the line goes on to drive it again."""
    if len(points) < 8:
        return None
    s = np.append(0, np.cumsum(np.abs(np.diff(points))))
    tolerance = _SAME_ROAD * size_of(points)
    anchors = np.unique(np.searchsorted(s, np.linspace(0, 0.6 * s[-1], _ANCHORS)))
    passes = [
        (start, *found)
        for start in anchors[anchors < len(points) - 2].tolist()
        if (found := _next_pass(points, s, start, tolerance))
    ]
    if not passes:
        return None
    # Points that are far apart can hide a pass in a corner, and so make two laps look like one.
    longest = 1.5 * np.median([s[end] - s[start] for start, end, _ in passes])
    passes = [(start, end, gap) for start, end, gap in passes if s[end] - s[start] < longest]
    # A drive may begin in the pits, which the later laps pass at a greater distance than usual.
    usual = max(3 * np.median([abs(gap) for *_, gap in passes]), tolerance / 20)
    start, end, gap = next(each for each in passes if abs(each[2]) <= usual)
    lap, later = points[start:end], points[end:]
    if len(lap) < 3:
        return None
    later = later[:: len(later) // 200 + 1]
    line = Centerline(np.column_stack([lap.real, lap.imag]), closed=True)
    aside = line.project(np.column_stack([later.real, later.imag]))[1]
    if np.mean(np.abs(aside) < tolerance) < 0.7:
        return None
    return slice(start, end), _eased(lap, gap)


def joined(points: Array) -> Array:
    """A smoothed lap, evenly spaced and with no kink where its end meets its start."""
    gap = points[0] - points[-1]
    ends = np.array([points[1] - points[0], points[-1] - points[-2]])
    direction = np.exp(1j * np.angle(np.sum(ends / np.abs(ends))))
    points = _eased(points, -1j * (gap / direction).imag * direction)
    line = Centerline(np.column_stack([points.real, points.imag]), closed=True)
    even = line.resampled(line.length / len(points)).points @ [1, 1j]
    cut_off = max(1.5 / _POINTS_A_WAVE, _FEWEST_WAVES / len(even))
    if len(even) < 10 * _POINTS_A_WAVE:  # too coarse to filter without cutting its corners
        return np.asarray(even)
    return np.fft.ifft(_low_pass(np.fft.fft(even), 2 * cut_off))


def _eased(lap: Array, aside: complex) -> Array:
    """A lap ends a little to one side of its start. Take that step out over its last part."""
    s = np.append(0, np.cumsum(np.abs(np.diff(lap))))
    share = np.clip(1 - (s[-1] - s) / np.clip(30 * abs(aside), 1e-9, s[-1] / 3), 0, 1)
    eased: Array = lap - aside * share**2 * (3 - 2 * share)
    return eased


def _low_pass(spectrum: Array, cut_off: float) -> Array:
    """A Butterworth filter. `cut_off` is in waves for each point."""
    passed: Array = spectrum / (1 + (np.fft.fftfreq(len(spectrum)) / cut_off) ** 6)
    return passed


def _next_pass(points: Array, s: Array, start: int, tolerance: float) -> tuple[int, complex] | None:
    """The index at which the line next passes `start` the same way, and how far to its side."""
    ahead = points[start + 1] - points[start]
    direction = ahead / abs(ahead)
    seen = (points[start:] - points[start]) / direction
    behind = seen.real < -abs(ahead) / 4
    for k in np.flatnonzero(behind[:-1] & ~behind[1:]).tolist():
        step = seen[k + 1] - seen[k]
        aside = min((seen[k] - step * seen[k].real / step.real).imag, seen[k].imag, key=abs)
        same_way = step.real > 0.6 * abs(step)
        if same_way and abs(aside) < tolerance and s[start + k] - s[start] > 10 * tolerance:
            return start + k + 1, complex(1j * aside * direction)
    return None


def _turns(points: Array) -> Array:
    steps = np.diff(points)
    return np.angle(steps[1:] * steps[:-1].conj())


def _zigzag(points: Array) -> float:
    """Noise turns a line left and right in turn, which a road does not."""
    turns = _turns(points)
    return -float(np.mean(turns[1:] * turns[:-1])) if len(turns) > 1 else 0.0


def _moving_step(steps: Array) -> float:
    """The median step by distance driven, which a long standstill hardly changes."""
    ordered = np.sort(steps)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])
