"""Finding the submissions, and reading their files."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from protocol.errors import UserError, quoted
from protocol.wire.limits import MIB
from simserver.sweep.jobs import File

MAIN = "main.py"
_MOST_BYTES, _MOST_FILES = 64 * MIB, 10_000  # of one submission
_LITTER = ("__pycache__", "__MACOSX", "Thumbs.db", "desktop.ini")  # and all that begins with a dot
# A folder of such a name would be one of our own files, or another folder.
_RESERVED = re.compile(r"(results|runs)\.csv.*|index\.html|[. ]*", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Submission:
    path: Path  # absolute

    @property
    def name(self) -> str:
        name = self.path.name if self.path.is_dir() else re.sub(r"(?i)\.py\Z", "", self.path.name)
        # A name from an archive may be in an unknown encoding.
        return os.fsencode(name).decode(errors="backslashreplace") or self.path.name

    @property
    def folder_name(self) -> str:
        """Of the folder for its output."""
        return f"{self.name}_" if _RESERVED.fullmatch(self.name) else self.name

    def read(self) -> dict[str, File]:
        """Its files by relative path. The UserError's text is the reason in its row."""
        if not self.path.is_dir():
            if self.path.suffix.lower() != ".py" or not self.path.is_file():
                raise UserError(f"it is neither a .py file nor a folder with {MAIN}")
            return _read({MAIN: self.path})
        if not (self.path / MAIN).is_file():
            raise UserError(f"its folder has no {MAIN}")
        paths = {}
        for path in _files_in(self.path):
            paths[path.relative_to(self.path).as_posix()] = path
            if len(paths) > _MOST_FILES:
                raise UserError(f"it has more than {_MOST_FILES:,} files")
        return _read(paths)


def find_submissions(given: Sequence[Path], not_these: Sequence[Path]) -> list[Submission]:
    """One folder that has no main.py stands for all that it holds."""
    paths = [path for each in given for path in _matching(each)]
    if len(paths) == 1 and paths[0].is_dir() and not (paths[0] / MAIN).exists():
        paths = [path for path in sorted(paths[0].iterdir()) if not _is_litter(path)]
    ours = {path.resolve() for path in not_these}
    by_folder: dict[str, Submission] = {}
    for path in paths:
        if path.name in _LITTER or path.resolve() in ours:
            continue
        new = Submission(Path(os.path.abspath(path)))  # noqa: PTH100 (a link keeps its own name)
        # Windows and macOS do not tell capitals apart.
        other = by_folder.setdefault(new.folder_name.casefold(), new)
        if other != new:
            raise UserError(
                f"{other.path} and {new.path} would both be called {quoted(new.name)}; rename one, "
                f"or give the folders that hold each {MAIN}"
            )
    if not by_folder:
        raise UserError(f"there is no submission in {', '.join(map(str, given))}")
    return list(by_folder.values())


def _matching(path: Path) -> list[Path]:
    """Windows' shells pass a pattern such as *.py on as it is."""
    found = [path] if os.path.lexists(path) else sorted(path.parent.glob(path.name))
    if not found:
        raise UserError(f"there is no file or folder {path}")
    return found


def _is_litter(path: Path) -> bool:
    is_environment = (path / "pyvenv.cfg").exists()
    return path.name.startswith(".") or path.name in _LITTER or is_environment


def _files_in(folder: Path) -> Iterator[Path]:
    """Links that lead out of the folder are not followed."""
    real = folder.resolve()
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not _is_litter(Path(parent, name)))
        for path in (Path(parent, name) for name in sorted(names)):
            if path.is_file() and not _is_litter(path) and path.resolve().is_relative_to(real):
                yield path


def _read(paths: dict[str, Path]) -> dict[str, File]:
    try:
        if sum(path.stat().st_size for path in paths.values()) > _MOST_BYTES:
            raise UserError(f"its files are larger than {_MOST_BYTES // MIB} MiB")
        return {
            name: File(path.read_bytes(), os.access(path, os.X_OK)) for name, path in paths.items()
        }
    except OSError as error:
        raise UserError(f"its files cannot be read: {error.strerror}") from None
