"""Users' text files, however Windows, an editor or a spreadsheet saved them."""

import codecs
import re
import stat
from pathlib import Path
from typing import NamedTuple

from protocol.errors import UserError

# UTF-32's marks begin as UTF-16's do, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_IMAGE = "an image; for a map, give the YAML file that names it"
_WORKBOOK = "a workbook or an archive; save the table as CSV"
_NOT_TEXT = {
    b"\x89PNG": _IMAGE,
    b"\xff\xd8\xff": _IMAGE,
    b"P5\n": _IMAGE,
    b"P2\n": _IMAGE,
    b"PK\x03\x04": _WORKBOOK,
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"\x1f\x8b": "compressed; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull` to get the file",
    b"<!DOCTYPE html": "a web page; download the raw file",
}


class NotTextError(UserError):
    """The file can be read, but it is not text."""


class Text(NamedTuple):
    content: str  # every line ends in \n
    guessed: bool  # it was not Unicode, so only its ASCII characters are certain


def file_error(path: Path, cause: str, line: int | None = None) -> UserError:
    return UserError(f"{path}: {cause}" if line is None else f"{path}, line {line}: {cause}")


def native_path(path: Path) -> Path:
    """The path as it is if that exists, or else with Windows's backslashes read as slashes."""
    try:
        path.stat()
    except (OSError, ValueError):
        return Path(str(path).replace("\\", "/"))
    return path


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """An ordinary file's content. Pipes and devices, which might never end, are refused."""
    try:
        path = native_path(path)
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise file_error(path, f"this is {kind}; give an ordinary file")
        if status.st_size > most_bytes:
            raise file_error(path, f"it has {status.st_size:,} bytes; the limit is {most_bytes:,}")
        with path.open("rb") as file:
            return file.read(status.st_size)
    except FileNotFoundError:
        raise file_error(path, "no such file; check the path") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise file_error(path, f"cannot be read: {cause}") from None


def read_text(path: Path, most_bytes: int) -> Text:
    data = read_bytes(path, most_bytes)
    for start, what in _NOT_TEXT.items():
        if data[:100].lstrip().startswith(start):
            raise NotTextError(f"{path}: this is {what}")
    encoding, guessed = _encoding(data), False
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            cause = f"it is cut short, or not {encoding}; save it as UTF-8"
            raise NotTextError(f"{path}: {cause}") from None
        content, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    # Joined files have marks in the middle, and old DOS tools end a file with Ctrl-Z.
    content = re.sub("\r\r?\n?", "\n", content.replace("\ufeff", "").rstrip("\x1a\0"))
    if "\0" in content:
        line = line_at(content, content.index("\0"))
        cause = "this is binary data, not text; save it as UTF-8 text"
        raise NotTextError(f"{path}, line {line}: {cause}")
    return Text(content, guessed)


def line_at(content: str, offset: int) -> int:
    return content.count("\n", 0, offset) + 1


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if min(even, odd) * 10 < max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
