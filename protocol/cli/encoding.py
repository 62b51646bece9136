"""Output that works in every encoding.

On Windows, output to a pipe or a file uses a legacy code page such as cp1252, which lacks most
characters. By default, Python raises an error on those.
"""

import codecs
import io
import sys

_HANDLER = "simserver.substitute"
_ASCII = str.maketrans({
    "²": "^2", "³": "^3", "°": " deg", "±": "+/-", "×": "x", "·": "*", "−": "-", "–": "-",
    "—": "-", "…": "...", "→": "->", "≤": "<=", "≥": ">=", "≈": "~", "µ": "u", "μ": "mu",
})  # fmt: skip


def make_output_safe() -> None:
    """Make stdout and stderr substitute the characters that their encoding lacks."""
    codecs.register_error(_HANDLER, _substitute)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _substitute(error: UnicodeError) -> tuple[str, int]:
    r"""Write a symbol in ASCII, and any other character as an escape such as \u0141."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return lacking.translate(_ASCII).encode("ascii", "backslashreplace").decode(), error.end
