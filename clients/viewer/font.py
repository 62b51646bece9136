"""Pillow's built-in font, so that text needs no system font and is the same everywhere."""

import unicodedata
from functools import cache, lru_cache
from typing import cast

from PIL import ImageFont

CHARACTERS = "".join(map(chr, range(32, 127))) + "°·…±"
MIDLINE = 0.36  # em from the baseline up to the middle of a digit

_LOOKALIKES = str.maketrans("×–—−‘’“”\n\t", "x---''\"\"  ")
_MEASURING_SIZE = 256


@lru_cache(maxsize=64)
def font(size: float) -> ImageFont.FreeTypeFont:
    return cast(ImageFont.FreeTypeFont, ImageFont.load_default(size))


def printable(text: str) -> str:
    """Text that the font can show: accents are dropped, and other scripts become `?`."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(map(_nearest, text.translate(_LOOKALIKES)))


def _nearest(character: str) -> str:
    if character in CHARACTERS:
        return character
    base = unicodedata.normalize("NFKD", character)[0]
    return base if base in CHARACTERS else "?"


@cache
def advance(character: str) -> float:
    """The character's width, in em."""
    return font(_MEASURING_SIZE).getlength(character) / _MEASURING_SIZE


@lru_cache(maxsize=1024)
def text_width(text: str, size: float) -> float:
    return size * sum(map(advance, printable(text)))


def shortened(text: str, size: float, room: float) -> str:
    if text_width(text, size) <= room:
        return text
    text = text[: int(4 * room / size)]  # no letter is narrower than a quarter of an em
    while text and text_width(text + "…", size) > room:
        text = text[:-1]
    return text + "…"
