"""`simserver schema`."""

import json

import click

from protocol.wire.schema import json_schema, messages
from simserver.tools.plugin_flag import plugin_flag


@click.command()
@click.argument("name", required=False)
@click.option("--list", "list_names", is_flag=True, help="Print the messages' names.")
@plugin_flag
def schema(name: str | None, list_names: bool) -> None:
    """Print the JSON Schema of every request, reply and topic.

    NAME picks one, such as request.spawn, reply.step or topic.cars.NAME.scan.
    """
    from simserver.sensors import SENSORS

    list(SENSORS)  # each adds its topic as it is registered
    click.echo("\n".join(messages()) if list_names else json.dumps(json_schema(name), indent=2))
