"""The font as a texture atlas, and text as textured quadrilaterals, for OpenGL."""

from functools import lru_cache

import numpy as np
from PIL import Image, ImageDraw

from clients.viewer.font import CHARACTERS, MIDLINE, advance, font
from clients.viewer.frame import Text
from protocol.wire.codec import Array

_EM = 64  # pixels
_CELL = 96
_COLUMNS = 10
_ORIGIN = 16 + 68j  # of a glyph in its cell
_BLEED, _ASCENT, _DESCENT = 0.12, 0.95, 0.32  # em; the margins that a glyph can fill


def atlas() -> Image.Image:
    image = Image.new("L", (_CELL * _COLUMNS, _CELL * _COLUMNS))
    draw = ImageDraw.Draw(image)
    for index, character in enumerate(CHARACTERS):
        origin = _origin(index)
        draw.text((origin.real, origin.imag), character, 255, font(_EM), "ls")
    return image


def quads(texts: list[Text]) -> tuple[Array, Array, Array]:
    """Each glyph's corners on the screen and in the atlas, and its colour."""
    layouts = [_layout(text.text, text.align) for text in texts]
    counts = [len(text.text) for text in texts]
    sizes = np.repeat([text.size for text in texts], counts)[:, None]
    origins = np.repeat([text.place for text in texts], counts)[:, None]
    corners, in_atlas = np.concatenate(layouts, axis=1)
    colors = np.repeat(np.array([text.color for text in texts], np.uint8), counts, axis=0)
    return origins + sizes * corners, in_atlas, colors


def _origin(index: int) -> complex:
    return complex(index % _COLUMNS, index // _COLUMNS) * _CELL + _ORIGIN


@lru_cache(maxsize=1024)
def _layout(text: str, align: float) -> Array:
    """(2, n, 4): corners in em from the text's place, and in the atlas from 0 to 1."""
    widths = np.array([advance(character) for character in text])
    boxes = np.outer(widths + 2 * _BLEED, [0, 1, 1, 0]) - _BLEED
    boxes = boxes + 1j * np.array([-_ASCENT, -_ASCENT, _DESCENT, _DESCENT])
    pens = np.cumsum(widths) - widths - align * widths.sum() + 1j * MIDLINE
    origins = np.array([_origin(CHARACTERS.index(character)) for character in text])
    return np.array([pens[:, None] + boxes, (origins[:, None] + _EM * boxes) / (_CELL * _COLUMNS)])
