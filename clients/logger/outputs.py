"""The files that the logger's commands write: checked early, and never replaced unasked."""

import itertools
import os
import time
from pathlib import Path

from protocol.errors import UserError


def recording_path(text: str) -> Path:
    """The path itself, or a new name in it if it is written as a folder: `.` or `runs/`."""
    if text not in (".", "..") and not text.endswith(("/", os.sep)):
        return Path(text)
    stem = time.strftime("run-%Y%m%d-%H%M%S")
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    paths = (Path(text, f"{each}.mcap") for each in stems)
    return next(path for path in paths if not os.path.lexists(path))


def check_new_file(path: Path, force: bool) -> None:
    """Refuse a path that could not be written later. This leaves nothing changed."""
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
    cause = "its folder does not exist" if missing else error.strerror or error
    return UserError(f"cannot write {path}: {cause}; give another path")
