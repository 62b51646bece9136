import io
import os
import struct

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from protocol.errors import UserError
from protocol.recording import Recording, writer
from protocol.recording.writer import RecordingWriter, Timeline
from protocol.wire.stamp import Stamp
from tests.recordings import FIXTURE, made_up, stock_messages, write_stock

MESSAGES = [
    (f"/notes/{i % 2}", i * 10**7, msgpack.packb({"episode": 0, "tick": i, "time": i / 100}))
    for i in range(6)
]


def read(path):
    return [(each.topic, each.log_time, each.payload) for each in Recording(path)]


@pytest.fixture(scope="module")
def three_chunks():
    """The bytes of a recording, and its chunks as the stock reader finds them."""
    stream = io.BytesIO()
    recording = RecordingWriter(stream)
    for count, message in enumerate(MESSAGES, 1):
        recording.add(*message)
        if count % 2 == 0:
            recording.flush()
    recording.finish()
    stream.seek(0)
    return stream.getvalue(), make_reader(stream).get_summary().chunk_indexes


def test_the_stock_reader_finds_the_format_a_schema_and_every_payload(three_chunks):
    reader = make_reader(io.BytesIO(three_chunks[0]))
    assert [each.metadata for each in reader.iter_metadata()] == [{"format": "1"}]
    found = list(reader.iter_messages())
    assert [(c.topic, m.log_time, m.data) for _, c, m in found] == MESSAGES
    assert {(s.name, c.message_encoding) for s, c, _ in found} == {("map", "msgpack")}


def test_pitfall_18_a_log_cut_at_any_byte_yields_its_complete_chunks_and_a_warning(
    three_chunks, tmp_path, caplog
):
    content, chunks = three_chunks
    path = tmp_path / "cut.mcap"
    path.write_bytes(content)
    for size in range(len(content), -1, -1):
        os.truncate(path, size)
        caplog.clear()
        complete = sum(each.chunk_start_offset + each.chunk_length <= size for each in chunks)
        assert read(path) == MESSAGES[: 2 * complete], size
        assert caplog.text.count("cut short") == (size < len(content)), size


def test_zeros_after_a_power_cut_are_a_cut(three_chunks, tmp_path, caplog):
    content, chunks = three_chunks
    path = tmp_path / "zeros.mcap"
    path.write_bytes(content[: chunks[2].chunk_start_offset] + bytes(4096))
    assert read(path) == MESSAGES[:4]
    assert "cut short" in caplog.text


def test_no_changed_byte_is_misread_silently(three_chunks, tmp_path, caplog):
    content, _ = three_chunks
    path = tmp_path / "changed.mcap"
    path.touch()
    for at in range(len(content)):
        with path.open("r+b") as file:
            file.write(content[:at] + bytes([content[at] ^ 0x41]) + content[at + 1 :])
        caplog.clear()
        try:
            found = read(path)
        except UserError:
            continue
        if found != MESSAGES:
            assert "cut short" in caplog.text and found == MESSAGES[: len(found)], at


@given(st.data())
def test_any_bytes_give_records_or_a_plain_error(tmp_path, data):
    path = write_stock(tmp_path / "any.mcap", MESSAGES, {"format": "1"}, use_chunking=False)
    content = path.read_bytes()
    at = data.draw(st.integers(8, len(content)))
    noise = data.draw(st.binary(max_size=24))
    path.write_bytes(content[:at] + noise + content[at + data.draw(st.integers(0, 24)) :])
    try:
        assert len([record.message for record in Recording(path)]) <= len(MESSAGES)
    except UserError as error:
        assert "any.mcap" in str(error) or "damaged" in str(error)


@pytest.mark.parametrize(("claimed", "cause"), [(2**40, "the most is 256 MiB"), (10, "checksum")])
def test_a_chunk_is_never_unpacked_past_the_size_that_is_allowed(
    three_chunks, tmp_path, claimed, cause
):
    content, chunks = three_chunks
    changed = bytearray(content)
    struct.pack_into("<Q", changed, chunks[1].chunk_start_offset + 25, claimed)
    (tmp_path / "big.mcap").write_bytes(changed)
    with pytest.raises(UserError, match=cause):
        read(tmp_path / "big.mcap")


@pytest.mark.parametrize(
    "options",
    [
        {"use_chunking": False},
        {"compression": CompressionType.NONE},
        {"compression": CompressionType.LZ4},
    ],
)
def test_a_copy_made_by_another_tool_reads_the_same(tmp_path, options):
    messages = stock_messages(FIXTURE)[:200]
    assert read(write_stock(tmp_path / "copy.mcap", messages, **options)) == messages


def test_other_files_are_refused_with_their_cause(tmp_path):
    ours = {"format": "1"}
    (tmp_path / "text").write_text("x,y\n1,2\n")
    causes = {
        tmp_path / "absent": "No such file",
        tmp_path: "not a file",
        tmp_path / "text": "not an MCAP file",
        write_stock(tmp_path / "ros", MESSAGES, encoding="cdr"): "not one that",
        write_stock(tmp_path / "other", MESSAGES): "not one that",
        write_stock(tmp_path / "none", []): "not one that",
        write_stock(tmp_path / "newer", MESSAGES, {"format": "2"}): "format '2'.*format 1",
        write_stock(tmp_path / "back", MESSAGES[::-1], ours): "runs backwards",
    }
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        causes[tmp_path / "pipe"] = "not a file"
    for path, cause in causes.items():
        with pytest.raises(UserError, match=cause):
            read(path)


@pytest.mark.parametrize(("topic", "encoding"), [("/camera", "json"), ("/../x", "msgpack")])
def test_a_channel_from_another_tool_is_skipped_with_one_warning(tmp_path, caplog, topic, encoding):
    with (tmp_path / "mixed.mcap").open("wb") as file:
        stock = Writer(file)
        stock.start()
        stock.add_metadata("car-simserver", {"format": "1"})
        foreign = stock.register_channel(topic, encoding, 0)
        ours = {name: stock.register_channel(name, "msgpack", 0) for name, _, _ in MESSAGES[:2]}
        for name, log_time, payload in MESSAGES:
            stock.add_message(foreign, 17 * 10**17, b"{}", 0)  # stamped by the wall clock
            stock.add_message(ours[name], log_time, payload, log_time)
        stock.finish()
    assert read(tmp_path / "mixed.mcap") == MESSAGES
    assert [topic in each for each in caplog.messages] == [True]


def test_a_bad_payload_is_named_when_it_is_decoded(tmp_path):
    (record,) = Recording(made_up(tmp_path / "bad.mcap", ("/events", {"kind": 7})))
    with pytest.raises(UserError, match="/events at 0 s is damaged"):
        _ = record.message


def test_log_time_carries_on_over_resets_and_restores():
    timeline = Timeline(Stamp(0, 0, 5.0))
    moments = [(0, 6.0), (0, 5.5), (1, 0.0), (0, 6.0), (1, 2.0), (2, 100.0), (2, 100.5)]
    found = [timeline.log_time(Stamp(episode, 0, time)) / 1e9 for episode, time in moments]
    assert found == [6.0, 6.0, 6.0, 6.0, 8.0, 8.0, 8.5]


def test_the_last_channels_are_kept_for_what_a_recording_needs(monkeypatch):
    monkeypatch.setattr(writer, "MOST_TOPICS", 1)
    recording = RecordingWriter(io.BytesIO())
    recording.add("/first", 0, b"")
    names = ["/first", "/second", "/world/inputs", "/recording/gaps"]
    assert [recording.has_room_for(name) for name in names] == [True, False, True, True]
