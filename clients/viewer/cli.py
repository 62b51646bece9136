"""`simclient view`."""

import contextlib
from pathlib import Path

import click

from clients.sdk.options import ServerOptions, server_options
from clients.viewer.options import Number, ViewOptions, view_options
from protocol.errors import UserError
from protocol.files.output import already_exists

WINDOW_SIZE = (1280, 720)
_GIF_SIZE = (800, 450)
_FILE = click.Path(dir_okay=False, readable=False, path_type=Path)


@click.command()
@click.option("--follow", metavar="CAR", help="The car to follow.  [default: the first]")
@view_options(camera="follow")
@click.option(
    "--screenshot", type=_FILE, metavar="FILE.png", help="Save a picture, with no window."
)
@click.option("--video", type=_FILE, metavar="FILE.gif|.mp4", help="Save a video, with no window.")
@click.option(
    "--duration",
    type=Number(0, 86_400, min_open=True),
    metavar="SECONDS",
    help="Simulated time to record (10), or to wait before a screenshot (0).",
)
@click.option("--fps", type=Number(0.1, 240), help="Frames per second.  [default: GIF 20, MP4 30]")
@click.option("--force", is_flag=True, help="Replace a video that exists.")
@server_options
def view(
    server: ServerOptions,
    options: ViewOptions,
    follow: str | None,
    screenshot: Path | None,
    video: Path | None,
    duration: float | None,
    fps: float | None,
    force: bool,
) -> None:
    """Watch the world in a window (press H for the keys), or save a picture or a video."""
    if screenshot and video:
        raise UserError("give either --screenshot or --video, not both")
    if (fps and not video) or (duration and not (video or screenshot)):
        raise UserError(f"{'--fps' if fps else '--duration'} is for a video: add --video FILE.gif")
    if screenshot:
        from clients.viewer.files import save_screenshot

        size = options.size or WINDOW_SIZE
        save_screenshot(server, options.scene(follow), screenshot, size, duration or 0.0)
    elif video:
        from clients.viewer.files import save_video

        if video.exists() and not force:
            raise already_exists(video)
        size, rate = (_GIF_SIZE, 20) if video.suffix.lower() == ".gif" else (WINDOW_SIZE, 30)
        size = options.size or size
        save_video(server, lambda: options.scene(follow), video, size, duration or 10, fps or rate)
    else:
        with contextlib.suppress(KeyboardInterrupt):
            _watch(server, options, follow)


def _watch(server: ServerOptions, options: ViewOptions, follow: str | None) -> None:
    from clients.viewer.data.connection import Connection, working
    from clients.viewer.gui.controls import Controls
    from clients.viewer.gui.display import open_window

    controls = Controls(Connection(server, "viewer"), options.scene(follow))
    alternative = "write a picture with --screenshot FILE.png, or a video with --video FILE.gif"
    window = open_window(controls.title, options.size or WINDOW_SIZE, alternative)
    from clients.viewer.gui.window import WindowLoop

    with contextlib.closing(window), working(controls.connection):
        WindowLoop(window, controls).run()
