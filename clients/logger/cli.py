"""`simclient record`, `summary`, `export` and `plot`."""

import contextlib
import logging
from pathlib import Path

import click
import msgspec

from clients.logger.outputs import check_new_file
from clients.logger.recorder import Recorder
from clients.logger.stopping import Stop
from clients.logger.summary import Summary
from clients.sdk.options import ServerOptions, server_options
from protocol import topics
from protocol.errors import quoted
from protocol.recording import Recording

log = logging.getLogger(__name__)

_PATH = click.Path(path_type=Path, readable=False)
_log_argument = click.argument("path", metavar="LOG.mcap", type=_PATH)
_force_option = click.option("--force", is_flag=True, help="Overwrite what is there.")


class _TopicsCommand(click.Command):
    """It reads `--topics A B` as `--topics A --topics B`, which click alone cannot."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for arg in args:
            follows_a_pattern = spread[-2:-1] == ["--topics"]
            if follows_a_pattern and not arg.startswith("-") and not arg.endswith(".mcap"):
                spread.append("--topics")
            spread += arg.split("=", 1) if arg.startswith("--topics=") else [arg]
        return super().parse_args(ctx, spread)


def _pattern(text: str) -> str:
    if not text.startswith(("/", "*")):
        raise ValueError(f"{quoted(text)} is not a topic or a pattern like '/cars/*/scan'")
    return text


_topics_option = click.option(
    "--topics",
    "patterns",
    type=_pattern,
    multiple=True,
    default=["*"],
    metavar="PATTERN...",
    help="Only these, such as /events '/cars/*/scan'.  [default: all]",
)


@click.command(cls=_TopicsCommand)
@_log_argument
@_topics_option
@_force_option
@server_options
def record(server: ServerOptions, path: Path, patterns: tuple[str, ...], force: bool) -> None:
    """Record a server's topics, until it ends or you press Ctrl-C.

    The track, the cars, the inputs and a snapshot are always included, so that the recording can
    be verified whichever topics are chosen.
    """
    check_new_file(path, force)
    with contextlib.suppress(KeyboardInterrupt), server.connect("record") as sim:
        stop = Stop()
        stop.on_signals()
        recorder = Recorder(sim, path, patterns, force, stop)
        log.info("recording %s to %s", sim.address, path)
        try:
            recorder.run()
        finally:
            click.echo(f"{path}: {recorder.summary}")
        for pattern in patterns:
            if not any(topics.matches(topic, pattern) for topic in recorder.summary.messages):
                log.warning("warning: nothing was published on %s", quoted(pattern))


@click.command()
@_log_argument
@click.option("--json", "as_json", is_flag=True, help="Print it all as JSON.")
def summary(path: Path, as_json: bool) -> None:
    """List a recording's topics, duration, gaps and lap times."""
    recording = Recording(path)
    found = Summary.of(recording)
    if as_json:
        click.echo(msgspec.json.encode(found.as_json() | {"cut": recording.cut}))
    else:
        click.echo(f"{path}: {found}")
