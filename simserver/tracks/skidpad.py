"""Formula Student's skidpad, recognised from its cones. Places are complex numbers x + iy."""

import math
from collections.abc import Iterator

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import Track
from protocol.wire.values import Pose
from simserver.tracks.adjust import scaled
from simserver.tracks.assemble import track_along
from simserver.tracks.events import HALF_LANE, RUN_OUT, RUN_UP, set_timing

SKIDPAD_RADIUS = 9.125  # m to the middle of the lane, by the rules

_ON_RING = 0.45  # m that a cone may stand from its circle
_SKIDPAD_CONES = range(24, 400)
_CIRCLE_POINTS = 120
_ENTRY, _EXIT = 15.0, 20.0  # m from the timing line, where no cones mark them


def find_skidpad(
    name: str, cones: Array, colors: Array, car: Pose | None, warnings: list[str]
) -> Track | None:
    """The skidpad's track, if the cones stand round two circles, of any size and any way round."""
    if len(cones) not in _SKIDPAD_CONES:
        return None
    for scale, half_lane in _likely_sizes(cones):
        places = cones @ [1, 1j] / scale
        if (centres := _circle_centres(places, half_lane)) is not None:
            car = car and (car[0] / scale, car[1] / scale, car[2])
            track = _entered(name, places, colors, centres, half_lane, car, warnings)
            if abs(scale - 1) > 0.03:
                warnings.append(
                    f"guessed that it is a skidpad, but its circles have a radius of "
                    f"{scale * SKIDPAD_RADIUS:.3g} m, not {SKIDPAD_RADIUS} m; --scale resizes it"
                )
            return scaled(track, scale)
    return None


def _likely_sizes(cones: Array) -> Iterator[tuple[float, float]]:
    """Each is a scale against the rules' circles, and half the lane's width at the rules' size."""
    yield 1.0, HALF_LANE
    from scipy.spatial import Delaunay

    # An inner ring is empty, so it is the circle round many triangles of a Delaunay mesh.
    # The jitter keeps cones in exact rows from giving flat triangles.
    points = cones - cones.mean(axis=0) + np.random.default_rng(0).normal(0, 1e-4, cones.shape)
    places = points @ [1, 1j]
    a, b, c = places[Delaunay(points, qhull_options="QJ").simplices].T
    u, v = b - a, c - a
    offset = (abs(u) ** 2 * v - abs(v) ** 2 * u) / (2j * (u.conj() * v).imag + 1e-18)
    centres, radii = a + offset, np.abs(offset)
    on_circle = np.abs(np.abs(places[:, None] - centres) - radii) < 0.05 * radii
    votes = on_circle.sum(axis=0) * (radii < np.abs(places).max() / 2)
    first = votes.argmax()
    apart = np.abs(centres - centres[first])
    votes *= (apart > 2.15 * radii[first]) & (apart < 4 * radii[first])
    second = votes.argmax()
    if votes[second] >= 7:
        scale = float(apart[second] / 2 / SKIDPAD_RADIUS)
        inner = [np.abs(places[on_circle[:, k]] - centres[k]).mean() for k in (first, second)]
        yield (
            scale,
            float(np.clip(SKIDPAD_RADIUS - np.mean(inner) / scale, 0.6, SKIDPAD_RADIUS / 2)),
        )


def _entered(
    name: str,
    places: Array,
    colors: Array,
    centres: Array,
    half_lane: float,
    car: Pose | None,
    warnings: list[str],
) -> Track:
    """A skidpad of the rules' size, with its start in whichever lane is the entry."""
    on_rings = _on_rings(places, centres, half_lane)
    middle = centres.mean()
    ahead = 1j * (centres[1] - centres[0]) / abs(centres[1] - centres[0])
    seen = (places - middle) / ahead
    in_lane = (np.abs(seen.imag) < 2 * half_lane) & ~on_rings.any(axis=(1, 2))
    lane_cones = seen.real[in_lane & (np.abs(seen.real) > SKIDPAD_RADIUS / 2)]

    # A skidpad looks the same from both ends. The first of these that tells them apart decides.
    inner = on_rings[:, :, 0].any(axis=1)
    handedness = np.sign(seen.imag) * ((colors == "blue") * 1.0 - (colors == "yellow"))
    signs = [
        -((complex(*car[:2]) - middle) / ahead).real if car else 0.0,
        handedness[inner].sum() if abs(handedness[inner].sum()) > inner.sum() / 2 else 0.0,
        np.sign(lane_cones).sum(),  # the exit lane is the longer
        (middle / ahead).real,  # mapping began in the entry lane
    ]
    sign = next((np.sign(each) for each in signs if abs(each) > 0.5), 1.0)
    if max(map(abs, signs[:2])) <= 0.5:
        warnings.append("guessed which lane is the skidpad's entry; --reverse takes the other")
    ahead, lane_cones = ahead * sign, lane_cones * sign

    start = (complex(*car[:2]) - middle) / ahead if car else -middle / ahead
    if not (abs(start.imag) < half_lane and -4 * _ENTRY < start.real < -RUN_UP):
        if car:
            warnings.append("the start pose is not in the entry lane, so it is not used")
        entry = lane_cones[lane_cones < 0]
        start, car = complex(entry.mean() if len(entry) else -_ENTRY), None
    exit_length = max(lane_cones.max() - RUN_UP, RUN_OUT) if (lane_cones > 0).any() else _EXIT
    radius = abs(centres[1] - centres[0]) / 2
    track = _skidpad(name, middle, ahead, radius, half_lane, -start.real, exit_length)
    place = middle + start * ahead
    yaw = car[2] if car and not math.isnan(car[2]) else float(np.angle(ahead))
    track.start = (*car[:2], yaw) if car else (float(place.real), float(place.imag), yaw)
    return track


