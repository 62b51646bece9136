"""Moving cars apart, and the impulses that stop them closing.

Each impulse acts equally on both bodies. Within its bounds, it leaves the least kinetic energy.
So momentum is conserved and energy never grows, even if the iteration stops early. Nothing
bounces: a crash is plastic.
"""

import math

import numpy as np

from protocol.constants import GRAVITY
from protocol.wire.codec import Array
from simserver.contact.points import NEGLIGIBLE, Point, point_at
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.kernels.maths import clamp, maximum, minimum, select, sincos, wrap_angle
from simserver.kernels.threads import run_shares
from simserver.scenery.body import body_at

FRICTION = 0.2  # between a body and whatever it scrapes
SCRAPE = 3.0  # m/s that a car loses along a wall, for each m/s that the wall deflects it
_CRAWL = 0.5  # times √(g·length): 1.2 m/s for a 1:10 car, and 3.3 m/s for a full-size one
_TRACE = 5.0  # m/s² with which any tyre can stop a slide
_MOST_SWEEPS = 32
_POINTS_PER_THREAD = 500  # for fewer, waking a thread takes longer than the work
_SETTLED = 1e-5  # m or m/s; smaller errors are left, so other crashes cannot disturb a settled one

# A row of `changes`: the shift in x, y and yaw, the same for velocity, and then these.
_SHIFT, _KICK = 0, 3
_PER_MASS, _PER_INERTIA = 6, 7
_STIRRED = 8  # the last sweep that pushed the car
_SCRAPED = 9  # 1 once `_scrape` has seen the car
_HORIZON = 10  # the earliest `horizon` of the car's points
_PARENT = 11  # another car of its island, or itself if it stands for the island
_FIRST_POINT = 12  # of the island that it stands for, or −1
# The stages. Friction's limit comes from a pass without it, which keeps every bound fixed.
_POSITIONS, _NORMALS, _WITH_FRICTION = range(3)


def new_changes(count: int, threads: int = 1) -> Array:
    """Scratch for `solve`, which leaves it ready for use.

    After the cars come rows for the immovable scenery. Each thread has one, far from the others.
    """
    changes = np.zeros((count + 2 * threads, _FIRST_POINT + 1))  # no memory is used until a row is
    changes[count:, _HORIZON] = 1
    return changes


