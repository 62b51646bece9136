"""Printing other clients' data as plain text, with no terminal control codes."""

import base64
import errno
import json
import math
import os
import sys
from collections.abc import Sequence
from typing import Any

import click
import numpy as np
import yaml

from protocol.errors import UserError, quoted, unknown

LONGEST_LIST = 128  # items shown, as by `ros2 topic echo`

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, a line at a time.")
field_option = click.option("--field", metavar="PATH", help="Print only this, such as ranges.540.")
full_length_option = click.option(
    "--full-length", is_flag=True, help=f"Do not cut lists after {LONGEST_LIST} items."
)


def print_lines(*lines: str) -> None:
    """Print at once. If the reader closes the pipe, as `head` does, exit with no error."""
    text = "".join(printable(line) + "\n" for line in lines)
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
            raise UserError(f"cannot write the output: {error.strerror}") from None
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        raise click.exceptions.Exit(0) from None


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def table_lines(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned columns that are never wrapped or cut, so that grep and awk can read them."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def json_line(value: Any) -> str:
    """Strict JSON: NaN and infinity become null, and bytes base64."""
    return json.dumps(_simplified(value, as_json=True, longest=None))


def yaml_lines(value: Any, full_length: bool) -> list[str]:
    value = _simplified(value, as_json=False, longest=None if full_length else LONGEST_LIST)
    if isinstance(value, str):
        return [value]
    text = yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**30)
    return text.removesuffix("...\n").splitlines()


def pick(message: Any, path: str | None) -> Any:
    """The part of a message at a path such as `ranges.540`, `ranges[540]` or `settings.rate`."""
    for name in path.replace("[", ".").replace("]", "").split(".") if path else ():
        if isinstance(message, dict):
            if name not in message:
                raise UserError(printable(unknown("field", name, map(str, message))))
            message = message[name]
        elif isinstance(message, list | np.ndarray):
            try:
                message = message[int(name)]
            except (ValueError, IndexError, OverflowError):
                count = len(message)
                raise UserError(
                    f"{quoted(name)} is not an index in a list of {count} items"
                ) from None
        else:
            raise UserError(f"there is no field {quoted(name)} inside a single value")
    return message


def _simplified(value: Any, as_json: bool, longest: int | None) -> Any:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        # Through text, so that a float32's 0.1 is not shown as 0.10000000149.
        value = float(str(value)) if value.dtype.kind == "f" else value.item()
    if isinstance(value, dict):
        return {str(key): _simplified(item, as_json, longest) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        items = [_simplified(item, as_json, longest) for item in value[:longest]]
        left_out = len(value) - len(items)
        return [*items, f"... {left_out} more"] if left_out else items
    if isinstance(value, bytes):
        return base64.b64encode(value).decode() if as_json else f"<{len(value)} bytes>"
    if isinstance(value, float):
        return None if as_json and not math.isfinite(value) else value
    return value if isinstance(value, str | int | None) else repr(value)


class _Dumper(yaml.SafeDumper):
    def represent_list(self, data: Any) -> yaml.SequenceNode:
        """A list of numbers takes one line."""
        flat = not any(isinstance(item, dict | list) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)

    def represent_str(self, data: str) -> yaml.ScalarNode:
        """In double quotes, escapes read back as what they stand for."""
        style = None if data.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)
