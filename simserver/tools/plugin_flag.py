"""`--plugin`, for the commands that take no scenario."""

import click


def _load(_context: click.Context, _option: click.Parameter, plugins: tuple[str, ...]) -> None:
    if plugins:
        from simserver.plugins.loading import load

        load(*plugins)


PLUGIN_HELP = "Load your own models, tyres, sensors or track formats. May be repeated."

plugin_flag = click.option(
    "--plugin",
    multiple=True,
    metavar="FILE|MODULE",
    callback=_load,
    expose_value=False,
    help=PLUGIN_HELP,
)
