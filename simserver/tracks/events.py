"""Formula Student's skidpad, and timed runs from a start line to a finish such as acceleration."""

import math

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import Track
from protocol.wire.values import Pose
from simserver.tracks.assemble import track_along
from simserver.tracks.edges import reversed_line

# From the Formula Student rules, m
SKIDPAD_RADIUS = 9.125  # of the middle of the lane
HALF_LANE = 1.5
ACCELERATION_LENGTH = 75.0

_RINGS = np.array([SKIDPAD_RADIUS - HALF_LANE, SKIDPAD_RADIUS + HALF_LANE])
_ON_RING = 0.45  # m that a cone may stand from its circle
_SKIDPAD_CONES = range(24, 400)
_CIRCLE_POINTS = 120
_ENTRY, _EXIT = 15.0, 20.0  # m from the skidpad's timing line, where no cones mark them
_GATE_DEPTH = 6.0  # m along the lane, within which big orange cones mark one line
_RUN_UP = 2.0  # m from a waiting car's centre to the start line
_RUN_OUT = 5.0  # m of lane after the finish, at least


def timed_run(
    name: str, lane: Centerline, car: Pose | None, gate: Array, warnings: list[str]
) -> Track:
    """An open lane. `gate` has points on its start and finish lines, if it has such lines."""
    if car and math.cos(car[2] - lane.pose_at(lane.project(car[:2])[0])[2]) < 0:
        lane = reversed_line(lane)
    marks = np.sort(_along(lane, gate))
    groups = np.split(marks, np.flatnonzero(np.diff(marks) > _GATE_DEPTH) + 1)
    lines = [float(group.mean()) for group in groups if len(group)]
    straight = math.dist(lane.points[0], lane.points[-1]) > 0.998 * lane.length
    if straight and len(lines) == 1 and lane.length - lines[0] > ACCELERATION_LENGTH - _GATE_DEPTH:
        lines.append(lines[0] + ACCELERATION_LENGTH)
        warnings.append("guessed that the finish is 75 m on; big orange cones there override that")
    timed = len(lines) > 1
    if timed and car is None:
        car = _waiting_car(lane, lines[0])

    # The line reaches from the waiting car to beyond the finish.
    waits = car is not None and lane.project(car[:2])[0] < 1e-6
    run_up = math.dist(car[:2], lane.points[0]) if car and waits else 0.0
    if car and run_up > (1e-3 if timed else lane.s[1]):
        lines = [s + run_up for s in lines]
        left, right = lane.widths_at(np.append(0.0, lane.s))
        lane = Centerline(np.vstack([car[:2], lane.points]), False, left, right)
    if timed and lines[-1] > lane.length - 1:
        left, right = lane.widths_at(np.append(lane.s, lane.length))
        end = _pose_beyond(lane, lines[-1] + _RUN_OUT)[:2]
        lane = Centerline(np.vstack([lane.points, end]), False, left, right)

    track = track_along(lane, name, "cones")
    if car:
        s = float(lane.project(car[:2])[0])
        track.start = car[0], car[1], float(lane.pose_at(s)[2]) if math.isnan(car[2]) else car[2]
        if timed and s >= lines[0]:
            warnings.append("the car starts past the start line, so that run is not timed")
    if timed:
        _time(track, lane, [(max(lines[0], 1e-3), lines[-1])])
        track.event = "acceleration" if straight else None
    else:
        warnings.append("its cones form no loop and mark no finish, so it has no lap timing")
    return track


def _along(lane: Centerline, points: Array) -> Array:
    """s of each point, on a lane that goes straight on past its ends."""
    s = lane.project(points)[0]
    x, y, yaw = lane.pose_at(s)
    along: Array = s + (points[:, 0] - x) * np.cos(yaw) + (points[:, 1] - y) * np.sin(yaw)
    return along


def _pose_beyond(lane: Centerline, s: float) -> Pose:
    x, y, yaw = map(float, lane.pose_at(s))
    beyond = s - min(max(s, 0.0), lane.length)
    return x + beyond * math.cos(yaw), y + beyond * math.sin(yaw), yaw


def _waiting_car(lane: Centerline, start_s: float) -> Pose:
    """At the origin if that is just before the start line, as a mapping run began there."""
    s = float(_along(lane, np.zeros((1, 2)))[0])
    x, y, yaw = _pose_beyond(lane, s)
    if math.hypot(x, y) < HALF_LANE / 2 and 0.1 < start_s - s < _ENTRY:
        return 0.0, 0.0, yaw
    return _pose_beyond(lane, start_s - _RUN_UP)


def _time(track: Track, line: Centerline, sections: list[tuple[float, float]]) -> None:
    s = np.ravel(sections)
    left, right = line.widths_at(s)
    ends = np.column_stack([*line.pose_at(s, left)[:2], *line.pose_at(s, -right)[:2]])
    track.timed_sections = sections
    track.timing_lines = ends[:1] if track.event == "skidpad" else ends
    track.paint = track.timing_lines.copy()


