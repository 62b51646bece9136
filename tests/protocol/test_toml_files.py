import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import UserError
from protocol.files.toml import parse_toml, read_toml
from protocol.wire.values import Strict


class Car(Strict, frozen=True):
    name: str = ""
    mass: float = 0.0


class Scene(Strict, frozen=True):
    track: str = ""
    speed: float = 0.0
    lockstep: bool = False
    cars: tuple[Car, ...] = ()


CLEAN = """# Café's “best” run
track = "a.csv"
speed = -1.5
lockstep = true
[[cars]]
mass = 3
[[cars]]
mass = 4
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("toml") / "scene.toml"

    def read(content, kind=Scene):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_toml(path, kind)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("1.5", "1,5  # slow"),
        CLEAN.replace("-", "−").replace(" =", "\u00a0="),
        CLEAN.replace('"a.csv"', "“a.csv”"),
        CLEAN.replace('"a.csv"', "‘a.csv’"),
        CLEAN.replace("true", "True"),
    ],
    ids=range(12),
)
def test_every_form_gives_the_clean_result(read, content):
    assert read(content) == Scene("a.csv", -1.5, True, (Car(mass=3), Car(mass=4)))


@pytest.mark.parametrize(
    "path",
    [r"tracks\new.csv", r"C:\Users\me\track.csv", r"..\runs\b", "D:\\runs\\", r"\\pc\t\a.csv"],
)
def test_a_windows_path_keeps_its_backslashes(read, path):
    for written in (f'"{path}"', f"'{path}'", json.dumps(path), f"“{path}”"):
        assert read(f"track = {written}").track == path


def test_valid_toml_is_not_touched(read):
    text = r'''
        code = "import a\nprint(a.b)\t\"x\""
        words = "it’s “fine” – 1,5 = True # é \u00e9"
        pose = [1,5, 2]
        long = """
        speed = 1,5
        """
        "a.b" = {x = 1,y = '“'}
    '''
    assert read(text, dict) == parse_toml(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("mass = 4", "mass = 1,500"), "line 8: 1,500 is ambiguous.*1500 or 1.500"),
        (CLEAN.replace("mass = 4", "mas = 4"), "line 8: unknown key 'mas'.*'mass'"),
        (CLEAN.replace("mass = 3", "mass = 'x'"), "line 6: .*cars.0..mass"),
        (CLEAN.replace("speed", "sped"), "line 3: unknown key 'sped'"),
        (CLEAN.replace('"a.csv"', "a.csv"), 'line 2: .*"text"'),
        (CLEAN.replace("a.csv", "é.csv").encode("cp1252"), "line 2: .*save the file as UTF-8"),
        (CLEAN + "mass = 5", "line 9: .*once"),
        ("a = {b = 1,5}", "line 1: .*decimal point"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a." * 5000 + "a = 1", "line 1: .*too many parts"),
        ("speed = " + "9" * 5000, "line 1"),
        # With a pattern that takes quadratic time, each of these would take many minutes.
        ("„" * 200_000, "line 1"),
        ("„" + "a" * 500_000, "line 1"),
        ('a = "' + '\\"' * 200_000, "line 1"),
        (" " * 200_000 + "a" * 200_000 + " " * 200_000 + "?", "line 1"),
        ("a =" + " " * 200_000 + "1" * 200_000 + "," + "1" * 200_000 + "x", "line 1"),
        (("a" * 20_000 + ".") * 31, "line 1"),
    ],
    ids=range(17),
)
def test_a_fault_is_named_with_its_file_and_line(read, content, message):
    with pytest.raises(UserError, match=rf"scene\.toml.*{message}"):
        read(content)


@given(st.integers(0, len(CLEAN)), st.text("\"'“”‘\\[]{}=,.#\n 1e-\0", max_size=6))
def test_any_slip_of_the_keys_gives_a_scene_or_a_message(read, at, typed):
    with contextlib.suppress(UserError):
        assert isinstance(read(CLEAN[:at] + typed + CLEAN[at:]), Scene)
