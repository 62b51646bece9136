"""A point of contact: what the narrow phase finds and the solver works on."""

from simserver.kernels.rows import Row, accessor

TOUCHING = 1e-3  # m; any smaller gap is contact
RESTING = 5e-4  # m; the gap that contact leaves
NEGLIGIBLE = 1e-4  # m


class Point(Row):
    car: float  # its row
    other: float  # another car's row, or −1 − a shape's place in the scenery
    x: float  # m
    y: float
    nx: float  # the normal, towards the car
    ny: float
    # m from each centre of gravity: the levers of a push along the normal, and of a drag across it
    push_lever: float
    drag_lever: float
    other_push_lever: float
    other_drag_lever: float

    time: float  # as a share of the tick
    horizon: float  # the time after which the two would be well into each other, at most 1
    shortfall: float  # m by which they must be moved apart at the end of the tick
    closing: float  # m/s
    sliding: float  # m/s
    closed: float  # 1 if they really meet here

    # The solver's sums
    shove: float  # kg·m
    impulse: float  # N·s along the normal
    friction: float  # N·s across it
    friction_limit: float
    next: float  # the next point of its island, or −1

    fresh: float  # 1 if it belongs to a new touch


point_at = accessor(Point)
