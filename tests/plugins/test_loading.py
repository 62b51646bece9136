import math
import re

import pytest

from protocol.errors import UserError
from simserver import World
from simserver.plugins import PluginError, load, sensor
from simserver.plugins.loading import unload
from simserver.sensors.kinds import SENSORS
from simserver.tools.verify import verify
from tests.paths import ROOT
from tests.processes import run
from tests.recordings import command, recording

MODEL = "@dynamics('m', states={{'heat': 0}})\ndef m(car, rate):\n    rate.vx = 1\n    {}\n"
SENSOR = "@sensor('s')\ndef s(car, settings, world, rng):\n    return {{'v': {}}}\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rate.vy = car.yawrate", "unknown field of `car` 'yawrate'; did you mean 'yaw_rate'"),
        ("rate.haet = 1", "unknown field of `rate` 'haet'; did you mean 'heat'"),
        ("car.heat = 1", "`heat` is read-only"),
        ("rate.vy = open('file')", "numba cannot compile this: Untyped global name 'open'"),
        ("rate.vy = gian", "numba cannot compile this: NameError: name 'gian' is not defined"),
    ],
)
def test_code_that_cannot_compile_is_refused_by_its_line(plugin, line, cause):
    path = plugin(MODEL.format(line))
    world = World("open")
    with pytest.raises(PluginError, match=re.escape(f"{path}, line 7: {cause}")):
        world.spawn(lateral="m")
    assert not world.names


def test_a_mistake_in_a_helper_is_placed_there(plugin):
    plugin(
        "def force(axle):\n    return axle.slipangle\n"
        "@tyre('t')\ndef t(car, axle):\n    return 0, force(axle)"
    )
    with pytest.raises(PluginError, match="line 5: unknown field of `axle` 'slipangle'; did you"):
        World("open").spawn(params={"tyre": "t"})


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (
            "@dynamics('linear')\ndef f(car, rate): ...",
            "line 4: .* 'linear' is already taken by a b",
        ),
        (SENSOR.format(1) + SENSOR.format(2), r"line 7: .* taken by the one in .*mine.py, line 4"),
        ("@dynamics('m')\ndef f(car): ...", r"line 4: the function must take \(car, rate\)"),
        ("@dynamics('m', params={'mass': 1})\ndef f(car, rate): ...", "already has 'mass'"),
        ("@dynamics('m', states={'a': 'hot'})\ndef f(car, rate): ...", "'a' in `states` must be"),
        ("@dynamics('m', substeps=0)\ndef f(car, rate): ...", "`substeps` must be from 1"),
        ("@dynamics\ndef f(car, rate): ...", r"line 4: .*name"),
        ("@sensor('state')\ndef f(car, settings, world, rng): ...", "cannot be named 'state'"),
        (
            "@sensor('s', rate=0)\ndef f(car, settings, world, rng): ...",
            "line 4: the sensor's rate",
        ),
        ("def f(:", r"mine.py, line 4: invalid syntax"),
        ("x = 1\nimport nothing_like_it", r"mine.py, line 5: ModuleNotFoundError"),
    ],
)
def test_a_bad_file_is_refused_as_it_loads(plugin, code, cause):
    with pytest.raises(PluginError, match=cause):
        plugin(code)


def test_a_missing_file_or_module_is_named(tmp_path):
    with pytest.raises(UserError, match=r"cannot read the plug-in .*absent.py"):
        load(tmp_path / "absent.py")
    with pytest.raises(UserError, match="there is no module absent_one"):
        load("absent_one")


def test_two_files_cannot_share_a_name_but_a_file_may_be_loaded_again(plugin):
    plugin(SENSOR.format(1))
    plugin("X = 2\n" + SENSOR.format("X"))
    world = World("open")
    world.spawn("a", sensors={"s": {}})
    assert world.sense("s", "a").v == 2
    with pytest.raises(PluginError, match=r"other.py, line 4: .*mine.py, line 5"):
        plugin(SENSOR.format(3), "other.py")


