"""`simclient web`."""

import contextlib

import click

from clients.sdk.options import ServerOptions, server_options
from protocol.cli.extras import require


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help="0 picks a free one.  [default: 5780, or a free one if that is taken]",
)
@click.option(
    "--drive/--no-drive",
    default=None,
    help="Let pages drive cars and control a replay.  [default: only on loopback]",
)
@click.option(
    "--token",
    envvar="SIMSERVER_WEB_TOKEN",
    help="The secret part of the address.  [default: $SIMSERVER_WEB_TOKEN, or a new one beyond "
    "loopback]",
)
@click.option(
    "--allow-host",
    "host_names",
    multiple=True,
    metavar="NAME",
    help="Another name by which browsers reach this machine; repeat it.",
)
@click.option("--foxglove", is_flag=True, help="Also serve the topics to Foxglove and Lichtblick.")
@click.option("--open", "opens", is_flag=True, help="Open the page in this machine's browser.")
@server_options
def web(
    server: ServerOptions,
    host: str,
    port: int | None,
    drive: bool | None,
    token: str | None,
    host_names: tuple[str, ...],
    foxglove: bool,
    opens: bool,
) -> None:
    """Serve a page that shows a server or a replay, and from which one can drive."""
    require("aiohttp", "web")
    if foxglove:
        require("foxglove", "foxglove")
    import asyncio
    import webbrowser

    from clients.web.access import Access
    from clients.web.site import Site

    access = Access.of(host, token, host_names, drive)

    async def serve() -> None:
        async with Site(server, access, foxglove).listening(port) as site:
            click.echo(f"ready {site.url}")
            if foxglove:
                click.echo(f"foxglove {site.url.replace('http', 'ws', 1)}foxglove")
            if site.url_for_others:
                click.echo(f"from other machines, open {site.url_for_others}", err=True)
            if opens:
                await asyncio.to_thread(webbrowser.open, site.url)
            await site.run()

    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(serve())
