"""Users' TOML files, checked against a type."""

import tomllib
from pathlib import Path
from typing import TypeVar

from protocol.codec import convert
from protocol.errors import UserError

T = TypeVar("T")


def read_toml(path: Path, kind: type[T]) -> T:
    try:
        return convert(tomllib.loads(path.read_text(encoding="utf-8-sig")), kind)
    except (OSError, ValueError, UserError) as error:
        raise UserError(f"{path}: {error}") from None
