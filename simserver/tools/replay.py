"""`simserver replay`."""

import contextlib
from pathlib import Path
from typing import Any

import click

from simserver.tools.serve import listening_options, run_until_stopped, speed_option


@click.command()
@click.argument("log", type=click.Path(path_type=Path, readable=False))
@speed_option
@click.option("--start", default=0.0, metavar="SECONDS", help="Begin this far into the recording.")
@click.option("--paused", is_flag=True, help="Wait for a client to send `resume`.")
@click.option("--loop", is_flag=True, help="Start again at the end.")
@click.option("--exit-at-end", is_flag=True, help="Exit at the end, instead of pausing there.")
@listening_options
def replay(
    log: Path, start: float, paused: bool, loop: bool, exit_at_end: bool, **flags: Any
) -> None:
    """Serve a recording. Any client can watch it, pause it, change its speed and seek."""
    if loop and exit_at_end:
        raise click.UsageError("with --loop there is no end: leave out --exit-at-end")
    with contextlib.suppress(KeyboardInterrupt):
        from protocol.recording import Recording
        from simserver.replay.player import Player
        from simserver.replay.tape import Tape
        from simserver.scenario import load_scenario

        settings = load_scenario(None, **flags)
        tape = Tape(Recording(log))
        run_until_stopped(
            Player(tape, settings, start=start, paused=paused, loop=loop, exit_at_end=exit_at_end)
        )
