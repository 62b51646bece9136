"""`simclient call`."""

import logging
from pathlib import Path
from typing import Any

import click

from clients.arguments import parse_fields
from clients.introspect import output
from clients.sdk import UserError
from clients.sdk.options import ServerOptions, server_options
from protocol.errors import unknown
from protocol.files.output import write_bytes
from protocol.files.text import read_bytes
from protocol.wire.cars import read_vehicle
from protocol.wire.requests import REQUESTS

log = logging.getLogger(__name__)

_LARGEST_SNAPSHOT = 2**31  # bytes
_OWN_OPS = ("hello", "bye")
_OWN_KEYS = ("op", "id", "retry")
_UNDONE_AT_EXIT = {
    "spawn": "a spawned car goes when its client does, so it goes as this command ends; "
    "for a car that stays, put it in a scenario or run `simclient autopilot`",
    "claim": "the claim ends with this command, and the car stops",
    "hold": "the hold ends with this command; `simclient call pause` lasts",
}


@click.command(epilog="OP is one of: " + ", ".join(op for op in REQUESTS if op not in _OWN_OPS))
@click.argument("op")
@click.argument("words", metavar="[KEY=VALUE | MAP]...", nargs=-1)
@click.option(
    "--file",
    type=click.Path(path_type=Path),
    help="Where `snapshot` saves the world, and `restore` reads it.",
)
@click.option("--force", is_flag=True, help="Overwrite the file if it exists.")
@output.field_option
@output.json_option
@output.full_length_option
@server_options
def call(
    server: ServerOptions,
    op: str,
    words: tuple[str, ...],
    file: Path | None,
    force: bool,
    field: str | None,
    as_json: bool,
    full_length: bool,
) -> None:
    """Send one request and print its reply.

    \b
    simclient call teleport car=blue 'pose=[10, 0, 1.57]'
    simclient call get topic=/world/info --field message.settings
    simclient call snapshot --file corner.snapshot
    """
    fields = _request_fields(op, parse_fields(words), file)
    with server.connect("call") as sim:
        reply = sim.call(op, **fields)
    del reply["id"]
    if op == "snapshot" and file is not None:
        write_bytes(file, reply.pop("snapshot"), force)
        reply["file"] = str(file)
    elif op == "snapshot" and not as_json:
        log.info("add --file FILE to save the snapshot")
    elif op in _UNDONE_AT_EXIT:
        log.info(_UNDONE_AT_EXIT[op])
    value = output.pick(reply, field)
    lines = [output.json_line(value)] if as_json else output.yaml_lines(value, full_length)
    output.print_lines(*lines)


def _request_fields(op: str, fields: dict[str, Any], file: Path | None) -> dict[str, Any]:
    if op not in REQUESTS:
        raise UserError(unknown("op", op, REQUESTS))
    if op in _OWN_OPS:
        raise UserError(f"this command sends `{op}` itself; `simclient status` tests a server")
    for key in fields.keys() & _OWN_KEYS:
        raise UserError(f"this command sets `{key}` itself; leave it out")
    if op == "restore":
        if file is None or "snapshot" in fields:
            raise UserError("give the snapshot as a file: simclient call restore --file FILE")
        return fields | {"snapshot": read_bytes(file, _LARGEST_SNAPSHOT)}
    if file is not None and op != "snapshot":
        raise UserError("only `snapshot` and `restore` take --file")
    vehicle, params = fields.get("vehicle"), fields.get("params", {})
    if op == "spawn" and isinstance(vehicle, str) and isinstance(params, dict):
        fields["vehicle"], fields["params"] = read_vehicle(vehicle, params)
    return fields
