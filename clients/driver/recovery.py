"""Where to put a car back on the track."""

import numpy as np

from protocol.geometry.centerline import Centerline
from protocol.wire.messages import CarState, WorldInfo, WorldState
from protocol.wire.obstacles import Box, Circle
from protocol.wire.values import Pose

_TRIES = 60  # positions to try, each half a car length further back


def recovery_pose(
    info: WorldInfo, car: CarState, world: WorldState, car_id: int, length: float, home: Pose
) -> Pose:
    """The nearest free place on the centre line, facing the right way, or else `home`."""
    line = Centerline.of(info.track)
    if line is None or car.s is None:
        return home
    x, y, yaw = line.pose_at(car.s - length * np.arange(_TRIES) / 2)
    others = world.id != car_id
    things = [(*place, length / 2) for place in zip(world.x[others], world.y[others], strict=True)]
    for each in info.obstacles:
        if isinstance(each, Box):
            things.append((each.x, each.y, np.hypot(each.length, each.width) / 2))
        elif isinstance(each, Circle):
            things.append((each.x, each.y, each.radius))
    at_x, at_y, radii = np.array(things).reshape(-1, 3).T
    free = (np.hypot(x[:, None] - at_x, y[:, None] - at_y) > radii + 0.7 * length).all(axis=1)
    best = int(free.argmax())
    return float(x[best]), float(y[best]), float(yaw[best])
