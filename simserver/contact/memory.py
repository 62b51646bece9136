"""What each car touched lately, so that one touch is reported once.

It lives in the cars' `touched_` columns, and so follows them through snapshots and moves between
rows. Each holds ticks left × _TICK + the key of the thing touched: 0 for the track's walls, a hash
of the name for an obstacle or a car.
"""

from protocol.wire.codec import Array
from simserver.contact.points import point_at
from simserver.kernels.jit import Table, inlined, kernel
from simserver.scenery.body import END_TOUCHED, FIRST_TOUCHED, body_at
from simserver.scenery.solids import KEY

TOUCH_ENDS_AFTER = 0.5  # s apart
_TICK = 1 << 40
_CAR_KEYS = 1 << 39  # from here up; obstacles' are below


@inlined
def _full(dt: float) -> int:
    """The least value of a column that was written in this tick."""
    return (int(TOUCH_ENDS_AFTER / dt + 0.5) + 1) * _TICK


@inlined
def _column_for(table: Array, row: int, key: int) -> tuple[int, bool]:
    """The column that holds a key, or else the one with the oldest touch; and which it is."""
    oldest = FIRST_TOUCHED
    for column in range(FIRST_TOUCHED, END_TOUCHED):
        value = int(table[column, row])
        if value >= _TICK and value & (_TICK - 1) == key:
            return column, True
        if table[column, row] < table[oldest, row]:
            oldest = column
    return oldest, False


@kernel
def remember(table: Table, shapes: Table, points: Table, count: int, dt: float) -> int:
    """Mark the points of new touches as fresh, note every touch, and count the fresh points."""
    full, fresh = _full(dt), 0
    for step in range(2 * count):  # read all before writing any
        writing = step >= count
        point = point_at(points, step - count if writing else step)
        known, room = False, False
        for row, other in ((int(point.car), int(point.other)), (int(point.other), int(point.car))):
            if row < 0 or not point.closed:
                continue
            if other < 0:
                key = int(shapes[-1 - other, KEY])
            else:
                key = _CAR_KEYS | int(body_at(table, other).name_key) & (_CAR_KEYS - 1)
            column, holds_key = _column_for(table, row, key)
            # A car that is hemmed in on all sides keeps what it has, and reports no more.
            free = table[column, row] < full - _TICK
            known, room = known | holds_key, room | free
            if writing and (holds_key or free):
                table[column, row] = full + key
        if not writing:
            point.fresh = room and not known
            fresh += room and not known
    return fresh


@kernel
def end_tick(table: Table, count: int, dt: float) -> None:
    """Flag the cars that touched something, age the touches, and keep each pose as the last."""
    full = _full(dt)
    for row in range(count):
        car = body_at(table, row)
        solid = car.ghost == 0
        car.last_x = car.x if solid else car.last_x
        car.last_y = car.y if solid else car.last_y
        car.last_yaw = car.yaw if solid else car.last_yaw
        car.touching = 0
    for column in range(FIRST_TOUCHED, END_TOUCHED):
        for row in range(count):
            value = table[column, row]
            if value:
                table[column, row] = value - _TICK if value >= 2 * _TICK else 0
                if value >= full:
                    body_at(table, row).touching = 1
