"""The driver's key bindings, added to the viewer's."""

from collections.abc import Callable

from clients.driver.inputs import CONTROL_OF_KEY, DriverInput
from clients.driver.session import Session
from clients.viewer import palette
from clients.viewer.data.connection import Connection
from clients.viewer.frame import Frame
from clients.viewer.gui.controls import SHARED_KEYS, Controls
from clients.viewer.layers.hud import gear_name
from clients.viewer.layers.notices import Notice
from clients.viewer.scene import Scene


class DriverControls(Controls):
    title = "car-simserver: drive"
    keys = (
        ("Up, W", "throttle"),
        ("Down, S", "brake, then reverse"),
        ("Left, Right, A, D", "steer"),
        ("Space", "handbrake"),
        ("E, Q", "a gear up or down"),
        ("Z", "automatic gears"),
        ("R", "back on the track"),
        *SHARED_KEYS,
    )

    def __init__(self, connection: Connection, scene: Scene, session: Session) -> None:
        super().__init__(connection, scene)
        self.session = session
        self.read_gamepad: Callable[[], DriverInput] = DriverInput
        scene.hint = "arrows or WASD  ·  H for help"
        self.actions |= {
            "R": session.recover,
            "E": lambda: session.shift(1),
            "Q": lambda: session.shift(-1),
            "Z": session.automatic,
        }

    def is_running(self) -> bool:
        return self.session.is_working() and super().is_running()

    def messages(self) -> list[Notice]:
        session, gear = self.session, gear_name(self.session.manual_gear)
        listed = (
            (session.refusal, palette.RED),
            (session.stopwatch.text(), palette.CYAN),
            (gear and f"manual gear {gear}  ·  Z for automatic", palette.AMBER),
        )
        return super().messages() + [(text, color) for text, color in listed if text]

    def frame(self, pixels: tuple[int, int], density: float) -> Frame:
        self.scene.wanted = self.session.car_name
        self.session.inputs.gamepad = self.read_gamepad()
        return super().frame(pixels, density)

    def press(self, key: str) -> None:
        if key in CONTROL_OF_KEY:
            self.session.inputs.press(key)
        else:
            super().press(key)

    def release(self, key: str) -> None:
        self.session.inputs.release(key)

    def release_all(self) -> None:
        self.session.inputs.release_all()