def solve(
    table: Array,
    points: Array,
    first: int,
    end: int,
    dt: float,
    changes: Array,
    moved: Array,
    threads: int = 1,
) -> int:
    """Resolve some points. Lists the cars that it moved, and returns how many."""
    involved = _find_islands.compiled(table, points, first, end, changes, moved)

    def solve_share(share: int, start: int, stop: int) -> None:
        _solve_islands.compiled(points, changes, moved[start:stop], len(changes) - 1 - 2 * share)

    run_shares(solve_share, involved, (end - first) // _POINTS_PER_THREAD, threads)
    return _apply_all.compiled(table, points, first, end, dt, changes, moved[:involved])


@inlined
def _relax(
    changes: Array,
    ends: tuple[int, int, int],
    axis: tuple[float, float, float, float],
    wanted: float,
    bounds: tuple[float, float],
) -> float:
    """Push two bodies so that they part by `wanted` along an axis, and return the push."""
    a, b, x = ends
    nx, ny, lever_a, lever_b = axis
    error = wanted - (changes[a, x] - changes[b, x]) * nx
    error -= (changes[a, x + 1] - changes[b, x + 1]) * ny
    error -= changes[a, x + 2] * lever_a - changes[b, x + 2] * lever_b
    mass_a, spin_a = changes[a, _PER_MASS], changes[a, _PER_INERTIA] * lever_a
    mass_b, spin_b = changes[b, _PER_MASS], changes[b, _PER_INERTIA] * lever_b
    inverse_mass = mass_a + mass_b + spin_a * lever_a + spin_b * lever_b
    push = clamp(error * (1 / inverse_mass), bounds[0], bounds[1])
    if not abs(push) * inverse_mass > _SETTLED:
        return 0.0
    changes[a, x] += push * mass_a * nx
    changes[a, x + 1] += push * mass_a * ny
    changes[a, x + 2] += push * spin_a
    changes[b, x] -= push * mass_b * nx
    changes[b, x + 1] -= push * mass_b * ny
    changes[b, x + 2] -= push * spin_b
    return push


@inlined
def _push(point: Point, changes: Array, a: int, b: int, stage: int) -> bool:
    """Apply the impulse that one point needs now, and say whether it needed any."""
    if point.time > minimum(changes[a, _HORIZON], changes[b, _HORIZON]):
        point.closed = 0  # an earlier hit deflects one of them before this
        return False
    normal = (point.nx, point.ny, point.push_lever, point.other_push_lever)
    if stage == _POSITIONS:
        push = _relax(changes, (a, b, _SHIFT), normal, point.shortfall, (-point.shove, math.inf))
        point.shove += push
        return push != 0
    point.closed = point.closed + point.shove > 0
    if not point.closed:
        return False
    drag = 0.0
    if stage == _WITH_FRICTION:
        across = (-point.ny, point.nx, point.drag_lever, point.other_drag_lever)
        bounds = (-point.friction_limit - point.friction, point.friction_limit - point.friction)
        drag = _relax(changes, (a, b, _KICK), across, -point.sliding, bounds)
        point.friction += drag
    push = _relax(changes, (a, b, _KICK), normal, point.closing, (-point.impulse, math.inf))
    point.impulse += push
    if stage == _NORMALS:
        point.friction_limit = FRICTION * point.impulse
    return (push != 0) | (drag != 0)


@inlined
def _scrape(table: Array, changes: Array, point: Point) -> None:
    """Slow a car along a wall or an obstacle, as crumpling bodywork and snagging wheels do.

    Friction alone is so low that a car could lap fastest by letting the walls steer it. Much more
    friction would make a body stick and flip round, so this loss acts at the centre of gravity.
    """
    row = int(point.car)
    car = body_at(table, row)
    sin, cos = sincos(car.yaw)
    vx = car.vx * cos - car.vy * sin + changes[row, _KICK]
    vy = car.vx * sin + car.vy * cos + changes[row, _KICK + 1]
    along = vy * point.nx - vx * point.ny
    # A wall turns a car that cannot slide without any impulse, so that turn counts as one, once.
    turn = select((car.slides > 0) | (changes[row, _SCRAPED] > 0), 0.0, changes[row, _SHIFT + 2])
    changes[row, _SCRAPED] = 1
    full_loss = SCRAPE * (point.impulse / car.mass + abs(car.vx * turn))
    # It never takes all the speed, and it fades at a crawl, so that the car can slide free.
    crawl = _CRAWL * math.sqrt(GRAVITY * car.length)
    loss = along * full_loss / (full_loss + abs(along) + crawl)
    changes[row, _KICK] += loss * point.ny
    changes[row, _KICK + 1] -= loss * point.nx


@inlined
def _apply(table: Array, changes: Array, row: int, dt: float) -> bool:
    """Apply a car's changes, and say whether its path must be checked again."""
    car = body_at(table, row)
    dx, dy, turn = changes[row, _SHIFT], changes[row, _SHIFT + 1], changes[row, _SHIFT + 2]
    car.x, car.y, car.yaw = car.x + dx, car.y + dy, wrap_angle(car.yaw + turn)
    sin, cos = sincos(car.yaw)
    kick_x, kick_y = changes[row, _KICK], changes[row, _KICK + 1]
    forward, leftward = kick_x * cos + kick_y * sin, kick_y * cos - kick_x * sin
    sin, cos = sincos(turn)  # turning the body must not turn its momentum
    car.vx, car.vy = car.vx * cos + car.vy * sin + forward, car.vy * cos - car.vx * sin + leftward
    car.yaw_rate += changes[row, _KICK + 2]
    car.yaw_acceleration += changes[row, _KICK + 2] / dt
    # If the drive acts along the path, a tiny slide would send a stopped car off sideways.
    trace = (abs(car.vx) < abs(car.vy)) & (abs(car.vy) < _TRACE * dt) & (car.speed_along_path > 0)
    car.vy = select(trace, 0.0, car.vy)
    car.ax += forward / dt
    car.ay += leftward / dt
    again: bool = abs(dx) + abs(dy) + abs(turn) > NEGLIGIBLE or changes[row, _HORIZON] < 1
    for column in range(_HORIZON):
        changes[row, column] = 0
    return again


@inlined
def _island_of(changes: Array, row: int) -> int:
    """The car that stands for all those which touch this one, directly or through others."""
    while changes[row, _PARENT] != row:
        changes[row, _PARENT] = changes[int(changes[row, _PARENT]), _PARENT]
        row = int(changes[row, _PARENT])
    return row


@inlined
def _solve_island(points: Array, changes: Array, first: int, ground: int) -> None:
    """Each island stops when it has settled, and stays in the processor's cache until then."""
    for stage in range(3):
        start = stage * _MOST_SWEEPS + 1
        for sweep in range(start, start + _MOST_SWEEPS):
            unsettled, index = False, first
            while index >= 0:
                point = point_at(points, index)
                a, b = int(point.car), int(select(point.other >= 0, point.other, ground))
                stirred = maximum(changes[a, _STIRRED], changes[b, _STIRRED]) >= sweep - 1
                if ((sweep == start) | stirred) and _push(point, changes, a, b, stage):
                    changes[a, _STIRRED], changes[b, _STIRRED] = sweep, sweep * (b != ground)
                    unsettled = True
                index = int(point.next)
            if not unsettled:
                break


@kernel
def _solve_islands(points: Table, changes: Table, cars: Ints, ground: int) -> None:
    """Those that these cars stand for. No island affects another, so any split is as good."""
    for car in cars:
        _solve_island(points, changes, int(changes[car, _FIRST_POINT]), ground)


@kernel
def _find_islands(
    table: Table, points: Table, first: int, end: int, changes: Table, moved: Ints
) -> int:
    """List the cars of some points in `moved`, and return how many. Link each island's points."""
    involved = 0
    for index in range(first, end):
        point = point_at(points, index)
        point.shove = point.impulse = point.friction = point.friction_limit = 0.0
        for row in (int(point.car), int(point.other)):
            if row >= 0:
                if changes[row, _PER_MASS] == 0:
                    changes[row, _PER_MASS] = 1 / body_at(table, row).mass
                    changes[row, _PER_INERTIA] = 1 / body_at(table, row).yaw_inertia
                    changes[row, _HORIZON] = 1
                    changes[row, _PARENT], changes[row, _FIRST_POINT] = row, -1
                    moved[involved] = row
                    involved += 1
                changes[row, _HORIZON] = minimum(changes[row, _HORIZON], point.horizon)
        if point.other >= 0:
            island = _island_of(changes, int(point.car))
            changes[_island_of(changes, int(point.other)), _PARENT] = island

    for back in range(end - first):  # backwards, so that each island's list is in order
        point = point_at(points, end - 1 - back)
        island = _island_of(changes, int(point.car))
        point.next, changes[island, _FIRST_POINT] = changes[island, _FIRST_POINT], end - 1 - back
    return involved


@kernel
def _apply_all(
    table: Table, points: Table, first: int, end: int, dt: float, changes: Table, moved: Ints
) -> int:
    """Keep in `moved` the cars whose paths must be checked again, and return how many."""
    for index in range(first, end):
        point = point_at(points, index)
        if (point.other < 0) & (point.impulse + point.shove > 0):
            _scrape(table, changes, point)

    kept = 0
    for index in range(len(moved)):
        if _apply(table, changes, moved[index], dt):
            moved[kept] = moved[index]
            kept += 1
    return kept