def find_skidpad(
    name: str, cones: Array, colors: Array, car: Pose | None, warnings: list[str]
) -> Track | None:
    """The skidpad's track, if the cones stand round its two circles. It may lie any way round."""
    places = cones @ [1, 1j]
    centres = _circle_centres(places) if len(cones) in _SKIDPAD_CONES else None
    if centres is None:
        return None
    middle = centres.mean()
    ahead = 1j * (centres[1] - centres[0]) / abs(centres[1] - centres[0])
    seen = (places - middle) / ahead
    in_lane = (np.abs(seen.imag) < 2 * HALF_LANE) & ~_on_rings(places, centres).any(axis=(1, 2))
    lane_cones = seen.real[in_lane & (np.abs(seen.real) > SKIDPAD_RADIUS / 2)]

    # A skidpad looks the same from both ends. The first of these that tells them apart decides.
    inner = _on_rings(places, centres)[:, :, 0].any(axis=1)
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
    if not (abs(start.imag) < HALF_LANE and -4 * _ENTRY < start.real < -_RUN_UP):
        if car:
            warnings.append("the start pose is not in the entry lane, so it is not used")
        entry = lane_cones[lane_cones < 0]
        start, car = complex(entry.mean() if len(entry) else -_ENTRY), None
    exit_length = max(lane_cones.max() - _RUN_UP, _RUN_OUT) if (lane_cones > 0).any() else _EXIT
    radius = abs(centres[1] - centres[0]) / 2
    track = _skidpad(name, middle, ahead, radius, -start.real, exit_length)
    place = middle + start * ahead
    yaw = car[2] if car and not math.isnan(car[2]) else float(np.angle(ahead))
    track.start = (*car[:2], yaw) if car else (float(place.real), float(place.imag), yaw)
    return track


def _skidpad(
    name: str, middle: complex, ahead: complex, radius: float, entry: float, exit_length: float
) -> Track:
    """In by the entry lane, twice round to the right, twice to the left, and out."""
    lead_in = np.linspace(-entry, 0, math.ceil(2 * entry), endpoint=False)
    lead_out = np.linspace(0, exit_length, math.ceil(2 * exit_length))
    turn = np.linspace(0, math.tau, _CIRCLE_POINTS, endpoint=False)
    to_left = 1j * radius * (1 - np.exp(1j * turn))
    path = np.concatenate([lead_in, *[to_left.conj()] * 2, *[to_left] * 2, lead_out])
    path = middle + path * ahead
    line = Centerline(np.column_stack([path.real, path.imag]), False, HALF_LANE, HALF_LANE)
    track = track_along(line, name, "cones")
    track.event = "skidpad"
    crossings = line.s[len(lead_in) + _CIRCLE_POINTS * np.arange(5)].tolist()
    _time(track, line, [(crossings[1], crossings[2]), (crossings[3], crossings[4])])
    return track


def _on_rings(places: Array, centres: Array) -> Array:
    """(cone, centre, ring): whether the cone stands on that centre's inner or outer ring."""
    near: Array = np.abs(np.abs(places[:, None] - centres)[:, :, None] - _RINGS) < _ON_RING
    return near


def _circle_centres(places: Array) -> Array | None:
    """Each pair of cones suggests the centre of an inner ring, and the others vote on it."""
    first, second = np.nonzero(np.abs(np.abs(places[:, None] - places) - 9.5) < 4)
    if not len(first):
        return None
    step = len(first) // 3000 + 1
    a, b = places[first[::step]], places[second[::step]]
    half = np.abs(b - a) / 2
    guesses = (a + b) / 2 + 1j * (b - a) / (2 * half) * np.sqrt(_RINGS[0] ** 2 - half**2)
    votes = _on_rings(places, guesses).sum(axis=(0, 2))
    best = _fitted(places, guesses[votes.argmax()])
    votes[np.abs(np.abs(guesses - best) - 2 * SKIDPAD_RADIUS) > 1] = 0
    if not votes.any():
        return None
    centres = np.array([best, _fitted(places, guesses[votes.argmax()])])
    on_rings = _on_rings(places, centres)
    # Both inner rings go all the way round, and the other cones are in the lanes.
    for centre, inner in zip(centres, on_rings[:, :, 0].T, strict=True):
        angles = np.sort(np.angle(places[inner] - centre))
        if inner.sum() < 7 or np.diff(angles, append=angles[0] + math.tau).max() > 1.7:
            return None
    across = ((places - centres.mean()) / (centres[1] - centres[0])).real * 2 * SKIDPAD_RADIUS
    explained = on_rings.any(axis=(1, 2)) | (np.abs(across) < 2 * HALF_LANE)
    return centres if explained.mean() > 0.7 and on_rings.sum(axis=0).min() >= 5 else None


def _fitted(places: Array, centre: complex) -> complex:
    """The centre by least squares, from a guess that is near it."""
    for _ in range(3):
        cone, _, ring = np.nonzero(_on_rings(places, np.array([centre])))
        spokes = places[cone] - centre
        outward = spokes / np.abs(spokes)
        errors = np.abs(spokes) - _RINGS[ring]
        x, y = np.linalg.lstsq(np.column_stack([outward.real, outward.imag]), errors, rcond=None)[0]
        centre += complex(x, y)
    return centre
