"""The window's loop and events. Import this only once `display.open_window` has succeeded."""

import gc
import signal
import time

import pyglet
from pyglet.window import BaseWindow, key

from clients.viewer.gui.controls import Controls
from clients.viewer.gui.display import is_software
from clients.viewer.painters.opengl import GlPainter
from clients.viewer.scene import density_for

_FRAME_RATE = 60
# Software rendering competes with the server for the CPU, so draw less often and rest in between.
_SOFTWARE_FRAME_RATE = 30
_SOFTWARE_REST = 0.25  # of the time that the last frame took
_DRAG = 4.0  # points that the mouse moves before a click becomes a drag
_X11_BACK_TAB = 0xFE20  # the key symbol of Shift+Tab


class WindowLoop:
    def __init__(self, window: BaseWindow, controls: Controls) -> None:
        self._window, self._controls = window, controls
        self._painter = GlPainter()
        self._software = is_software(window)
        self._closing = False
        self._failure: Exception | None = None
        self._pointer = 0j  # where the mouse was at the press, or at the last drag
        self._dragging = False

    def run(self) -> None:
        """Run until the window is closed, a signal arrives, or the connection ends."""
        self._window.push_handlers(self)
        self._window.set_minimum_size(320, 240)
        # An exception that is raised inside the platform's callbacks can be lost.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: self.on_close())
        gc.freeze()  # scanning pyglet's many objects would cause stutter and slow the exit
        pyglet.clock.schedule_once(self._tick, 0)
        pyglet.app.run(None)
        if self._failure is not None:
            raise self._failure

    def _tick(self, _elapsed: float) -> None:
        began = time.perf_counter()
        try:
            if self._closing or not self._controls.is_running():
                pyglet.app.exit()
                return
            self._draw()
        except Exception as error:
            self._failure = error
            pyglet.app.exit()
        spent = time.perf_counter() - began
        rest = 1 / _FRAME_RATE - spent
        if self._software:
            rest = max(1 / _SOFTWARE_FRAME_RATE - spent, _SOFTWARE_REST * spent)
        # The clock counts from the start of this tick.
        pyglet.clock.schedule_once(self._tick, spent + max(rest, 0))

    def _draw(self) -> None:
        self._window.switch_to()
        frame = self._controls.frame(self._pixels(), self._density())
        self._painter.load(frame)
        self._painter.draw(frame)
        self._window.flip()

    def _pixels(self) -> tuple[int, int]:
        width, height = self._window.get_framebuffer_size()
        return max(width, 1), max(height, 1)

    def _density(self) -> float:
        return density_for(self._pixels(), self._window.scale)

    def _place(self, x: float, y: float) -> complex:
        return complex(x, self._pixels()[1] - y) / self._density()

    def on_close(self) -> bool:
        self._closing = True
        return True

    def on_key_press(self, symbol: int, modifiers: int) -> bool:
        name = key.symbol_string(symbol)
        if symbol == key.ESCAPE:
            self.on_close()
        elif symbol == key.F11:
            self._window.set_fullscreen(not self._window.fullscreen)
        elif symbol == _X11_BACK_TAB or (symbol == key.TAB and modifiers & key.MOD_SHIFT):
            self._controls.press("SHIFT+TAB")
        else:
            self._controls.press(name)
        return True

    def on_key_release(self, symbol: int, _modifiers: int) -> None:
        self._controls.release(key.symbol_string(symbol))

    def on_deactivate(self) -> None:
        self._controls.release_all()
        # On X11, pyglet misses the release of these keys, and takes the next press for a repeat.
        getattr(self._window, "pressed_keys", set()).clear()

    def on_mouse_press(self, x: int, y: int, _button: int, _modifiers: int) -> None:
        self._pointer, self._dragging = self._place(x, y), False
        self._controls.click(self._pointer)

    def on_mouse_drag(self, x: int, y: int, _dx: int, _dy: int, _buttons: int, _mods: int) -> None:
        # On macOS, x and y are in pixels but dx and dy are in points, so only x and y are used.
        place = self._place(x, y)
        shift = place - self._pointer
        if self._dragging or abs(shift) >= _DRAG:
            self._pointer, self._dragging = place, True
            self._controls.drag(place, shift)

    def on_mouse_scroll(self, x: int, y: int, _sideways: float, clicks: float) -> None:
        self._controls.scroll(clicks, self._place(x, y))
