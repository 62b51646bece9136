"""What a viewer would know of a world, and finding things in its pictures."""

import msgspec
import numpy as np

from clients.viewer.data.model import Model
from protocol.wire import topics
from protocol.wire.codec import pack
from protocol.wire.messages import Settings, WorldCars, WorldInfo
from simserver.world import readout

RED, BLUE = (234, 58, 50), (47, 132, 245)  # of the cars so named


def model_of(world):
    model = Model()
    settings = Settings(**msgspec.structs.asdict(world.settings), dt=world.dt)
    info = WorldInfo(*world.stamp, settings, list(world.obstacles.values()), world.track)
    model.take(topics.INFO, pack(info), 0.0)
    model.take(topics.CARS, pack(WorldCars(*world.stamp, *readout.describe(world.cars, {}))), 0.0)
    show(model, world)
    return model


def show(model, world):
    """Bring the model up to date, with the first car's telemetry."""
    for name in world.names[:1]:
        model.take(topics.car_topic(name, "telemetry"), pack(world.telemetry(name)), 0.0)
    model.take(topics.STATE, pack(world.columns()), world.stamp[2])


def where(pixels, color, tolerance=12):
    """The pixels of about that colour, each as right + i·down."""
    near = np.abs(np.asarray(pixels)[..., :3].astype(int) - color[:3]).max(axis=-1) <= tolerance
    rows, columns = np.nonzero(near)
    return columns + 1j * rows


def shapes_of(frame, color):
    """The corners of each batch of that colour."""
    batches = (shapes for layer in frame.layers for shapes in layer.shapes)
    return [each.corners for each in batches if tuple(each.colors[0][:3]) == color[:3]]


def texts_of(frame):
    return [text.text for layer in frame.layers for text in layer.texts]