def _skidpad(
    name: str,
    middle: complex,
    ahead: complex,
    radius: float,
    half_lane: float,
    entry: float,
    exit_length: float,
) -> Track:
    """In by the entry lane, twice round to the right, twice to the left, and out."""
    lead_in = np.linspace(-entry, 0, math.ceil(2 * entry), endpoint=False)
    lead_out = np.linspace(0, exit_length, math.ceil(2 * exit_length))
    turn = np.linspace(0, math.tau, _CIRCLE_POINTS, endpoint=False)
    to_left = 1j * radius * (1 - np.exp(1j * turn))
    path = np.concatenate([lead_in, *[to_left.conj()] * 2, *[to_left] * 2, lead_out])
    path = middle + path * ahead
    line = Centerline(np.column_stack([path.real, path.imag]), False, half_lane, half_lane)
    track = track_along(line, name, "cones")
    track.event = "skidpad"
    crossings = line.s[len(lead_in) + _CIRCLE_POINTS * np.arange(5)].tolist()
    set_timing(track, line, [(crossings[1], crossings[2]), (crossings[3], crossings[4])])
    return track


def _rings(half_lane: float) -> Array:
    return np.array([SKIDPAD_RADIUS - half_lane, SKIDPAD_RADIUS + half_lane])


def _on_rings(places: Array, centres: Array, half_lane: float) -> Array:
    """(cone, centre, ring): whether the cone stands on that centre's inner or outer ring."""
    distances = np.abs(places[:, None] - centres)[:, :, None]
    near: Array = np.abs(distances - _rings(half_lane)) < _ON_RING
    return near


def _circle_centres(places: Array, half_lane: float) -> Array | None:
    """Each pair of cones suggests the centre of an inner ring, and the others vote on it."""
    radius = SKIDPAD_RADIUS - half_lane
    chords = np.abs(places[:, None] - places) / radius
    first, second = np.nonzero((chords > 0.72) & (chords < 1.77))
    if not len(first):
        return None
    step = len(first) // 3000 + 1
    a, b = places[first[::step]], places[second[::step]]
    half = np.abs(b - a) / 2
    guesses = (a + b) / 2 + 1j * (b - a) / (2 * half) * np.sqrt(radius**2 - half**2)
    votes = _on_rings(places, guesses, half_lane).sum(axis=(0, 2))
    best = _fitted(places, guesses[votes.argmax()], half_lane)
    votes[np.abs(np.abs(guesses - best) - 2 * SKIDPAD_RADIUS) > 1] = 0
    if not votes.any():
        return None
    centres = np.array([best, _fitted(places, guesses[votes.argmax()], half_lane)])
    on_rings = _on_rings(places, centres, half_lane)
    # Both inner rings go all the way round, and the other cones are in the lanes.
    for centre, inner in zip(centres, on_rings[:, :, 0].T, strict=True):
        angles = np.sort(np.angle(places[inner] - centre))
        if inner.sum() < 7 or np.diff(angles, append=angles[0] + math.tau).max() > 1.7:
            return None
    across = ((places - centres.mean()) / (centres[1] - centres[0])).real * 2 * SKIDPAD_RADIUS
    explained = on_rings.any(axis=(1, 2)) | (np.abs(across) < 2 * half_lane)
    return centres if explained.mean() > 0.7 and on_rings.sum(axis=0).min() >= 5 else None


def _fitted(places: Array, centre: complex, half_lane: float) -> complex:
    """The centre by least squares, from a guess that is near it."""
    for _ in range(3):
        cone, _, ring = np.nonzero(_on_rings(places, np.array([centre]), half_lane))
        spokes = places[cone] - centre
        outward = spokes / np.abs(spokes)
        errors = np.abs(spokes) - _rings(half_lane)[ring]
        x, y = np.linalg.lstsq(np.column_stack([outward.real, outward.imag]), errors, rcond=None)[0]
        centre += complex(x, y)
    return centre
