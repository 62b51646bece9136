"""A page's car. It has a connection of its own, and handles as in `simclient drive`."""

import dataclasses
import time

from clients.driver.inputs import DriverInput
from clients.driver.session import CarChoice, Session
from clients.sdk import UserError
from clients.sdk.options import ServerOptions
from clients.web.messages import Controls, Join

_SILENCE = 1.0  # s without controls from the page, after which the car is stopped
_CONNECT_TIMEOUT = 5.0  # s
_STOP = Controls(steer=0, throttle=0, brake=0, handbrake=1)  # the brake would select reverse


class Seat:
    def __init__(self, server: ServerOptions) -> None:
        self._server = dataclasses.replace(server, timeout=_CONNECT_TIMEOUT)
        self._session: Session | None = None
        self._leaving: Session | None = None
        self._wanted: Join | None = None
        self._heard = 0.0
        self._failure = ""

    @property
    def is_taken(self) -> bool:
        return self._session is not None or self._wanted is not None

    def join(self, request: Join) -> None:
        if not self.is_taken:
            self._wanted, self._failure = request, ""

    def leave(self) -> None:
        self._wanted = None
        if self._session is not None:
            self._session.stop()
            self._leaving, self._session = self._session, None

    def wait_until_left(self, timeout: float) -> None:
        if self._leaving is not None:
            self._leaving.join(timeout)

    def recover(self) -> None:
        if self._session is not None:
            self._session.recover()

    def set_controls(self, controls: Controls) -> None:
        self._heard = time.monotonic()
        if self._session is not None:
            self._session.inputs.gamepad = DriverInput(
                controls.steer, controls.throttle, controls.brake, controls.handbrake
            )

    def poll(self) -> tuple[str | None, str]:
        """Call it several times a second. It gives the car's name, and the latest refusal."""
        # A page has one connection at a time, however quickly it joins and leaves.
        if self._wanted is not None and not (self._leaving and self._leaving.is_alive()):
            choice = CarChoice(claim=self._wanted.claim, name=self._wanted.name)
            self._session, self._wanted = Session(self._server, choice, "browser"), None
            self._session.start()
        session = self._session
        if session is None:
            return None, self._failure
        if time.monotonic() - self._heard > _SILENCE:
            self.set_controls(_STOP)
        try:
            if session.is_working():
                return session.car_name, session.refusal
        except UserError as error:
            self._failure = str(error)
        self._session = None
        return None, self._failure
