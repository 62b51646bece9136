"""The errors that a user is meant to read."""

import difflib
from collections.abc import Iterable


class UserError(Exception):
    """A mistake in what the user gave us. Commands print it without a traceback."""


class RequestError(UserError):
    """A refused request. Nothing was changed, and `code` says why to a program."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def quoted(text: str, longest: int = 60) -> str:
    """Users' text for a message: escaped, and cut if it is long."""
    return repr(text if len(text) <= longest else text[:longest] + "…")


def unknown(what: str, name: str, choices: Iterable[str]) -> str:
    """Say that `name` is not one of `choices`, and what might have been meant."""
    choices = list(choices)
    close = difflib.get_close_matches(name[:100].lower(), choices[:1000], n=1)
    if close:
        return f"unknown {what} {quoted(name)}; did you mean {close[0]!r}?"
    if 0 < len(choices) <= 30:
        return f"unknown {what} {quoted(name)}; choose from {', '.join(choices)}"
    return f"unknown {what} {quoted(name)}"
