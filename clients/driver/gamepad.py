"""Gamepads, which can be plugged in at any time."""

import contextlib
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

from clients.driver.inputs import DriverInput

if TYPE_CHECKING:
    from pyglet.input import Controller

log = logging.getLogger(__name__)

KEY_OF_BUTTON = {
    "rightshoulder": "E",
    "leftshoulder": "Q",
    "x": "Z",
    "y": "R",
    "back": "C",
    "start": "P",
}


class Gamepads:
    def __init__(self, press: Callable[[str], None]) -> None:
        self._press = press
        self._pads: list[Controller] = []

    def find(self) -> None:
        with contextlib.suppress(OSError, ImportError):  # a container has no input devices at all
            import pyglet.input

            self._manager = pyglet.input.ControllerManager()
            self._manager.push_handlers(self)
            for pad in self._manager.get_controllers():
                self.on_connect(pad)

    def read(self) -> DriverInput:
        """The input of the first gamepad that is not at rest."""
        readings = (
            DriverInput.from_gamepad(pad.leftx, pad.righttrigger, pad.lefttrigger, pad.a)
            for pad in self._pads
        )
        return next((demand for demand in readings if demand != DriverInput()), DriverInput())

    def on_connect(self, pad: "Controller") -> None:
        try:
            pad.open()
        except Exception as error:  # the exception's type depends on the platform
            log.warning("cannot use the gamepad %s: %s", pad.name, error)
            return
        pad.set_handler("on_button_press", self._button)
        self._pads.append(pad)
        log.info("gamepad: %s", pad.name)

    def on_disconnect(self, pad: "Controller") -> None:
        if pad in self._pads:
            self._pads.remove(pad)

    def _button(self, _pad: "Controller", button: str) -> None:
        if button in KEY_OF_BUTTON:
            self._press(KEY_OF_BUTTON[button])
