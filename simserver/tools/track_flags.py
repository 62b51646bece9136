"""The flags that go with a track, for every command that takes one."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click

from protocol.errors import RequestError, UserError

if TYPE_CHECKING:
    from simserver.tracks.options import TrackOptions

# A flag that is left out is None, so that a scenario's value stands.
_FLAGS = (
    click.option(
        "--centerline",
        metavar="FILE|auto|none",
        help="A map's line.  [default: the one beside it, or else one is found]",
    ),
    click.option("--reverse/--no-reverse", default=None, help="Drive the lap the other way."),
    click.option(
        "--start-pose",
        type=float,
        nargs=3,
        metavar="X Y YAW",
        help="The start, in metres and radians. Its heading picks the direction.",
    ),
    click.option("--width", type=float, metavar="METRES", help="Give a line walls this far apart."),
    click.option("--scale", type=float, metavar="FACTOR", help="Resize the track."),
    click.option(
        "--unknown", type=click.Choice(["wall", "free"]), help="What a map's unknown ground is."
    ),
)


def track_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add a flag for each field of `TrackOptions` to a click command."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def track_options(flags: Mapping[str, Any]) -> "TrackOptions":
    """The options among a command's flags. An error names the flag."""
    from simserver.tracks.options import TRACK_KEYS, TrackOptions

    for key in TRACK_KEYS:
        try:
            TrackOptions.of({key: flags.get(key)})
        except RequestError as error:
            problem = str(error).replace(f" at `{key}`", "")
            raise UserError(f"--{key.replace('_', '-')} {flags[key]}: {problem}") from None
    return TrackOptions.of(flags)
