"""Cars and obstacles as shapely geometry: the independent judge of contact and sensors."""

import numpy as np
import shapely

from protocol.wire.obstacles import Box, Circle
from protocol.wire.track import Track


def box(x, y, yaw, length, width):
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    corners = (corners.real * length + 1j * corners.imag * width) / 2
    corners = complex(x, y) + corners * np.exp(1j * yaw)
    return shapely.Polygon(np.column_stack([corners.real, corners.imag]))


def outline_of(obstacle):
    if isinstance(obstacle, Box):
        return box(obstacle.x, obstacle.y, obstacle.yaw, obstacle.length, obstacle.width)
    if isinstance(obstacle, Circle):
        return shapely.Point(obstacle.x, obstacle.y).buffer(obstacle.radius, quad_segs=256)
    return shapely.LineString(obstacle.points)


def parameter(world, name, column):
    return float(world.cars.column(column)[world.cars.row(name)])


def body_of(world, name):
    state = world.state(name)
    size = parameter(world, name, "length"), parameter(world, name, "width")
    return box(state.x, state.y, state.yaw, *size)


def track_of(*chains, cones=(), colors=None):
    """A track with a wall along each chain of points, and no centre line."""
    chains = [np.array(chain, dtype=float) for chain in chains]
    walls = [np.hstack([chain[:-1], chain[1:]]) for chain in chains]
    return Track(
        name="test",
        format="builtin",
        walls=np.vstack([np.empty((0, 4)), *walls]),
        cones=np.array(cones, dtype=float).reshape(-1, 2),
        cone_colors=colors or ["blue"] * len(cones),
    )


def room(half):
    return [(-half, -half), (half, -half), (half, half), (-half, half), (-half, -half)]
