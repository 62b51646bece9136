"""Users' TOML files, checked against a type.

Common mistakes, such as curly quotes, Windows paths and decimal commas, are repaired if they have
only one possible meaning. Otherwise the error names the mistake and its line.
"""

import re
import sys
from pathlib import Path
from typing import TypeVar

from protocol.errors import UserError, quoted
from protocol.files.text import file_error, line_at, read_text
from protocol.wire.codec import convert
from protocol.wire.limits import MIB

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

parse_toml = tomllib.loads

T = TypeVar("T")

_MAX_BYTES = 16 * MIB
_MAX_KEY_PARTS = 32  # tomllib's time and memory grow with the square of a dotted key's parts
# These patterns take linear time. A string with no closing quote matches to its end, so no text is
# scanned twice, and a repeated part never overlaps the next part, so backtracking fails at once.
# `(?=(?P<x>…))(?P=x)` is an atomic group that Python 3.10 accepts. It matches a string in pieces,
# because a plain repeat would keep about 200 bytes of backtracking state for each character.
_TOKEN = re.compile(
    r"""
      (?P<comment>\#.*)
    | (?P<verbatim>
          "{3}(?:(?=(?P<lines>(?s:\\.|[^"\\]|"(?!"")){1,999}))(?P=lines))*(?:"{3,5}|\\?\Z)
        | '{3}(?s:.)*?(?:'{3,5}|\Z)
        | '[^'\n]*'?
      )
    | (?P<folder>"[A-Za-z]:\\(?!\\)[^"\n]*\\")
    | (?P<string>"(?:(?=(?P<piece>(?:\\.|[^"\\\n]){1,999}))(?P=piece))*["”“]?)
    | (?P<smart>[“”„][^“”„"\n]*[“”"] | [‘’‚][^‘’‚'\n]*[‘’'])
    | (?P<comma>^[ \t]*[\w.-]+[ \t]*=[ \t]*[-+−]?\d+,\d+(?:[eE][-+]?\d+)?(?=[ \t]*(?:\#|$)))
    | (?P<boolean>(?<==)[ \t]*(?:True|TRUE|False|FALSE)\b)
    | (?P<lookalike>[\u00a0\u2009\u202f\u3000\u200b−–])
    """,
    re.VERBOSE | re.MULTILINE,
)
_LOOKALIKES = {"−": "-", "–": "-", "\u200b": ""}  # the others are spaces
_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_WINDOWS_PATH = re.compile(r"[A-Za-z]:\\.*|\.\.?\\.*|[\w .\\/~+()-]*\.[A-Za-z]\w{0,4}")
_NUMBER_WITH_COMMA = re.compile(r"=\s*[-+]?[\d.]+,\d")


def read_toml(path: Path, kind: type[T]) -> T:
    text = read_text(path, _MAX_BYTES)
    content = _TOKEN.sub(lambda token: _repaired(token, path, text.guessed), text.content)
    if deep := re.search(rf"^[^=#\n.]*(?:\.[^=#\n.,]*){{{_MAX_KEY_PARTS}}}", content, re.M):
        raise file_error(path, "this key has too many parts", line_at(content, deep.start()))
    try:
        table = parse_toml(content)
    except RecursionError:
        raise file_error(path, "its lists or tables are nested too deeply") from None
    except ValueError as error:
        raise _syntax_error(path, content, str(error)) from None
    try:
        return convert(table, kind)
    except RecursionError:
        raise file_error(path, "its lists or tables are nested too deeply") from None
    except UserError as error:
        raise file_error(path, str(error), _line_of(str(error), content)) from None


def _repaired(token: re.Match[str], path: Path, guessed_encoding: bool) -> str:
    text, kind = token[0], token.lastgroup

    def refuse(cause: str) -> UserError:
        return file_error(path, cause, line_at(token.string, token.start()))

    if kind == "comment":
        return text
    if kind == "lookalike":
        return _LOOKALIKES.get(text, " ")
    if kind == "boolean":
        return text.lower()
    if kind == "comma":
        if number := re.search(r"(?<!\d)([1-9]\d{0,2}),(\d{3})$", text):
            whole, rest = number.groups()
            raise refuse(f"{number[0]} is ambiguous; write {whole}{rest} or {whole}.{rest}")
        return text.replace(",", ".").replace("−", "-")
    if kind == "smart":
        text = f'"{text[1:-1]}"' if text[0] in "“”„" else f"'{text[1:-1]}'"
    if guessed_encoding and not text.isascii():
        raise refuse(f"{quoted(text)} is in an unknown code page; save the file as UTF-8")
    if kind == "folder" or (kind != "verbatim" and _is_windows_path(text)):
        return '"' + text[1:-1].replace("\\", "\\\\") + '"'
    return text


def _is_windows_path(string: str) -> bool:
    r"""Whether a string is like "tracks\new.csv", in which TOML would find a line break."""
    inside = string[1:-1]
    has_lone_backslash = "\\" in _ESCAPE.sub("", inside)
    return string[0] == '"' and has_lone_backslash and bool(_WINDOWS_PATH.fullmatch(inside))


def _syntax_error(path: Path, content: str, message: str) -> UserError:
    lines = content.rstrip("\n").split("\n")
    cause, _, place = message.partition(" (at ")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if _NUMBER_WITH_COMMA.search(line):
        remedy = "write numbers with a decimal point and no commas"
    elif "\\" in line:
        remedy = "put text that has backslashes in 'single quotes'"
    elif "overwrite" in cause or "twice" in cause:
        remedy = "give each key and table once"
    else:
        remedy = 'TOML is written as key = 1.5, key = "text" or key = [1, 2]'
    cause = cause[:1].lower() + cause[1:200]
    return file_error(path, f"{cause} in {quoted(line)}; {remedy}", number)


def _line_of(message: str, content: str) -> int | None:
    """The line number of the key that a validation error names, if it can be found."""
    place = re.search(r" at `([^`]*)`", message)
    steps = re.findall(r"(\w+)(?:\[(\d+)\])?", place[1]) if place else []
    steps += [(key, "") for key in re.findall(r"^unknown key '([\w-]+)'", message)]
    offset = None
    for key, index in steps:
        rest = offset or 0
        pattern = rf"^[ \t]*\[\[?(?:[\w.]+\.)?{key}[].]|(?:^|[{{,.])[ \t]*{key}[ \t]*[=.]"
        found = list(re.compile(pattern, re.M).finditer(content, rest))
        tables = [
            each for each in found if each[0].lstrip().startswith("[[") and each[0][-1] == "]"
        ]
        if index and int(index) < len(tables):
            offset = tables[int(index)].start()
        elif found:
            offset = found[0].start()
        if index and not tables:
            break  # an inline list, so use the line on which it starts
    return None if offset is None else line_at(content, offset)
