"""What both commands share: lazy subcommands, stop signals, and errors with no traceback."""

import contextlib
import importlib
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

import click

from protocol.cli.encoding import make_output_safe
from protocol.cli.timer import request_precise_timer
from protocol.errors import UserError, unknown


class LazyGroup(click.Group):
    """Imports a subcommand, given as ("module:function", summary), only when it is run."""

    def __init__(self, name: str, summary: str, table: dict[str, tuple[str, str]]) -> None:
        super().__init__(
            name, help=summary, context_settings={"help_option_names": ["-h", "--help"]}
        )
        self._table = table
        click.version_option(package_name="car-simserver")(self)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._table)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._table:
            ctx.fail(unknown("command", cmd_name, self._table))
        module, _, function = self._table[cmd_name][0].partition(":")
        command: click.Command = getattr(importlib.import_module(module), function)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in self._table.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UserError as error:
            raise click.ClickException(str(error)) from None
        except KeyboardInterrupt:
            # Commands that normally end with Ctrl-C catch this themselves.
            raise click.exceptions.Exit(130) from None


@contextlib.contextmanager
def on_stop_signals(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    numbers = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, n)]
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in earlier.items():
            signal.signal(number, previous)


def _interrupt(_signal: int, _frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def run(group: LazyGroup) -> None:
    """Run a command, in which SIGTERM raises KeyboardInterrupt as Ctrl-C does."""
    # Our matrices are small, and idle BLAS threads would use cores that other processes need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    make_output_safe()
    request_precise_timer()
    logging.basicConfig(format="%(message)s", stream=sys.stderr)
    for package in ("protocol", "simserver", "clients"):
        logging.getLogger(package).setLevel(logging.INFO)
    with on_stop_signals(_interrupt):
        group.main(prog_name=group.name)
