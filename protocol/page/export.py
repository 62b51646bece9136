"""Writing a recording as one HTML file."""

from contextlib import nullcontext
from pathlib import Path

from protocol.files.output import check_new_file, write_bytes
from protocol.page.document import standalone_page
from protocol.page.recorded import run_of
from protocol.page.run import TARGET_BYTES
from protocol.recording import Recording
from protocol.recording.progress import reading

__all__ = ["write_page"]


def write_page(
    recording: Path,
    out: Path,
    *,
    title: str | None = None,
    ghost: Path | None = None,
    force: bool = False,
    progress: bool = True,
) -> None:
    """Write a page that plays `recording`, and the recording `ghost` beside it for comparison.

    The title is by default the recording's name. An existing file is replaced only with `force`.
    With `progress`, a terminal shows a bar.
    """
    check_new_file(out, force)
    title = _printable(title or recording.stem)
    named = [(Recording(recording), title)]
    if ghost is not None:
        named.append((Recording(ghost), _printable(ghost.stem)))
    runs = []
    for each, name in named:
        with reading(each, "reading") if progress else nullcontext(each) as records:
            runs.append(run_of(records, name).pack(TARGET_BYTES // len(named)))
    write_bytes(out, standalone_page(title, runs).encode(), force)


def _printable(name: str) -> str:
    """A file's name can hold bytes that are not text."""
    return name.encode(errors="replace").decode()
