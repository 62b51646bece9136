"""`simserver verify`."""

from pathlib import Path

import click

from simserver.registry import PluginError
from simserver.tools.plugin_flag import plugin_flag

_DIFFERS, _INCOMPLETE = 1, 3  # click gives 2 to a mistaken command line
_MOST_STRETCHES = 10


@click.command()
@click.argument("log", type=click.Path(path_type=Path, readable=False))
@plugin_flag
def verify(log: Path) -> None:
    """Simulate a recording again from its inputs, and compare every hash and state.

    It exits with 0 if all agree, 1 if a tick differs, and 3 if a part could not be checked.
    Give the plug-ins that the run used with --plugin.
    """
    from protocol.recording import Recording
    from protocol.recording.progress import reading

    recording = Recording(log)

    from simserver.kernels.warm_up import warm_up
    from simserver.race.results import as_text
    from simserver.replay import verifier

    warm_up()
    try:
        with reading(recording, "verifying") as records:
            verdict = verifier.verify(records)
    except PluginError as error:
        click.echo(f"{log} cannot be checked: {error}")
        raise click.exceptions.Exit(_INCOMPLETE) from None

    if verdict.difference is not None:
        click.echo(f"{log} differs at {verdict.difference}")
        click.echo("a run repeats exactly only on the release and platform that recorded it")
        raise click.exceptions.Exit(_DIFFERS)
    if not (verdict.hashes or verdict.states):
        click.echo(f"{log} cannot be checked: it holds no snapshot with a hash or state after it")
        raise click.exceptions.Exit(_INCOMPLETE)
    agreed = (
        f"{verdict.hashes:,} hashes and {verdict.states:,} states agree over "
        f"{verdict.ticks:,} ticks"
    )
    if verdict.unchecked:
        click.echo(f"{log} is only partly checked: {agreed}, but inputs were lost")
        for start, end in verdict.unchecked[:_MOST_STRETCHES]:
            click.echo(f"not checked: {start:.2f} s to {end:.2f} s")
        if len(verdict.unchecked) > _MOST_STRETCHES:
            click.echo(f"and {len(verdict.unchecked) - _MOST_STRETCHES:,} more stretches")
        raise click.exceptions.Exit(_INCOMPLETE)
    click.echo(f"{log} verified: {agreed}")
    if verdict.standings:
        click.echo(as_text(verdict.standings))
    if verdict.inputs_unchecked:
        click.echo(f"it ends before the effect of its last {verdict.inputs_unchecked:,} inputs")
