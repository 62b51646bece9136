import math

import numpy as np

from clients.viewer.camera import Camera
from clients.viewer.painters.image import PillowPainter
from clients.viewer.scene import Scene
from protocol.wire import topics
from protocol.wire.codec import pack
from protocol.wire.messages import WorldInfo
from protocol.wire.surfaces import BoxSurface, CircleSurface, PolygonSurface
from simserver import World
from tests.pictures import model_of


def test_wet_ground_is_blue_where_it_lies_and_timing_lines_are_white():
    world = World("acceleration")
    notched = ((40, -6), (60, -6), (60, 6), (50, -2), (40, 6))
    surfaces = [
        BoxSurface(x=10, y=0, length=12, width=4, yaw=math.pi / 2, grip=0.3),
        CircleSurface(x=25, y=0, radius=3, grip=0.3),
        PolygonSurface(points=notched, grip=0.3),
        PolygonSurface(points=((0, 9), (1, 9), (2, 9)), grip=0.3),  # it has no area
    ]
    model = model_of(world)
    model.take(
        topics.INFO, pack(WorldInfo(*world.stamp, model.settings, [], world.track, surfaces)), 0
    )
    frame = Scene(Camera("track"), shown=()).frame(model, math.inf, (1280, 400), 1.0)
    picture = PillowPainter().paint(frame)
    pixels = np.asarray(picture).astype(int)

    def color_at(place):
        spot = frame.view.spot(place)
        return pixels[int(spot.imag), int(spot.real), :3]

    places = [10 + 5j, 27, 42 + 2j, 50 - 4j, 15, 30, 50 + 0.5j]
    assert [color_at(at)[2] - color_at(at)[0] > 50 for at in places] == [True] * 4 + [False] * 3
    assert color_at(75 + 0.5j).min() > 180
