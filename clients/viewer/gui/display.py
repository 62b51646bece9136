"""Opening a window, or saying why there can be none. Importing this needs no display."""

import os
import sys
from typing import TYPE_CHECKING, Any

from protocol.errors import UserError

if TYPE_CHECKING:
    from pyglet.display.base import Screen
    from pyglet.window import BaseWindow

_MESA = "on Debian or Ubuntu, install libgl1, libglx-mesa0 and libgl1-mesa-dri"
_DESTROY_NOTIFY = 17  # an X11 event
_SOFTWARE = ("llvmpipe", "softpipe", "swrast", "software")


def open_window(title: str, size: tuple[int, int], alternative: str) -> "BaseWindow":
    """Open a window. In an error, `alternative` tells the user how to work without one."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise UserError(f"there is no display (DISPLAY is not set): {alternative}")
    import pyglet

    pyglet.options.shadow_window = False
    pyglet.options.debug_gl = False
    pyglet.options.dpi_scaling = "scaled"
    try:
        screen = pyglet.display.get_display().get_default_screen()
    except Exception as error:  # the type depends on the platform and on what is missing
        cause = str(error).replace('"None"', os.environ.get("DISPLAY", ""))
        raise UserError(f"there is no display ({cause}): {alternative}") from None
    try:
        window = _hidden_window(screen, title, size, samples=0)
        if not is_software(window):  # in software, antialiasing is four times slower
            window.close()
            window = _hidden_window(screen, title, size, samples=4)
    except Exception as error:
        raise UserError(
            f"this display gives no OpenGL 3.3 window ({error}): {_MESA}; or {alternative}"
        ) from None
    window.set_visible()
    return window


def is_software(window: "BaseWindow") -> bool:
    """Whether the window is rendered on the CPU rather than on a graphics card."""
    renderer = window.context.get_info().get_renderer().lower()
    return any(name in renderer for name in _SOFTWARE)


def _hidden_window(
    screen: "Screen", title: str, size: tuple[int, int], samples: int
) -> "BaseWindow":
    from pyglet import gl, window

    wanted = gl.Config(  # type: ignore[abstract]
        major_version=3,
        minor_version=3,
        double_buffer=True,
        sample_buffers=min(samples, 1),
        samples=samples,
    )
    try:
        config = screen.get_best_config(wanted)
    except window.NoSuchConfigException:
        config = None
    scale = 1.0 if sys.platform == "darwin" else screen.get_scale()  # macOS counts in points
    width, height = min(size[0], screen.width / scale), min(size[1], screen.height / scale)
    opened: BaseWindow = _window_class()(
        int(width), int(height), title, resizable=True, visible=False, config=config
    )
    return opened


def _window_class() -> Any:
    from pyglet.window import Window

    if sys.platform != "linux":
        return Window
    from pyglet.window.xlib import XlibEventHandler, XlibWindow

    class X11Window(XlibWindow):
        """A window that also closes when another program destroys it. pyglet's does not."""

        @XlibEventHandler(_DESTROY_NOTIFY)
        def _event_destroyed(self, _event: object) -> None:
            self.dispatch_event("on_close")

    return X11Window
