"""The colours of the world, the panels and the cars."""

import colorsys
import re
import zlib
from functools import lru_cache

from PIL import ImageColor

Color = tuple[int, int, int, int]


def rgba(code: str, opacity: float = 1.0) -> Color:
    red, green, blue = ImageColor.getrgb(code)[:3]
    return red, green, blue, round(255 * opacity)


def faded(color: Color, opacity: float) -> Color:
    return color[0], color[1], color[2], round(color[3] * opacity)


NIGHT = rgba("#14181f")
GRASS, MOWN, VERGE = rgba("#4c7a47"), rgba("#51804b"), rgba("#5f8d53")
GRAVEL = rgba("#c7b588")
LEAVES = (rgba("#2c5636"), rgba("#35643a"), rgba("#3f6b36"))
SUNLIT = rgba("#d6f0a0", 0.13)
ASPHALT, PAVING = rgba("#383c44"), rgba("#464b54")
FLOOR = rgba("#1f2530")
GRID_LINE, BOLD_GRID_LINE = rgba("#ffffff", 0.05), rgba("#ffffff", 0.12)
PAINT, DASHES = rgba("#eceae3"), rgba("#5a5f69")
KERB = rgba("#d8433b")
BARRIER, OBSTACLE, OBSTACLE_TOP = rgba("#b9c2cd"), rgba("#8792a3"), rgba("#a9b3c2")
SHADOW = rgba("#05080c", 0.32)
TYRE, GLASS = rgba("#101114"), rgba("#18222e")
HEADLIGHT, TAIL_LIGHT, BRAKE_LIGHT = rgba("#fff6d5"), rgba("#6e1414"), rgba("#ff3b30")
PARKED = (rgba("#9aa5b4"), rgba("#6f8199"), rgba("#c5c2b8"), rgba("#8b7f86"), rgba("#748b87"))
CONES = {
    "blue": rgba("#3f95ff"),
    "yellow": rgba("#ffd92e"),
    "orange": rgba("#ff8a2a"),
    "big_orange": rgba("#ff661f"),
    "unknown": rgba("#d5d8dd"),
}

PANEL, INSET = rgba("#10141b", 0.86), rgba("#ffffff", 0.11)
TEXT, DIM = rgba("#f4f6f9"), rgba("#a2adbc")
GREEN, RED, AMBER = rgba("#52dd8f"), rgba("#ff5d55"), rgba("#ffc542")
CYAN, VIOLET = rgba("#55d3ff"), rgba("#cb9dff")

_NAMED = {
    "red": "#ea3a32",
    "blue": "#2f84f5",
    "green": "#2fc463",
    "yellow": "#ffd426",
    "orange": "#ff8c21",
    "purple": "#a35cf0",
    "pink": "#ff7eb9",
    "cyan": "#2fd5e8",
    "white": "#f1f2f4",
    "black": "#23252b",
}
_GOLDEN = 0.381966  # the golden angle, in turns; it spreads hues evenly


@lru_cache(maxsize=2**16)
def car_color(name: str) -> Color:
    """The colour that the name begins with, or else one from a hash of the name."""
    first_word = re.split(r"[^a-z]", name.lower())[0]
    if name == "you":
        first_word = "white"
    if first_word in _NAMED or first_word in ImageColor.colormap:
        return rgba(_NAMED.get(first_word, first_word))
    stem = name.rstrip("0123456789")
    hue = zlib.crc32(stem.encode()) / 2**32 + _GOLDEN * int(name[len(stem) :][-9:] or 0)
    red, green, blue = (round(255 * part) for part in colorsys.hsv_to_rgb(hue % 1, 0.7, 0.96))
    return red, green, blue, 255
