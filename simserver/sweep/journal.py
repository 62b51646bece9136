"""A file beside the table that gets each result at once, so that a sweep can be resumed.

The first line is the sweep's fingerprint, and each further line one result as JSON.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from protocol.errors import UserError
from protocol.files.text import read_bytes
from protocol.wire.limits import MIB
from simserver.sweep.jobs import Result

_MOST_BYTES = 4096 * MIB
_REMEDY = "choose another name, or add --force to start again"


class Journal:
    def __init__(self, table: Path, fingerprint: str, force: bool) -> None:
        if table.is_dir():
            raise UserError(f"{table} is a folder; name the table, like results.csv")
        self.path = table.with_name(f"{table.name}.runs")
        self.results: dict[int, Result] = {}
        header = f"simserver sweep {fingerprint}".encode()
        content = read_bytes(self.path, _MOST_BYTES) if self.path.exists() and not force else b""
        if b"\n" not in content:  # no results to keep
            if table.exists() and not force:
                raise UserError(f"{table} exists; {_REMEDY}")
            with writing(table):
                table.unlink(missing_ok=True)
                self.path.write_bytes(header)
            return
        first, *lines = content.splitlines()
        if first != header:
            raise UserError(
                f"{self.path} holds the results of another sweep: the scenario, the grid, a track, "
                f"a client's file or car-simserver has changed; {_REMEDY}"
            )
        for line in lines:
            with contextlib.suppress(ValueError, RecursionError):  # cut short, so it is run again
                result = msgspec.json.decode(line, type=Result)
                self.results[result.number] = result

    def add(self, result: Result) -> None:
        with writing(self.path), self.path.open("ab") as file:
            file.write(b"\n" + msgspec.json.encode(result))
        self.results[result.number] = result


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(
            f"cannot write {path}: {error.strerror}; fix that and run this again"
        ) from None
