"""A progress bar for reading a recording."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from protocol.recording.reader import Recording
from protocol.recording.records import Record


@contextmanager
def progress_bar(doing: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the amount done. The bar is shown only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar, ExitStack() as stack:
        # The bar has replaced standard error with a stream that prints above it.
        for handler in logging.getLogger().handlers:
            if type(handler) is logging.StreamHandler:
                stack.callback(handler.setStream, handler.setStream(sys.stderr))
        task = bar.add_task(doing, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def reading(recording: Recording, doing: str) -> Iterator[Iterator[Record]]:
    """The records, with a bar that shows how far through the file they are."""
    with progress_bar(doing, recording.size) as show:

        def records() -> Iterator[Record]:
            shown = 0
            for record in recording:
                if recording.offset != shown:
                    shown = recording.offset
                    show(shown)
                yield record

        yield records()
