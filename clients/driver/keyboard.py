"""Keys from a terminal, which reports presses and repeats but never releases."""

import contextlib
import os
import re
import sys
import time
from collections.abc import Callable, Iterator

from clients.driver.inputs import CONTROL_OF_KEY, InputState

_SEQUENCE = re.compile(r"\x1b[\[O][0-9;]*[@-~]|[\x00\xe0].|.", re.DOTALL)
_ARROWS = {"A": "UP", "B": "DOWN", "C": "RIGHT", "D": "LEFT"}
_WINDOWS_ARROWS = {"H": "UP", "P": "DOWN", "M": "RIGHT", "K": "LEFT"}
_NAMES = {" ": "SPACE", "\x1b": "ESCAPE", "\x04": "ESCAPE", "+": "PLUS", "=": "PLUS", "-": "MINUS"}

_PEDAL_HOLD = 0.7  # s; longer than a keyboard's delay before a key repeats
_STEERING_HOLD = 0.25
_OPPOSITE = {"throttle": "brake", "brake": "throttle", "left": "right", "right": "left"}


def key_names(typed: str) -> list[str]:
    names = []
    for sequence in _SEQUENCE.findall(typed):
        if len(sequence) == 1:
            names.append(_NAMES.get(sequence, sequence.upper()))
        elif arrow := (_ARROWS if sequence[0] == "\x1b" else _WINDOWS_ARROWS).get(sequence[-1]):
            names.append(arrow)
    return names


def tap(inputs: InputState, key: str) -> None:
    """Hold a key briefly. Only the last key pressed repeats, so steering also renews the pedal."""
    control = CONTROL_OF_KEY[key]
    steering = control in ("left", "right")
    for other in inputs.held():
        if CONTROL_OF_KEY[other] == _OPPOSITE.get(control):
            inputs.press(other, 0.0)
        elif steering and CONTROL_OF_KEY[other] in ("throttle", "brake"):
            inputs.press(other, _PEDAL_HOLD)
    inputs.press(key, _STEERING_HOLD if steering else _PEDAL_HOLD)


@contextlib.contextmanager
def raw_keys() -> Iterator[Callable[[float], str]]:
    """Yield `read(timeout)`, which returns what was typed. A closed terminal reads as Escape."""
    if sys.platform == "win32":
        import msvcrt

        def read(timeout: float) -> str:
            time.sleep(0 if msvcrt.kbhit() else min(timeout, 0.01))
            typed = ""
            while msvcrt.kbhit():
                typed += msvcrt.getwch()
            return typed

        yield read
    else:
        import select
        import termios
        import tty

        terminal = sys.stdin.fileno()

        def read(timeout: float) -> str:
            if not select.select([terminal], [], [], timeout)[0]:
                return ""
            with contextlib.suppress(OSError):
                return os.read(terminal, 4096).decode("ascii", "replace") or "\x1b"
            return "\x1b"

        before = termios.tcgetattr(terminal)
        try:
            tty.setcbreak(terminal)
            yield read
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