def test_a_notebooks_cell_replaces_its_part_even_if_the_function_is_renamed(cleanup):
    notebook = {"__name__": "__main__", "sensor": sensor}
    cleanup.callback(SENSORS.remove, "s")
    cells = [SENSOR.format(1), SENSOR.format(2), SENSOR.format(3).replace("def s", "def renamed")]
    for number, cell in enumerate(cells, 1):
        exec(compile(cell, f"<cell {number}>", "exec"), notebook)
        world = World("open")
        world.spawn("a", sensors={"s": {}})
        assert world.sense("s", "a").v == number
    with pytest.raises(PluginError, match=r"<cell 4>, line 4: .* is already taken"):
        exec(compile(cells[0] + cells[2], "<cell 4>", "exec"), notebook)


def test_snapshots_and_recordings_say_which_plug_in_is_missing_or_changed(
    plugin, serve, wire, tmp_path
):
    path, log = plugin("K = 1\n" + SENSOR.format("K")), tmp_path / "run.mcap"
    server = serve(lockstep=True, track="open")
    with recording(server, log):
        client = wire(server)
        client.call("spawn", name="a", sensors={"s": {}})  # after the recording's snapshot
        client.call("step", ticks=120)
        snapshot = client.call("snapshot")["snapshot"]

    plugin("K = 1  # only a comment is new\n" + SENSOR.format("K"))
    assert command(verify, log).exit_code == 0
    assert World.from_snapshot(snapshot).tick == 120
    for change, problem in (
        (lambda: plugin("K = 2\n" + SENSOR.format("K")), "sensor 's' has changed"),
        (lambda: unload([str(path)]), "sensor 's' is missing"),
    ):
        change()
        verdict = command(verify, log)
        assert verdict.exit_code == 3 and problem in verdict.output
        with pytest.raises(PluginError, match=problem):
            World.from_snapshot(snapshot)


def test_an_installed_plug_in_is_found_and_an_edit_to_its_helper_takes_effect(tmp_path):
    (tmp_path / "theirs-1.dist-info").mkdir()
    (tmp_path / "theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1\n")
    (tmp_path / "theirs-1.dist-info/entry_points.txt").write_text(
        "[simserver.plugins]\ngood = theirs\nbroken = no_such_module\n"
    )
    (tmp_path / "theirs.py").write_text(
        "import tables\nfrom simserver.plugins import dynamics\n"
        "@dynamics('theirs')\ndef theirs(car, rate): rate.vx = tables.push()\n"
    )
    program = """
from simserver import World
world = World("open")
world.spawn("a", lateral="theirs", ghost=True)
world.step(25)
print(round(world.state("a").vx, 9))
"""
    for value in (4, 8):
        helper = f"import numpy as np\nA = np.array([{value}.0])\ndef push(): return A.sum()\n"
        (tmp_path / "tables.py").write_text(helper)
        done = run("python", "-B", "-c", program, cwd=tmp_path)
        assert done.stdout == f"{value / 4}\n", done.stderr
        assert "plug-in no_such_module failed" in done.stderr


def test_the_tutorial_shows_the_example_file():
    page = (ROOT / "docs/own-model.md").read_text(encoding="utf-8")
    for name in ("mine.py", "mine.toml"):
        for part in (ROOT / "examples/plugins" / name).read_text(encoding="utf-8").split("\n\n\n"):
            assert part.strip() in page


def test_the_plug_in_pages_example_runs(cleanup, tmp_path, capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text("utf-8"), re.S)[1]
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    cleanup.callback(unload, [str(tmp_path / "page.py")])
    load(tmp_path / "page.py")
    yaw_rate, heat = map(float, capsys.readouterr().out.split())
    assert 0 < yaw_rate < 10 * math.tan(0.1) / 2.8 and heat > 0


def test_constants_may_be_kept_as_researchers_keep_them(plugin):
    plugin("""
        import dataclasses
        @dataclasses.dataclass
        class Paper:
            a: float = 2.0
        class Limits:
            MOST = 3
        PAPER, TABLE, LIST = Paper(), {"b": 5.0, "c": 0}, [1, 7.0]
        @dynamics("m")
        def m(car, rate):
            rate.vy = PAPER.a * np.clip(9.0, 0, Limits.MOST) * TABLE["b"] * LIST[1] / car.wheelbase
    """)
    world = World("open")
    world.spawn("a", "sports", lateral="m")
    world.step(10)
    assert world.state("a").vy == pytest.approx(0.1 * 2 * 3 * 5 * 7 / 2.655)
