"""MCAP's framing, read with a bound on every length.

The mcap library's readers believe the sizes that a file states, cannot tell a cut file from a
damaged one, and cannot start at a chunk without the index that a cut file lacks.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import lz4.frame
import zstandard
from mcap.opcode import Opcode

from protocol.recording.records import LARGEST_CHUNK
from protocol.wire.limits import MIB

MAGIC = b"\x89MCAP0\r\n"
_FRAME = struct.Struct("<BQ")  # opcode, length
_CHUNK = struct.Struct("<QQQI")  # first and last log time, unpacked size, CRC
_LENGTH = struct.Struct("<I")
_READ = {Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK, Opcode.METADATA, Opcode.STATISTICS}


class Cut(Exception):
    """The file ends early, as when its writer was killed."""


class Damaged(Exception):
    """The file's bytes are corrupt."""


def frames(file: BinaryIO, offset: int) -> Iterator[tuple[int, int, bytes]]:
    """The offset, opcode and content of each record that we use, up to the footer."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - len(MAGIC), len(MAGIC)))
    finished = file.read(len(MAGIC)) == MAGIC
    while offset + _FRAME.size <= size:
        file.seek(offset)
        opcode, length = _FRAME.unpack(file.read(_FRAME.size))
        end = offset + _FRAME.size + length
        # After a power cut, a file may end in zeros.
        if opcode == 0 or end > size:
            break
        if opcode == Opcode.FOOTER and finished:
            return
        if opcode in _READ:
            _check_size(length)
            yield offset, opcode, file.read(length)
        offset = end
    raise Damaged(f"no record fits at byte {offset:,}") if finished else Cut()


def chunk_frames(chunk: bytes) -> Iterator[tuple[int, bytes]]:
    """The opcode and content of each record in a chunk."""
    content = _unpacked(chunk)
    offset, size = 0, len(content)
    while offset < size:
        opcode, length = _FRAME.unpack_from(content, offset)
        start = offset + _FRAME.size
        offset = start + length
        if opcode == 0 or offset > size:
            raise Damaged("a record does not fit in its chunk")
        yield opcode, content[start:offset]


def text_at(content: bytes, offset: int) -> tuple[str, int]:
    """A string, and the offset after it."""
    start = offset + _LENGTH.size
    end = start + _LENGTH.unpack_from(content, offset)[0]
    if end > len(content):
        raise Damaged("a name does not fit in its record")
    return content[start:end].decode(errors="replace"), end


def _unpacked(chunk: bytes) -> bytes:
    _, _, size, crc = _CHUNK.unpack_from(chunk)
    _check_size(size)
    compression, offset = text_at(chunk, _CHUNK.size)
    content = chunk[offset + 8 :]
    try:
        if compression == "zstd":
            content = zstandard.ZstdDecompressor().stream_reader(content).read(size + 1)
        elif compression == "lz4":
            content = lz4.frame.open(io.BytesIO(content)).read(size + 1)
        elif compression:
            raise Damaged("a chunk has an unknown compression")
    except (zstandard.ZstdError, RuntimeError, EOFError):
        raise Damaged("a chunk cannot be unpacked") from None
    if len(content) != size or crc not in (0, zlib.crc32(content)):
        raise Damaged("a chunk fails its checksum")
    return content


def _check_size(size: int) -> None:
    if size > LARGEST_CHUNK:
        raise Damaged(f"a record claims {size:,} bytes, and the most is {LARGEST_CHUNK // MIB} MiB")
