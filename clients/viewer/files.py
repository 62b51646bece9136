"""Screenshots and videos, with no display."""

import contextlib
import logging
import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import track

from clients.sdk.options import ServerOptions
from clients.viewer.data.capture import Capture, Spool
from clients.viewer.frame import Frame
from clients.viewer.painters.image import PillowPainter
from clients.viewer.painters.video_files import gif_palette, write_gif, write_mp4
from clients.viewer.scene import Scene, density_for
from protocol.cli.extras import require
from protocol.errors import UserError
from protocol.files.output import unwritable

log = logging.getLogger(__name__)

_WATCHING_RATE = 20.0  # Hz; how often trails and graphs are sampled before a screenshot
_PALETTE_SAMPLES = 6


def save_screenshot(
    server: ServerOptions, scene: Scene, path: Path, size: tuple[int, int], after: float
) -> None:
    """Save a PNG of the world, `after` simulated seconds from now."""
    if path.suffix.lower() != ".png":
        raise UserError(f"a screenshot is a PNG: end the name {path} in .png")
    with _in_place_of(path) as draft, tempfile.TemporaryFile() as file:
        spool = Spool(file)
        with server.connect("viewer") as simulation:
            capture = Capture(simulation, spool, scene.wanted, server.timeout)
            if after:
                capture.record_frames(round(after * _WATCHING_RATE) + 1, 1 / _WATCHING_RATE)
            if not spool.frames:
                capture.record_one_frame()
        last = deque(_frames(spool, scene, size, _WATCHING_RATE), maxlen=1)[0]
        PillowPainter().paint(last).save(draft)
    log.info("wrote %s", path)


def save_video(
    server: ServerOptions,
    new_scene: Callable[[], Scene],
    path: Path,
    size: tuple[int, int],
    duration: float,
    fps: float,
) -> None:
    kind = path.suffix.lower()
    if kind not in (".gif", ".mp4"):
        raise UserError(f"a video is a GIF or an MP4: end the name {path} in .gif or .mp4")
    if kind == ".mp4":
        require("imageio_ffmpeg", "plot")
    elif fps > 50:
        raise UserError("a GIF plays at most 50 frames a second: lower --fps, or write an .mp4")
    with _in_place_of(path) as draft, tempfile.TemporaryFile() as file:
        spool, scene, painter = Spool(file), new_scene(), PillowPainter()
        with server.connect("viewer") as simulation:
            capture = Capture(simulation, spool, scene.wanted, server.timeout)
            log.info("filming %g simulated seconds", duration)
            capture.record_frames(max(round(duration * fps), 1), 1 / fps)
        if not spool.frames:
            raise UserError("the world did not move, so there is nothing to film; use --screenshot")
        console = Console(stderr=True)
        frames = track(
            _frames(spool, scene, size, fps),
            "painting",
            total=spool.frames,
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        if kind == ".mp4":
            write_mp4(draft, map(painter.paint, frames), fps, size)
        else:
            every = max(spool.frames // _PALETTE_SAMPLES, 1)
            preview = enumerate(_frames(spool, new_scene(), size, fps))
            palette = gif_palette(painter.paint(each) for n, each in preview if n % every == 0)
            write_gif(draft, map(painter.paint, frames), fps, palette)
    log.info("wrote %s: %d frames, %.1f s", path, spool.frames, spool.frames / fps)


def _frames(spool: Spool, scene: Scene, size: tuple[int, int], fps: float) -> Iterator[Frame]:
    for model, time in spool.play():
        yield scene.frame(model, time, size, density_for(size), 1 / fps)


@contextlib.contextmanager
def _in_place_of(path: Path) -> Iterator[Path]:
    """Yield a temporary file that replaces `path` on success. A bad path fails at once."""
    draft = path.with_name(f".draft-{os.getpid()}{path.suffix.lower()}")
    try:
        draft.touch(exist_ok=False)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None
