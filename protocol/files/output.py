"""Output files. Their paths are checked early, and only --force replaces a file."""

import itertools
import os
import time
from pathlib import Path

from protocol.errors import UserError


def dated_path(folder: Path, prefix: str, suffix: str) -> Path:
    """A name that is not yet taken, such as run-20260314-153000.mcap."""
    stem = time.strftime(f"{prefix}-%Y%m%d-%H%M%S")
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    paths = (folder / f"{each}{suffix}" for each in stems)
    return next(path for path in paths if not os.path.lexists(path))


def write_bytes(path: Path, content: bytes, force: bool) -> None:
    try:
        with path.open("wb" if force else "xb") as file:
            file.write(content)
    except FileExistsError:
        raise already_exists(path) from None
    except OSError as error:
        raise unwritable(path, error) from None


def check_new_file(path: Path, force: bool) -> None:
    """Refuse a path that cannot be written. The check changes no file."""
    try:
        if path.is_dir():
            raise UserError(f"{path} is a folder; give the name of a file")
        if path.is_file() and not force:
            raise already_exists(path)
        if not path.exists():
            path.touch(exist_ok=False)
            path.unlink()
        elif not os.access(path, os.W_OK):
            raise UserError(f"cannot write {path}: it is read-only; give another path")
    except OSError as error:
        raise unwritable(path, error) from None


def already_exists(path: Path) -> UserError:
    return UserError(f"{path} already exists; give another name, or --force to overwrite it")


def unwritable(path: Path, error: OSError) -> UserError:
    missing = isinstance(error, FileNotFoundError)
    cause = "its folder does not exist" if missing else error.strerror or str(error).strip()
    return UserError(f"cannot write {path}: {cause}; give another path")
