"""`simserver f1tenth`."""

import logging
import runpy
import signal
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

import click

from protocol.errors import UserError
from protocol.wire.cars import read_vehicle

# A process that `multiprocessing` starts afresh gets our `sys.path`, but not our import hook.
# There, the first import of one of the packages runs this, which sets the hook up.
_STUB = """\
import importlib, sys
from simserver.envs.f1tenth.modules import supply
supply(**{options!a})
del sys.modules[__name__]
importlib.import_module(__name__)
"""


@click.command(context_settings={"allow_interspersed_args": False})
@click.option(
    "--vehicle",
    metavar="PRESET|FILE",
    help="Such as f1tenth, for real grip.  [default: f1tenth_gym]",
)
@click.option(
    "--maps",
    multiple=True,
    metavar="FOLDER",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Where to find a map that the program asks for by name.",
)
@click.option("--headless", is_flag=True, help="Open no window, and run as fast as possible.")
@click.argument("program", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def f1tenth(
    vehicle: str | None,
    maps: tuple[Path, ...],
    headless: bool,
    program: Path,
    arguments: tuple[str, ...],
) -> None:
    """Run a Python PROGRAM that was written for f1tenth_gym, with no edit.

    Our options go before PROGRAM. All that follows it goes to the program.
    """
    from simserver.envs.f1tenth.modules import PACKAGES, supply
    from simserver.physics import resolve

    preset, params = read_vehicle(vehicle)
    resolve(preset or "f1tenth_gym", params)  # a mistake shows before the program starts
    if vehicle and preset != vehicle:
        vehicle = str(Path(vehicle).absolute())  # the program may change its folder
    home = program.resolve().parent
    folders = [*(each.absolute() for each in maps), home, home / "maps", home.parent / "maps"]
    options: dict[str, Any] = {"vehicle": vehicle, "headless": headless}
    options["map_folders"] = [str(each) for each in folders]
    supply(**options)
    _leave_logging_and_signals_to_the_program()

    with tempfile.TemporaryDirectory(prefix="simserver-f1tenth-") as stubs:
        for name in PACKAGES:
            Path(stubs, f"{name}.py").write_text(_STUB.format(options=options), encoding="ascii")
        sys.path[:1] = [str(home), stubs, *sys.path[:1]]
        sys.argv = [str(program), *arguments]
        _run(program.absolute())


def _leave_logging_and_signals_to_the_program() -> None:
    """Its own `logging.basicConfig` works only if the root logger has no handler yet."""
    root = logging.getLogger()
    for package in ("protocol", "simserver"):
        logging.getLogger(package).handlers = root.handlers[:]
        logging.getLogger(package).propagate = False
    root.handlers = []
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run(program: Path) -> None:
    """An error is shown from the program's first line on, as Python would show it."""
    try:
        runpy.run_path(str(program), run_name="__main__")
    except Exception as error:
        frames = error.__traceback__
        while frames is not None and frames.tb_frame.f_code.co_filename != str(program):
            frames = frames.tb_next
        if isinstance(error, UserError):
            lines = [f for f in traceback.extract_tb(frames) if f.filename == str(program)]
            place = f"{program.name}, line {lines[-1].lineno}: " if lines else ""
            raise UserError(f"{place}{error}") from None
        traceback.print_exception(type(error), error, frames)
        sys.exit(1)
