"""A picture of a race line on its track, coloured by speed."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from protocol.geometry.racing.race_line import RaceLine
from protocol.wire.codec import Array
from protocol.wire.track import Track
from simserver.tracks.drawing import draw_track

_SIZE = 1500, 1000  # pixels
_SCALE = np.array([(240, 72, 62), (255, 210, 63), (95, 211, 141), (63, 167, 255)])  # slow to fast
_LEGEND = 40, 24, 240, 14  # pixels: left, top, width and height


def draw_race_line(track: Track, line: RaceLine) -> Image.Image:
    points = np.column_stack([line.x, line.y])
    low, high = points.min(axis=0), points.max(axis=0)
    widest = max(
        np.max(each) for each in (track.width_left, track.width_right, 0) if each is not None
    )
    across = 1.15 * float(np.max((high - low + 4 * widest) * (1, _SIZE[0] / _SIZE[1])))  # m
    centre = (low + high) / 2
    image = draw_track(track, _SIZE, (centre[0], centre[1], across))
    pixels = (points - centre) * (1, -1) * _SIZE[0] / across + np.array(_SIZE) / 2
    slowest, fastest = line.speed.min(), line.speed.max()
    colors = _colors((line.speed - slowest) / max(fastest - slowest, 1e-9))
    draw = ImageDraw.Draw(image)
    for row, color in enumerate(colors[:-1]):
        draw.line(pixels[row : row + 2].ravel().tolist(), color, 4)

    left, top, width, height = _LEGEND
    for column, color in enumerate(_colors(np.linspace(0, 1, width))):
        draw.line([left + column, top, left + column, top + height], color)
    text = f"{slowest:.1f} to {fastest:.1f} m/s, {line.time:.2f} s"
    draw.text((left + width + 12, top - 4), text, "white", ImageFont.load_default(18))
    return image


def _colors(shares: Array) -> list[tuple[int, ...]]:
    stops = np.linspace(0, 1, len(_SCALE))
    channels = [np.interp(shares, stops, channel).astype(int).tolist() for channel in _SCALE.T]
    return list(zip(*channels, strict=True))
