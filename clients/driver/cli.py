"""`simclient drive`."""

import contextlib
import sys
from typing import TYPE_CHECKING

import click

from clients.sdk.options import ServerOptions, server_options
from clients.viewer.cli import WINDOW_SIZE
from clients.viewer.options import ViewOptions, view_options
from protocol.errors import UserError

if TYPE_CHECKING:
    from clients.driver.controls import DriverControls


@click.command()
@click.option("--name", help="The car's name.  [default: you, or you2 if that is taken]")
@click.option("--vehicle", metavar="PRESET|FILE", help="[default: the one that suits the track]")
@click.option("--longitudinal", metavar="MODEL", help="Its longitudinal model, such as gearbox.")
@click.option("--lateral", metavar="MODEL", help="Its lateral model, such as coupled.")
@click.option("--claim", metavar="CAR", help="Take over a car that a scenario placed.")
@click.option("--terminal", is_flag=True, help="Drive in this terminal, with no window.")
@view_options(camera="chase")
@server_options
def drive(
    server: ServerOptions,
    options: ViewOptions,
    name: str | None,
    claim: str | None,
    terminal: bool,
    **spawn: str | None,
) -> None:
    """Drive a car with the arrows, WASD or a gamepad. In the window, H lists the keys."""
    if claim and (name or any(spawn.values())):
        raise UserError("--claim takes a car as it is: leave out --name, --vehicle and the models")
    if terminal and not sys.stdin.isatty():
        raise UserError("--terminal needs a terminal to read keys from; over SSH, use ssh -t")
    with contextlib.suppress(KeyboardInterrupt):
        from clients.driver.controls import DriverControls
        from clients.driver.session import CarChoice, Session
        from clients.viewer.data.connection import Connection, working

        session = Session(server, CarChoice(claim, name, spawn))
        controls = DriverControls(Connection(server, "driver-view"), options.scene(None), session)
        if terminal:
            from clients.driver.terminal import drive_in_terminal

            with working(controls.connection, session):
                drive_in_terminal(controls)
        else:
            _drive_in_window(controls, options.size or WINDOW_SIZE)


def _drive_in_window(controls: "DriverControls", size: tuple[int, int]) -> None:
    from clients.driver.gamepad import Gamepads
    from clients.viewer.data.connection import working
    from clients.viewer.gui.display import open_window

    window = open_window(controls.title, size, "drive in this terminal with --terminal")
    window.activate()  # without a window manager, nothing else gives it the keyboard focus
    window.flip()  # this sends the focus request at once
    from clients.viewer.gui.window import WindowLoop

    gamepads = Gamepads(controls.press)
    gamepads.find()
    controls.read_gamepad = gamepads.read
    with contextlib.closing(window):
        loop = WindowLoop(window, controls)
        with working(controls.connection, controls.session):
            loop.run()
