"""The files that clients need. They are read once, and written again wherever a run happens."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from protocol.errors import UserError, quoted
from protocol.files.text import read_bytes
from protocol.wire.limits import MIB
from simserver.sweep.jobs import Bundle, File

_MOST_BYTES = 512 * MIB


def named_in(words: Iterable[str], folder: Path) -> Iterator[Path]:
    """The files among a command's words, as in `a.py`, `--line=a.csv` or `module:Class`.

    Absolute paths are left out: each worker must have those files itself.
    """
    for word in words:
        modules = (f"{name.replace('.', '/')}.py" for name in re.findall(r"([\w.]+):", word))
        for part in {word, *re.split("[=:]", word), *modules}:
            if not os.path.isabs(part) and os.path.isfile(folder / part):  # noqa: PTH113, PTH117
                yield folder / part


def matching(patterns: Iterable[str], folder: Path) -> Iterator[Path]:
    """The files that these patterns match, and all in the folders that they match."""
    for pattern in patterns:
        try:
            literal = folder / pattern.replace("\\", "/")
            found = [literal] if literal.exists() else list(folder.glob(pattern))
        except (ValueError, OSError, NotImplementedError):
            found = []
        if not found:
            raise UserError(f"files: nothing in {folder} matches {quoted(pattern)}")
        for path in found:
            inside = path.rglob("*") if path.is_dir() else [path]
            yield from (each for each in inside if each.is_file() and each.suffix != ".pyc")


def gather(paths: Iterable[Path], folder: Path) -> tuple[dict[str, File], str]:
    """Read the files. They and `folder` are named from the nearest folder that holds them all."""
    # Not `resolve`: a link must stay where the command looks for it.
    here, *places = (Path(os.path.abspath(each)) for each in (folder, *paths))  # noqa: PTH100
    root = Path(os.path.commonpath([here, *(place.parent for place in places)]))
    files, total = {}, 0
    for place in sorted(set(places)):
        content = read_bytes(place, _MOST_BYTES)
        if (total := total + len(content)) > _MOST_BYTES:
            raise UserError(
                f"the clients' files come to over {_MOST_BYTES // MIB} MiB; put large ones on "
                "each worker, and name them by absolute paths"
            )
        files[place.relative_to(root).as_posix()] = File(content, os.access(place, os.X_OK))
    return files, here.relative_to(root).as_posix()


def lay_out(bundle: Bundle, root: Path) -> Path:
    """Write the files under `root`, and give the clients' working folder."""
    write_files(bundle.files, root)
    (root / bundle.folder).mkdir(parents=True, exist_ok=True)
    return root / bundle.folder


def write_files(files: dict[str, File], folder: Path) -> None:
    for name, file in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(file.content)
        if file.executable:
            path.chmod(0o700)
