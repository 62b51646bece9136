"""Opening a window, or saying why there can be none. Importing this needs no display."""

import os
import sys
from typing import TYPE_CHECKING

from protocol.errors import UserError

if TYPE_CHECKING:
    from pyglet.window import BaseWindow

_MESA = "on Debian or Ubuntu, install libgl1, libglx-mesa0 and libgl1-mesa-dri"


def open_window(title: str, size: tuple[int, int], alternative: str) -> "BaseWindow":
    """`alternative` tells the user how to do without."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise UserError(f"there is no display (DISPLAY is not set): {alternative}")
    import pyglet

    pyglet.options.shadow_window = False
    pyglet.options.debug_gl = False
    pyglet.options.dpi_scaling = "scaled"
    try:
        screen = pyglet.display.get_display().get_default_screen()
    except Exception as error:  # each platform has its own, as does a missing library
        raise UserError(f"there is no display ({error}): {alternative}") from None
    scale = 1.0 if sys.platform == "darwin" else screen.get_scale()
    width, height = (
        min(size[0], int(screen.width / scale)),
        min(size[1], int(screen.height / scale)),
    )
    try:
        from pyglet import gl, window

        try:
            smooth = gl.Config(  # type: ignore[abstract]
                major_version=3, minor_version=3, double_buffer=True, sample_buffers=1, samples=4
            )
            config = screen.get_best_config(smooth)
        except window.NoSuchConfigException:
            config = None
        opened: BaseWindow = window.Window(width, height, title, resizable=True, config=config)
        return opened
    except Exception as error:
        raise UserError(
            f"this display gives no OpenGL 3.3 window ({error}): {_MESA}; or {alternative}"
        ) from None
