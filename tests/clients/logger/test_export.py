import csv
import io
import json
import sys
import tracemalloc

import pyarrow.parquet as pq
import pytest

from clients.logger.cli import export
from clients.logger.export import spill
from protocol.errors import UserError
from protocol.files.csv_output import csv_line
from tests.recordings import FIXTURE, command, made_up, on_topic, stock_messages
from tests.wire import from_wire, to_wire

FORMATS = ["csv", "jsonl", "parquet"]


def table(path):
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pylist()
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file) if path.suffix == ".csv" else map(json.loads, file))


def exported(folder, kind, *messages):
    command(export, made_up(folder / "log.mcap", *messages), folder / "out", "--format", kind)
    return {path.name: table(path) for path in (folder / "out").iterdir()}


@pytest.mark.parametrize("kind", FORMATS)
def test_the_tables_hold_the_recorded_values(tmp_path, kind):
    messages = stock_messages(FIXTURE)
    command(export, FIXTURE, tmp_path, "--format", kind)
    tables = {path.stem: table(path) for path in tmp_path.iterdir()}
    assert {topic[1:].replace("/", "_") for topic, _, _ in messages} <= tables.keys()

    red = [(each["tick"], each["x"]) for each in on_topic(messages, "/cars/red/state")]
    in_world = [row for row in tables["world_state"] if row["car"] == "red"]
    for rows in (tables["cars_red_state"], in_world):
        assert [(int(row["tick"]), float(row["x"])) for row in rows] == red
        assert rows[0]["last_lap"] in (None, "")

    scan, row = on_topic(messages, "/cars/red/scan")[-1], tables["cars_red_scan"][-1]
    ranges = row.get("ranges") or [float(row[f"ranges.{beam}"]) for beam in range(8)]
    assert ranges == from_wire(scan["ranges"]).tolist()

    laps = [each["lap_time"] for each in on_topic(messages, "/events") if each["kind"] == "lap"]
    assert [float(row["lap_time"]) for row in tables["events"] if row["kind"] == "lap"] == laps
    commands = [row for row in tables["world_inputs"] if row["kind"] == "commands"]
    assert {(row["car"], float(row["speed"])) for row in commands} == {("red", 3), ("blue", 3)}
    assert len(tables["world_info_centerline"]) == 48
    assert tables["notes"][0]["text"] == "lights out"


