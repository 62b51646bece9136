"""The commands in a legacy code page, and beside a user's files that have our packages' names."""

import shutil
import subprocess

import pytest

from simserver.launching.child import Child
from tests.paths import ROOT
from tests.processes import environment, run

PRINTS = """
from protocol.cli.encoding import make_output_safe
make_output_safe()
print("9 m/s\\u00b2 \\u0141\\u00f3d\\u017a \\u0416 \\udcff")
"""


def run_in(encoding, *command):
    return run(*command, env={"PYTHONIOENCODING": encoding}, encoding=encoding)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", r"9 m/s² Łódź Ж \udcff"),
        ("cp1252", r"9 m/s² \u0141ód\u017a \u0416 \udcff"),
        ("cp1251", r"9 m/s^2 \u0141\xf3d\u017a Ж \udcff"),
        ("cp936", r"9 m/s^2 \u0141ód\u017a Ж \udcff"),
    ],
)
def test_only_what_an_encoding_lacks_is_substituted(encoding, expected):
    assert run_in(encoding, "python", "-c", PRINTS).stdout.strip() == expected


def test_analyze_prints_its_units_in_cp1251():
    done = run_in("cp1251", "simserver", "analyze", "f1tenth")
    assert done.returncode == 0, done.stderr
    assert "m/s^2" in done.stdout


def test_a_path_outside_the_code_page_is_printed(tmp_path):
    path = shutil.copy(ROOT / "tests/fixtures/format1.mcap", tmp_path / "Łódź.mcap")
    done = run_in("cp1252", "simclient", "summary", path)
    assert done.returncode == 0, done.stderr
    assert r"\u0141ód\u017a.mcap" in done.stdout


@pytest.mark.parametrize("line", ["from clients import connect", "from simserver import World"])
@pytest.mark.parametrize("own", ["protocol.py", "protocol/__init__.py"])
def test_a_users_module_that_hides_protocol_is_named(tmp_path, own, line):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("BAUD = 9600\n")
    (tmp_path / "main.py").write_text(line)
    last = run("python", tmp_path / "main.py").stderr.splitlines()[-1]
    assert f"{tmp_path / own} hides" in last


def test_a_launched_command_ignores_the_users_modules(tmp_path):
    for name in ("protocol", "clients", "simserver"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')\n")
    child = Child(["simclient", "--help"], tmp_path, environment(), stdout=subprocess.PIPE)
    assert b"Usage: simclient" in child.process.communicate(timeout=60)[0]
