"""A page from the records of a recording."""

from collections.abc import Iterable

from protocol.errors import RequestError
from protocol.page.document import notebook_html, standalone_page
from protocol.page.run import Run
from protocol.recording.records import NS, Record


def run_of(records: Iterable[Record], title: str) -> Run:
    run = Run(title)
    for record in records:
        try:
            run.add(record.topic, record.log_time / NS, record.payload)
        except (RequestError, LookupError, ValueError) as error:
            raise record.damaged(error) from None
    return run


def inline(records: Iterable[Record], title: str) -> str:
    """What a notebook shows for a recording."""
    return notebook_html(standalone_page(title, [run_of(records, title).pack()]))
