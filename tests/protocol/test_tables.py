"""Tables and text files, through the race-line reader."""

import os

import pytest

from protocol.errors import UserError
from protocol.files.race_line import read_race_line
from protocol.files.text import read_text

POINTS = [[0.5, -1.25], [1200.5, 0.0], [1100.75, 900.0], [-3.5, 800.25]]
ROWS = "0.5,-1.25\n1200.5,0\n1100.75,900\n-3.5,800.25\n"
CLEAN = "# x_m,y_m\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_row(template, header=""):
    return header + "".join(template.format(*point, i=i) + "\n" for i, point in enumerate(POINTS))


SAME = {
    "clean": CLEAN,
    "no header": ROWS,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": ("Nürburgring\n" + CLEAN).encode("cp1252"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2).replace("900\n", "900\r") + "\x1a",
    "decimal commas": GERMAN,
    "decimal commas without a header": GERMAN.partition("\n")[2],
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", "  "),
    "decimal commas in quotes": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": GERMAN.replace("1200,5", "1.200,5").replace("1100", "1\u00a0100"),
    "Excel's hint": "sep=;\n" + GERMAN,
    "typographic minus": CLEAN.replace("-", "−"),
    "upper case and units": "X (m), Y [M]\n" + ROWS,
    "row of units": "x,y\nm,m\n" + ROWS,
    "reordered with extras": each_row('{i},{1},"a, b",{0}', ",y_m,note,x_m\n"),
    "line break in a cell": each_row('{0},{1},"a\n1,2"', "x,y,note\n"),
    "blank rows": "\n,,\n" + CLEAN.replace("\n", ",\n,,\n \n"),
    "empty first column": each_row(",{0},{1}"),
    "title": "Lap 3, 2024\n\n" + CLEAN,
    "repeated header": "x,y\n" + ROWS.replace("900\n", "900\n\ufeffx,y\n"),
    "header with other delimiter": "# x_m, y_m\n" + ROWS.replace(",", "\t"),
    "notes": CLEAN.replace("900", "900  # turn 2, 3\n# 5,5"),
    "repeated points": CLEAN + "-3.5,800.25\n0.5,-1.25\n",
    "F1TENTH": each_row("{i};{0};{1};3;0;8;0", "# 17b4\r\n# s_m; x_m; y_m; psi_rad; k; v; a\r\n"),
    "F1TENTH without a header": each_row("{i};{0};{1};3;0;8;0"),
    "waypoints with speeds": each_row("{0},{1},8"),
    "centre line": each_row("{0}, {1}, 1.1, 1.1"),
}

REFUSED = {
    "": "no rows",
    "x,y\n": "line 1: .*no rows",
    CLEAN.replace("900", "9OO"): "line 4: y is '9OO'",
    CLEAN.replace("900", "9_00"): "line 4: y is '9_00'",
    CLEAN.replace("900", "1e999"): "line 4: .*not a finite number",
    CLEAN.replace("900", "1e12"): "line 4: .*too far",
    CLEAN.replace(",900", ""): "line 4: y is missing",
    CLEAN.replace("1200.5", "#N/A"): "line 3: x is '#N/A'",
    CLEAN.replace("\n0.5", "\nnan"): "line 2: x is 'nan'",
    ROWS.replace("0.5,-", "o.5,-"): "line 1: x is 'o.5'",
    CLEAN.replace(".", ","): "line 2: .*4 cells.*decimal commas",
    GERMAN.replace("900", "1.234"): "line 4: '1.234' is ambiguous",
    CLEAN.replace("900", '"900'): "line 4: .*never closed",
    CLEAN + "y,x\n1,2\n": "line 6: x is 'y'",
    "east,north\n" + ROWS: "line 1: .*lacks the columns",
    "lat,lon\n" + ROWS: "holds degrees",
    "# x_mm,y_mm\n" + ROWS: "line 1: .*in metres",
    each_row("{0},{1},1", "x,y,X\n"): "line 1: two columns hold x",
    each_row("{0},{1},8,7,6"): "line 1: .*5 columns.*add a header",
    each_row("{0},{1},{0},1"): "line 4: widths",
    each_row("{0},{1},8", "x,y,w_tr_left_m\n"): "left only",
    each_row("blue,{0},{1}"): "holds cones",
    "1,1\n1,1\n": "two different points",
    "1," * 9000: "line 1: .*too long",
    CLEAN + "\0\0junk": "line 6: .*binary",
    "PK\x03\x04": "workbook",
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_result(tmp_path, form):
    content = SAME[form]
    path = tmp_path / "line.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert read_race_line(path).tolist() == POINTS


@pytest.mark.parametrize(("content", "cause"), REFUSED.items(), ids=REFUSED.values())
def test_a_fault_is_named_with_its_file_and_line(tmp_path, content, cause):
    path = tmp_path / "line.csv"
    path.write_bytes(content.encode())
    with pytest.raises(UserError, match=rf"line\.csv.*{cause}"):
        read_race_line(path)


def test_only_ordinary_files_within_the_limit_are_read(tmp_path):
    (tmp_path / "big").write_text("x" * 11)
    for name, cause in (
        ("big", "limit is 10"),
        (".", "folder"),
        ("gone", "no such"),
        ("\0", "read"),
    ):
        with pytest.raises(UserError, match=cause):
            read_text(tmp_path / name, 10)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(UserError, match="a pipe"):
        read_text(tmp_path / "pipe", 10)


def test_a_path_with_backslashes_works_everywhere(tmp_path):
    (tmp_path / "tracks").mkdir()
    (tmp_path / "tracks" / "new.csv").write_text(CLEAN)
    assert read_race_line(tmp_path / "tracks\\new.csv").tolist() == POINTS
