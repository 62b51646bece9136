"""The viewer's frame time with many cars.

It needs a display; on a machine with none, run it under `xvfb-run`.
"""

import contextlib
import itertools
import statistics
import time
from collections.abc import Iterator

import msgspec

from clients.viewer.camera import Camera
from clients.viewer.data.model import Model
from clients.viewer.gui.display import open_window
from clients.viewer.scene import Scene, density_for
from protocol.wire import topics
from protocol.wire.codec import pack
from protocol.wire.messages import Settings, WorldCars, WorldInfo
from simserver import World
from simserver.world import readout

SIZE = (1280, 720)
_WARM_UP = 10  # frames
_TICKS_A_FRAME = 2


def frame_times(cars: int = 1000, frames: int = 100) -> dict[str, dict[str, float]]:
    """Median processor milliseconds a frame, following one car and with every car in view.

    `viewer` is our own work: decoding a state, interpolating, describing the frame and handing it
    to OpenGL. `renderer` is OpenGL's, summed over its threads, which is large only in software.
    """
    window = open_window("viewer benchmark", SIZE, "run this under xvfb-run")
    from pyglet import gl

    from clients.viewer.painters.opengl import GlPainter

    results = {}
    with contextlib.closing(window):
        painter, pixels = GlPainter(), window.get_framebuffer_size()
        for mode in ("follow", "track"):
            model, scene = Model(), Scene(Camera(mode))
            ours, renderer = [], []
            for messages in itertools.islice(_traffic(cars), _WARM_UP + frames):
                began = time.process_time()
                for topic, payload, simulated in messages:
                    model.take(topic, payload, simulated)
                frame = scene.frame(model, simulated - 0.01, pixels, density_for(pixels), 0.02)
                painter.load(frame)
                loaded = time.process_time()
                painter.draw(frame)
                window.flip()
                gl.glFinish()
                ours.append(loaded - began)
                renderer.append(time.process_time() - loaded)
            results[mode] = {
                "viewer": 1000 * statistics.median(ours[_WARM_UP:]),
                "renderer": 1000 * statistics.median(renderer[_WARM_UP:]),
            }
    return results


def _traffic(cars: int) -> Iterator[list[tuple[str, bytes, float]]]:
    """Each frame's messages, from cars that circle on the open plane."""
    world = World("open")
    world.spawn(vehicle="sports", speed=10.0, count=cars)
    followed = world.names[0]
    settings = Settings(**msgspec.structs.asdict(world.settings), dt=world.dt)
    messages: dict[str, object] = {
        topics.INFO: WorldInfo(*world.stamp, settings, [], world.track),
        topics.CARS: WorldCars(*world.stamp, *readout.describe(world.cars, {})),
    }
    while True:
        world.command_columns(steer=0.05, speed=10.0)
        world.step(_TICKS_A_FRAME)
        messages[topics.car_topic(followed, "telemetry")] = world.telemetry(followed)
        messages[topics.STATE] = world.columns()
        yield [(topic, pack(message), world.stamp[2]) for topic, message in messages.items()]
        messages = {}
