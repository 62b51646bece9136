"""`simserver keys`."""

import os
from pathlib import Path

import click
import zmq

from protocol.errors import RequestError, UserError, unknown
from protocol.wire.codec import convert
from protocol.wire.keys import ROLES, SERVER_KEY_FILE, Member, Role, ServerKeys, read_server_keys
from protocol.wire.values import Name


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), default="keys")
@click.option("--observer", multiple=True, metavar="NAME", help="Add someone who watches.")
@click.option("--driver", multiple=True, metavar="NAME", help="…who also drives their own cars.")
@click.option("--admin", multiple=True, metavar="NAME", help="…who also resets, pauses, teleports.")
@click.option("--withdraw", multiple=True, metavar="NAME", help="Stop accepting someone's key.")
def keys(folder: Path, withdraw: tuple[str, ...], **names: tuple[str, ...]) -> None:
    """Make the server's key in FOLDER, and a file NAME.key to hand to each user.

    A new FOLDER with no names gets one key of each role. Run it again to add more. A server reads
    its keys when it starts.
    """
    is_new = not (folder / SERVER_KEY_FILE).exists()
    server = ServerKeys(*_key_pair(), {}) if is_new else read_server_keys(folder)
    added = [(name, role) for role in ROLES for name in names[role]]
    if is_new and not added:
        added = [(role, role) for role in ROLES]
    members = dict(server.members)
    for name in withdraw:
        if members.pop(name, None) is None:
            raise UserError(unknown("key holder", name, server.members))
    files = {name: _enrol(name, role, folder, server, members) for name, role in added}
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        for name, text in files.items():
            _write_private(folder / f"{name}.key", text)
        _write_private(folder / SERVER_KEY_FILE, _server_text(server, members))
    except OSError as error:
        raise UserError(f"cannot write keys to {folder}: {error.strerror}") from None
    for name, member in members.items():
        click.echo(f"{member.role:9} {folder / name}.key")
    click.echo(f"Serve with --keys {folder}, and give each client its file with --key FILE.")


def _enrol(
    name: str, role: Role, folder: Path, server: ServerKeys, members: dict[str, Member]
) -> str:
    """Add a member, and give the text of its key file."""
    try:
        convert(name, Name)
    except RequestError as error:
        raise UserError(f"{name!r} is {error}") from None
    if name.lower() in map(str.lower, members) or (folder / f"{name}.key").exists():
        raise UserError(f"{name} already has a key in {folder}; choose another name")
    public, secret = _key_pair()
    members[name] = Member(role, public)
    # Z85 has no quotes or backslashes, so its text is safe between quotes.
    return f'public = "{public}"\nsecret = "{secret}"\nserver_public = "{server.public}"\n'


def _key_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def _server_text(server: ServerKeys, members: dict[str, Member]) -> str:
    text = f'public = "{server.public}"\nsecret = "{server.secret}"\n'
    for name, member in members.items():
        text += f'\n[members.{name}]\nrole = "{member.role}"\npublic = "{member.public}"\n'
    return text


def _write_private(path: Path, text: str) -> None:
    """Write the file atomically, so that other users can never read it."""
    partial = path.with_name(path.name + ".partial")
    descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    with os.fdopen(descriptor, "w") as file:
        file.write(text)
    partial.replace(path)
