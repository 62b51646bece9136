"""`simclient record`, `summary`, `export` and `plot`."""

import contextlib
import logging
import os
from pathlib import Path

import click
import msgspec

from clients.logger.recorder import Recorder
from clients.logger.stopping import Stop
from clients.logger.summary import Summary
from clients.ros2.conventions import Conventions, convention_options
from clients.sdk.options import ServerOptions, server_options
from protocol.cli.extras import require
from protocol.cli.group import on_stop_signals
from protocol.errors import quoted
from protocol.files.output import check_new_file, dated_path
from protocol.recording import Recording
from protocol.recording.progress import reading
from protocol.wire import topics

log = logging.getLogger(__name__)

_PATH = click.Path(path_type=Path, readable=False)
_log_argument = click.argument("path", metavar="LOG.mcap", type=_PATH)
_force_option = click.option("--force", is_flag=True, help="Overwrite what is there.")


class _TopicsCommand(click.Command):
    """Reads `--topics A B` as `--topics A --topics B`, because click does not."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for arg in args:
            follows_a_pattern = spread[-2:-1] == ["--topics"]
            if follows_a_pattern and not arg.startswith("-") and not arg.endswith(".mcap"):
                spread.append("--topics")
            spread += arg.split("=", 1) if arg.startswith("--topics=") else [arg]
        return super().parse_args(ctx, spread)


def recording_path(text: str) -> Path:
    """The path to record to. A folder, such as `.` or `runs/`, gives a new file in it."""
    is_folder = text in (".", "..") or text.endswith(("/", os.sep))
    return dated_path(Path(text), "run", ".mcap") if is_folder else Path(text)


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
@click.argument("path", metavar="LOG.mcap", type=recording_path)
@_topics_option
@_force_option
@server_options
def record(server: ServerOptions, path: Path, patterns: tuple[str, ...], force: bool) -> None:
    """Record a server's topics, until it ends or you press Ctrl-C.

    The track, the cars, the inputs and a snapshot are always included, so that the recording can
    be verified whichever topics are chosen. Given a folder, as `.` or `runs/`, it names a new
    file there.
    """
    check_new_file(path, force)
    with contextlib.suppress(KeyboardInterrupt), server.connect("record") as sim:
        stop = Stop()
        with on_stop_signals(stop.on_signal):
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
    with reading(recording, "reading") as records:
        found = Summary.of(records)
    if as_json:
        click.echo(msgspec.json.encode(found.as_json() | {"cut": recording.cut}))
    else:
        click.echo(f"{path}: {found}")


@click.command(cls=_TopicsCommand)
@_log_argument
@click.argument("out", type=_PATH)
@click.option(
    "--format",
    "kind",
    type=click.Choice(["csv", "parquet", "jsonl", "ros2", "html"], case_sensitive=False),
    help="[default: html if OUT ends in .html, and otherwise csv]",
)
@click.option("--ghost", type=_PATH, metavar="OTHER.mcap", help="A second run to show in the page.")
@_topics_option
@convention_options
@_force_option
def export(
    path: Path,
    out: Path,
    kind: str | None,
    ghost: Path | None,
    patterns: tuple[str, ...],
    force: bool,
    **for_ros: bool,
) -> None:
    """Write a table for each topic into the folder OUT, a ROS 2 bag, or a page that plays it."""
    kind = kind or ("html" if out.suffix.lower() == ".html" else "csv")
    if kind != "ros2" and any(for_ros.values()):
        raise click.UsageError("--tf, --base-link and --miss need --format ros2")
    if kind == "html":
        if patterns != ("*",):
            raise click.UsageError("--topics is for tables; a page takes the topics that it shows")
        from protocol.page.export import write_page

        write_page(path, out, ghost=ghost, force=force)
        click.echo(f"wrote {out} ({out.stat().st_size / 1000:,.0f} kB)")
        return
    if ghost is not None:
        raise click.UsageError("--ghost needs --format html")
    from clients.logger.export.folder import staged

    recording = Recording(path)
    if kind == "ros2":
        if patterns != ("*",):
            raise click.UsageError("--topics is for tables; a ROS 2 bag holds every topic")
        from clients.ros2.bag import export_bag

        with staged(out, force) as folder:
            export_bag(path, folder, Conventions(**for_ros))
        click.echo(f"wrote a ROS 2 bag to {out}")
        return
    if kind == "parquet":
        require("pyarrow", "plot")
    from clients.logger.export.tables import export_tables

    with staged(out, force) as folder:
        count = export_tables(recording, folder, kind, patterns)
    click.echo(f"wrote {count:,} {'table' if count == 1 else 'tables'} to {out}")


@click.command()
@_log_argument
@click.argument("out", metavar="OUT.png", type=_PATH)
@click.option("--car", "cars", multiple=True, metavar="NAME", help="Only this car; repeat it.")
@click.option(
    "--lap", "laps", multiple=True, type=click.IntRange(1), metavar="N", help="Only this lap."
)
@_force_option
def plot(path: Path, out: Path, cars: tuple[str, ...], laps: tuple[int, ...], force: bool) -> None:
    """Draw the paths, speeds, inputs and a g-g diagram, as PNG, SVG or PDF.

    It overlays the laps of one car, or the best lap of each of several.
    """
    require("matplotlib", "plot")
    from clients.logger.plot.stints import choose_stints
    from clients.logger.plot.traces import Traces

    if out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.UsageError(f"{out} must end in .png, .svg or .pdf")
    check_new_file(out, force)
    with reading(Recording(path), "reading") as records:
        traces = Traces(records, cars)
    stints = choose_stints(traces.tables(), laps)

    from clients.logger.plot.figure import draw

    draw(stints, traces.track, path.name, out)
    click.echo(f"wrote {out}")
