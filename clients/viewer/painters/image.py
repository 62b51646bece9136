"""Paints frames as images, with no display, no OpenGL and no system font."""

import numpy as np
from PIL import Image, ImageDraw

from clients.viewer.font import MIDLINE, font
from clients.viewer.frame import CENTER, LEFT, RIGHT, Frame, Layer, View
from protocol.wire.codec import Array

_ANCHORS = {LEFT: "ls", CENTER: "ms", RIGHT: "rs"}
_MAX_COORDINATE = 1e7  # pixels; Pillow's coordinates are 32-bit


class PillowPainter:
    def __init__(self) -> None:
        self._painted: tuple[View, tuple[Layer, ...], Image.Image] | None = None

    def paint(self, frame: Frame) -> Image.Image:
        width, height = frame.pixels
        oversampling = 3 if width * height <= 2**21 else 2  # Pillow does not antialias
        zoom = frame.density * oversampling
        if self._painted is None or self._painted[:2] != (frame.view, frame.ground):
            size = (width * oversampling, height * oversampling)
            self._painted = frame.view, frame.ground, _ground(frame, size, zoom)
        image = self._painted[2].copy()
        for layer in frame.layers:
            _paint_layer(ImageDraw.Draw(image, "RGBA"), layer, zoom)
        return image.reduce(oversampling)


def _ground(frame: Frame, size: tuple[int, int], zoom: float) -> Image.Image:
    image, view = Image.new("RGB", size, frame.background[:3]), frame.view
    draw = ImageDraw.Draw(image, "RGBA")
    _paint_layer(draw, frame.backdrop, zoom)
    for shapes in (each for layer in frame.ground for each in layer.shapes):
        centers, radii = shapes.circles
        shown = view.shows(view.to_screen(centers), radii * view.scale + 4)
        corners = shapes.corners[shown]
        if shapes.pads is not None:
            corners = corners + shapes.pads[shown] / view.scale
        _fill(draw, view.to_screen(corners) * zoom, shapes.colors[shown])
    return image


def _paint_layer(draw: ImageDraw.ImageDraw, layer: Layer, zoom: float) -> None:
    for shapes in layer.shapes:
        _fill(draw, shapes.corners * zoom, shapes.colors)
    for place, text, size, color, align in layer.texts:
        baseline = (place + 1j * MIDLINE * size) * zoom
        if abs(baseline) < _MAX_COORDINATE:
            at = round(baseline.real), round(baseline.imag)
            draw.text(at, text, color, font(size * zoom), _ANCHORS[align])


def _fill(draw: ImageDraw.ImageDraw, corners: Array, colors: Array) -> None:
    outlines = np.clip(np.ascontiguousarray(corners).view(float), -_MAX_COORDINATE, _MAX_COORDINATE)
    valid = ~np.isnan(outlines).any(axis=1)
    for outline, color in zip(outlines[valid].tolist(), colors[valid].tolist(), strict=True):
        draw.polygon(outline, tuple(color))
