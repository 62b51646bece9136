"""The folder that an export goes to."""

import contextlib
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from protocol.errors import UserError
from protocol.files.output import unwritable

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


@contextlib.contextmanager
def staged(out: Path, force: bool) -> Iterator[Path]:
    """Yield a temporary folder to fill. Its files move to `out` only if no error is raised."""
    try:
        is_new = not out.exists()
        if not (is_new or out.is_dir()):
            raise UserError(f"{out} already exists, and is not a folder; give another name")
        if not (is_new or force) and any(out.iterdir()):
            raise UserError(
                f"{out} already exists and is not empty; give another name, or --force to "
                "overwrite the files of the same names in it"
            )
        out.mkdir(parents=True, exist_ok=True)
        try:
            with tempfile.TemporaryDirectory(prefix=".export-", dir=out) as scratch:
                folder = Path(scratch, out.resolve().name)  # a bag's files are named after it
                yield folder
                for file in sorted(folder.iterdir()):
                    file.replace(out / file.name)
        except BaseException:
            if is_new:
                with contextlib.suppress(OSError):
                    out.rmdir()
            raise
    except OSError as error:
        raise unwritable(out, error) from None


def file_stems(names: Iterable[str]) -> Iterator[str]:
    """A file name for each topic. They differ even on a system that ignores case."""
    times_used: dict[str, int] = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", name.removeprefix("/"))
        if _WINDOWS_DEVICES.fullmatch(stem):
            stem += "_"
        count = times_used[stem.lower()] = times_used.get(stem.lower(), 0) + 1
        yield stem if count == 1 else f"{stem}.{count}"