def test_commands_by_column_and_cones_get_a_row_each(tmp_path):
    car = {"vehicle": "", "longitudinal": "", "lateral": "", "sensors": {}, "ghost": False}
    cars = [car | {"name": n, "id": i, "owner": None, "params": 0} for i, n in enumerate("ab")]
    change = {"kind": "columns", "ids": to_wire([1, 0], "<i8"), "columns": {"steer": [0.5, 0.25]}}
    cones = {"x": [1, 2], "y": [3, 4], "colors": ["blue", "yellow"], "mount": [0, 0, 0.5]}
    tables = exported(
        tmp_path,
        "jsonl",
        ("/world/cars", {"cars": cars, "params": [{"mass": 9}]}),
        ("/world/inputs", {"inputs": [change]}),
        ("/cars/a/cones", cones),
    )

    def cells(name, *columns):
        return [tuple(row[column] for column in columns) for row in tables[f"{name}.jsonl"]]

    assert cells("world_cars", "name", "params.mass") == [("a", 9), ("b", 9)]
    assert cells("world_inputs", "car", "steer") == [("b", 0.5), ("a", 0.25)]
    assert cells("cars_a_cones", "y", "color", "mount.yaw") == [
        (3, "blue", 0.5),
        (4, "yellow", 0.5),
    ]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_clients_keys_and_types_may_change_at_any_time(tmp_path, kind):
    odd = {"v": "ten", "a": {"b": 1}, "a.b": 2, "log_time": 3, "big": 2**64 - 1, "raw": b"\0"}
    many = {f"key{i}": i for i in range(1200)}
    notes = [{"v": 1}, odd, {"list": to_wire([[1, 2]])}, many]
    rows = exported(tmp_path, kind, *(("/notes", each) for each in notes))[f"notes.{kind}"]
    assert [str(row["v"]) for row in rows[:2]] == ["1", "ten"]
    found = [str(rows[1][name]) for name in ("a.b", "a.b_", "log_time_", "big", "raw")]
    assert found == ["1", "2", "3", str(2**64 - 1), "AA=="]
    assert json.loads(str(rows[2]["list"])) == [[1, 2]]
    assert "key1199" in str(rows[3]["other_columns"])


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_separator_makes_a_formula_of_text(delimiter):
    texts = ["x;=1+1;", "x,=1", "x\t@A1", 'x;"=1";', "x\n-1+A1", "x; +1", "plain; text"]
    lines = "".join(csv_line([1.5, text, None]) for text in texts)
    cells = [cell for row in csv.reader(io.StringIO(lines), delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.strip(' "').startswith(tuple("=+-@"))]
    read_back = [row[1].replace("'", "") for row in csv.reader(io.StringIO(lines))]
    assert read_back == texts


def test_text_is_never_a_formula_in_csv(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\tx"]
    notes = [("/notes", {"=key": text, "number": -1.5}) for text in texts]
    rows = exported(tmp_path, "csv", *notes)["notes.csv"]
    assert [row["'=key"] for row in rows] == ["'" + text for text in texts]
    assert rows[0]["number"] == "-1.5"


def test_every_topic_gets_a_safe_file_of_its_own(tmp_path):
    names = ["/a/b", "/a_b", "/A.b", "/nul", "/Clock", "/clock"]
    tables = exported(tmp_path, "csv", *((name, {}) for name in names))
    assert {name: names[int(rows[0]["tick"])] for name, rows in tables.items()} == {
        "clock.csv": "/clock",
        "Clock.2.csv": "/Clock",
        "A_b.csv": "/A.b",
        "a_b.2.csv": "/a/b",
        "a_b.3.csv": "/a_b",
        "nul_.csv": "/nul",
    }


def test_more_topics_than_can_be_open_at_once(tmp_path, cleanup):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    cleanup.callback(resource.setrlimit, resource.RLIMIT_NOFILE, before)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, before[1]))
    tables = exported(tmp_path, "csv", *((f"/t{i % 400}", {}) for i in range(800)))
    assert len(tables) == 400 and [row["tick"] for row in tables["t7.csv"]] == ["7", "407"]


def test_memory_does_not_grow_with_the_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "_MOST_HELD", 2**20)
    notes = [(f"/t{i % 40}", {"text": "x" * 30_000}) for i in range(1000)]
    log = made_up(tmp_path / "log.mcap", *notes)
    tracemalloc.start()
    command(export, log, tmp_path / "out", "--format", "jsonl")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6 < 30e6 < sum(path.stat().st_size for path in (tmp_path / "out").iterdir())


def test_nothing_is_overwritten_unasked_or_by_an_export_that_fails(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    for name in ("clock.csv", "mine.txt"):
        (out / name).write_text("precious")
    bad = made_up(tmp_path / "bad.mcap", ("/clock", {}), ("/events", {}))
    for arguments, cause in (
        ((FIXTURE, out), "--force"),
        ((FIXTURE, out / "mine.txt", "--force"), "not a folder"),
        ((bad, out, "--force"), "damaged"),
        ((bad, out / "new"), "damaged"),
    ):
        with pytest.raises(UserError, match=cause):
            command(export, *arguments)
    assert [path.read_text() for path in out.iterdir()] == ["precious"] * 2
    command(export, FIXTURE, out, "--force", "--topics", "/clock", "/notes")
    assert sorted(path.name for path in out.iterdir()) == ["clock.csv", "mine.txt", "notes.csv"]
    assert table(out / "clock.csv")[0]["tick"] == "1"


def test_a_terminal_is_shown_a_progress_bar(tmp_path, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal)
    export.main(
        [str(FIXTURE), str(tmp_path), "--format=jsonl", "--topics=/clock"], standalone_mode=False
    )
    assert "reading" in terminal.getvalue() and "%" in terminal.getvalue()


def test_a_bag_gets_the_folder_that_was_asked_for(tmp_path):
    reader = pytest.importorskip("rosbags.rosbag2").Reader
    command(export, FIXTURE, tmp_path / "bag", "--format", "ros2")
    with reader(tmp_path / "bag") as bag:
        assert bag.topics["/clock"].msgcount >= len(on_topic(stock_messages(FIXTURE), "/clock"))
