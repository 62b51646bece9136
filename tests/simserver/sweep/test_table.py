import pytest

from protocol.errors import UserError
from simserver.sweep.jobs import CarResult, Result
from simserver.sweep.journal import Journal
from simserver.sweep.table import write_table
from tests.simserver.sweep.sweeps import read_table


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    values = ["=1+1", "@A1", "-x", " +1", "1e5", "1-2", 'a,"b"\nc', -1.5, True, [1, 2]]
    results = [Result(n + 1, "failed", "=cmd()") for n in reversed(range(len(values)))]
    write_table(tmp_path / "t.csv", {"args.x": values}, results)
    rows = read_table(tmp_path / "t.csv")
    assert [row["args.x"] for row in rows] == [
        *("'=1+1", "'@A1", "'-x", "' +1", "'1e5", "'1-2"),
        *('a,"b"\nc', "-1.5", "true", "[1, 2]"),
    ]
    assert (rows[0]["reason"], rows[0]["laps"]) == ("'=cmd()", "")


def test_several_cars_get_columns_of_their_own(tmp_path):
    cars = {"red": CarResult([100.0, 9.5], 2, 1), "blue": CarResult([], 1, 3)}
    write_table(tmp_path / "t.csv", {}, [Result(1, "ok", "", 120.0, "ab", 2, cars)])
    (row,) = read_table(tmp_path / "t.csv")
    assert [row[key] for key in ("laps", "best_lap", "contacts", "cones")] == [
        "2",
        "9.5000",
        "2",
        "4",
    ]
    assert (row["red.lap_times"], row["blue.best_lap"]) == ("100.0000 9.5000", "")


def test_a_journal_cut_at_any_result_keeps_the_whole_ones_and_can_be_added_to(tmp_path):
    table, results = tmp_path / "t.csv", [Result(n, "ok", "é") for n in (1, 2, 3)]
    journal = Journal(table, "print", force=False)
    journal.add(results[0])
    whole = journal.path.stat().st_size
    journal.add(results[1])
    content = journal.path.read_bytes()
    for size in range(whole, len(content)):
        journal.path.write_bytes(content[:size])
        Journal(table, "print", force=False).add(results[2])
        assert Journal(table, "print", force=False).results == {1: results[0], 3: results[2]}


def test_nothing_is_overwritten_or_mixed_unasked(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("mine")
    with pytest.raises(UserError, match=r"exists.*--force"):
        Journal(table, "one", force=False)
    assert table.read_text() == "mine"
    Journal(table, "one", force=True).add(Result(1, "ok", ""))
    with pytest.raises(UserError, match="another sweep"):
        Journal(table, "two", force=False)
    assert Journal(table, "two", force=True).results == {}
    assert Journal(table, "three", force=False).results == {}  # there was nothing to lose
    with pytest.raises(UserError, match="cannot write"):
        Journal(tmp_path / "gone" / "t.csv", "one", force=False)
