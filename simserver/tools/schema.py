"""`simserver schema`."""

import json

import click

from protocol.wire.schema import MESSAGES, json_schema


@click.command()
@click.argument("name", required=False)
@click.option("--list", "list_names", is_flag=True, help="Print the messages' names.")
def schema(name: str | None, list_names: bool) -> None:
    """Print the JSON Schema of every request, reply and topic.

    NAME picks one, such as request.spawn, reply.step or topic.cars.NAME.scan.
    """
    click.echo("\n".join(MESSAGES) if list_names else json.dumps(json_schema(name), indent=2))
