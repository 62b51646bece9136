"""The world in Foxglove's own message types, which its 3D panel draws."""

import math

import numpy as np
from foxglove import messages as fox

from clients.viewer import palette
from protocol.geometry.surface import wall_chains
from protocol.wire.codec import Array
from protocol.wire.messages import Markers, WorldCars, WorldInfo, WorldState
from protocol.wire.obstacles import Box, Circle
from protocol.wire.sensors import Scan

WORLD_FRAME = "map"  # each car's frame is NAME/base_link

_CONE_SIZE = 0.3  # m
_OBSTACLE_HEIGHT = 0.5  # m
_LABEL_PIXELS = 14


def transforms(state: WorldState, cars: WorldCars) -> fox.FrameTransforms:
    names, stamp = {car.id: car.name for car in cars.cars}, _stamp(state.time)
    rows = zip(state.id.tolist(), state.x, state.y, state.yaw, strict=True)
    return fox.FrameTransforms(
        transforms=[
            fox.FrameTransform(
                timestamp=stamp,
                parent_frame_id=WORLD_FRAME,
                child_frame_id=_frame(names[car_id]),
                translation=fox.Vector3(x=x, y=y),
                rotation=_rotation(yaw),
            )
            for car_id, x, y, yaw in rows
            if car_id in names
        ]
    )


def car_bodies(cars: WorldCars, time: float) -> fox.SceneUpdate:
    entities = []
    for car in cars.cars:
        length, width = (cars.params[car.params][name] for name in ("length", "width"))
        body = _cube(0, 0, 0, (length, width, width / 2), palette.car_color(car.name))
        label = _text(car.name, _pose(0, 0, 0, 1.2 * width), palette.TEXT)
        entities.append(_entity(car.name, car.name, time, cubes=[body], texts=[label]))
    return _replacing_all(entities, time)


def track(info: WorldInfo, time: float) -> fox.SceneUpdate:
    ground = info.track
    lines = [_line(chain, palette.BARRIER, 2) for chain in wall_chains(ground.walls)]
    lines += [_line(chain, palette.PAINT, 1) for chain in wall_chains(ground.paint)]
    if ground.centerline is not None:
        lines.append(_line(ground.centerline, palette.DASHES, 1, ground.closed))
    cones = zip(ground.cones.reshape(-1, 2).tolist(), ground.cone_colors, strict=True)
    cubes = [_cube(x, y, 0, (_CONE_SIZE,) * 3, palette.CONES[color]) for (x, y), color in cones]
    for each in info.obstacles:
        if isinstance(each, Box):
            size = each.length, each.width, _OBSTACLE_HEIGHT
            cubes.append(_cube(each.x, each.y, each.yaw, size, palette.OBSTACLE))
        elif isinstance(each, Circle):
            angles = np.linspace(0, math.tau, 32)
            rim = each.radius * np.column_stack([np.cos(angles), np.sin(angles)])
            lines.append(_line(rim + np.array([each.x, each.y]), palette.OBSTACLE, 3))
        else:
            lines.append(_line(np.array(each.points), palette.OBSTACLE, 3))
    return _replacing_all([_entity("track", None, time, lines=lines, cubes=cubes)], time)


def markers(message: Markers) -> fox.SceneUpdate:
    entities = []
    for number, marker in enumerate(message.markers):
        if not marker.points.size or marker.points.shape[-1] != 2:
            continue
        points, color = marker.points.reshape(-1, 2).astype(float), (*marker.color, 255)
        parts: dict[str, list[object]]
        if marker.kind == "text":
            parts = {"texts": [_text(marker.text, _pose(points[0, 0], points[0, 1], 0), color)]}
        elif marker.kind == "line":
            parts = {"lines": [_line(points, color, marker.size)]}
        else:
            parts = {"cubes": [_cube(x, y, 0, (0.1,) * 3, color) for x, y in points.tolist()]}
        entities.append(_entity(str(number), marker.car, message.time, **parts))
    return _replacing_all(entities, message.time)


def laser_scan(car: str, scan: Scan) -> fox.LaserScan:
    return fox.LaserScan(
        timestamp=_stamp(scan.time),
        frame_id=_frame(car),
        pose=_pose(*scan.mount),
        start_angle=scan.angle_min,
        end_angle=scan.angle_min + (len(scan.ranges) - 1) * scan.angle_increment,
        ranges=scan.ranges.tolist(),
    )


def _frame(car: str | None) -> str:
    return WORLD_FRAME if car is None else f"{car}/base_link"


def _entity(name: str, car: str | None, time: float, **parts: object) -> fox.SceneEntity:
    return fox.SceneEntity(
        id=name,
        timestamp=_stamp(time),
        frame_id=_frame(car),
        frame_locked=True,
        **parts,  # type: ignore[arg-type]
    )


def _replacing_all(entities: list[fox.SceneEntity], time: float) -> fox.SceneUpdate:
    clear = fox.SceneEntityDeletion(timestamp=_stamp(time), type=fox.SceneEntityDeletionType.All)
    return fox.SceneUpdate(deletions=[clear], entities=entities)


def _stamp(time: float) -> fox.Timestamp:
    return fox.Timestamp(*divmod(round(time * 1e9), 10**9))


def _rotation(yaw: float) -> fox.Quaternion:
    return fox.Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def _pose(x: float, y: float, yaw: float, z: float = 0.0) -> fox.Pose:
    return fox.Pose(position=fox.Vector3(x=x, y=y, z=z), orientation=_rotation(yaw))


def _color(color: palette.Color) -> fox.Color:
    red, green, blue, alpha = (part / 255 for part in color)
    return fox.Color(r=red, g=green, b=blue, a=alpha)


def _cube(
    x: float, y: float, yaw: float, size: tuple[float, float, float], color: palette.Color
) -> fox.CubePrimitive:
    extent = fox.Vector3(x=size[0], y=size[1], z=size[2])
    return fox.CubePrimitive(pose=_pose(x, y, yaw, size[2] / 2), size=extent, color=_color(color))


def _line(
    points: Array, color: palette.Color, pixels: float, closed: bool = False
) -> fox.LinePrimitive:
    kinds = fox.LinePrimitiveLineType
    return fox.LinePrimitive(
        type=kinds.LineLoop if closed else kinds.LineStrip,
        pose=_pose(0, 0, 0),
        thickness=pixels,
        scale_invariant=True,
        points=[fox.Point3(x=x, y=y) for x, y in points.tolist()],
        color=_color(color),
    )


def _text(text: str, pose: fox.Pose, color: palette.Color) -> fox.TextPrimitive:
    return fox.TextPrimitive(
        pose=pose,
        billboard=True,
        font_size=_LABEL_PIXELS,
        scale_invariant=True,
        color=_color(color),
        text=text,
    )
