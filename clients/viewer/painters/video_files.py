"""GIF and MP4 files, written a frame at a time."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from protocol.wire.codec import Array

_COLORS = 255  # the last palette entry means "unchanged"


def gif_palette(samples: Iterable[Image.Image]) -> Image.Image:
    """One palette for the video. Large areas are weighted down, so small cars get colours too."""
    found = [
        pair for image in samples for pair in image.getcolors(image.width * image.height) or ()
    ]
    counts = np.array([count for count, _ in found])
    colors = np.array([color for _, color in found], np.uint8)
    weighted = np.repeat(colors, np.ceil(counts**0.6).astype(int), axis=0)
    return Image.fromarray(weighted[None]).quantize(_COLORS, kmeans=2)


def write_gif(path: Path, images: Iterable[Image.Image], fps: float, palette: Image.Image) -> None:
    """Each frame holds only what has changed. Pillow's own writer keeps all frames in memory."""
    colors = (palette.getpalette() or [])[: 3 * _COLORS]
    colors += [0] * (3 * (_COLORS + 1) - len(colors))
    before: Array | None = None
    with path.open("wb") as file:
        for index, image in enumerate(images):
            indexed = image.quantize(palette=palette, dither=Image.Dither.NONE)
            pixels = np.asarray(indexed)
            if before is None:
                indexed.putpalette(colors)
                file.writelines(GifImagePlugin.getheader(indexed, info={"loop": 0})[0])
                patch, corner = pixels, (0, 0)
            else:
                patch, corner = _changes(before, pixels)
            before = pixels
            # A GIF counts hundredths of a second, so the rounding is spread over the frames.
            duration = 10 * (round(100 * (index + 1) / fps) - round(100 * index / fps))
            file.writelines(
                GifImagePlugin.getdata(
                    Image.fromarray(patch),
                    corner,
                    duration=duration,
                    transparency=_COLORS,
                    disposal=1,
                )
            )
        file.write(b";")


def _changes(before: Array, after: Array) -> tuple[Array, tuple[int, int]]:
    """The smallest patch that turns one into the other, and its corner."""
    changed = before != after
    changed[0, 0] |= not changed.any()
    rows, columns = np.flatnonzero(changed.any(axis=1)), np.flatnonzero(changed.any(axis=0))
    window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    patch = np.where(changed[window], after[window], _COLORS).astype(np.uint8)
    return patch, (int(columns[0]), int(rows[0]))


def write_mp4(path: Path, images: Iterable[Image.Image], fps: float, size: tuple[int, int]) -> None:
    import imageio_ffmpeg

    writer = imageio_ffmpeg.write_frames(
        str(path.absolute()),  # ffmpeg could read a relative name as an option or a protocol
        size,
        fps=fps,
        quality=7,
        macro_block_size=2,
        ffmpeg_log_level="error",
        ffmpeg_timeout=60,
    )
    writer.send(None)
    try:
        for image in images:
            writer.send(image.tobytes())
    except KeyboardInterrupt as interrupt:
        writer.throw(interrupt)  # this ends ffmpeg at once; close() would wait for it
    finally:
        writer.close()
