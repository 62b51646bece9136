import codecs

import pytest

from protocol.errors import UserError
from simserver.scenario import empty_world, load_scenario, populate
from tests.processes import run

SCENARIO = """
track = 'tracks\\ring.csv'
rate = 50
seed = 4
walls = "runoff"

[[cars]]
name = "van"
vehicle = "van.toml"
params = { drag = 0.9 }
sensors.scan.beams = 12

[[obstacles]]
shape = "circle"
x = 0
y = 0
radius = 2
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "tracks").mkdir()
    ring = ["# x_m,y_m,w_tr_right_m,w_tr_left_m", "0,-90,6,6", "90,0,6,6", "0,90,6,6", "-90,0,6,6"]
    (tmp_path / "tracks/ring.csv").write_text("\n".join(ring))
    (tmp_path / "van.toml").write_text('base = "textbook"\nmass = 3000\ndrag = 0.1\n')
    return tmp_path


@pytest.mark.parametrize(
    "saved", [str.encode, lambda text: codecs.encode(text.replace("\n", "\r\n"), "utf-16")]
)
def test_paths_are_relative_to_the_file_and_flags_override_it(folder, saved):
    (folder / "run.toml").write_bytes(saved(SCENARIO))
    scenario = load_scenario(folder / "run.toml", seed=9, rate=None)
    world = empty_world(scenario)
    populate(world, scenario)
    assert (world.dt, world.settings.seed, world.settings.walls) == (0.02, 9, "runoff")
    assert world.track.length == pytest.approx(4 * 90 * 2**0.5, rel=0.12)
    vehicle = world.cars.config("van").vehicle
    assert (vehicle.mass, vehicle.drag, vehicle.engine_force) == (3000, 0.9, 3000)
    assert len(world.sense("scan", "van").ranges) == 12
    assert list(world.obstacles) == ["obstacle1"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lockstpe = true", "did you mean 'lockstep'"),
        ("[[cars]]\nvehicel = 'sports'", "did you mean 'vehicle'"),
        ("[limits]\ncar = 5", "did you mean 'cars'"),
        ("[[clients]]\ncommand = 'simclient view; rm x'", "array"),
        ("rate = 5", "at least 20 and at most 1000"),
        ("[[cars]]\npose = [nan, 0, 0]", "finite number"),
        ("rate = \n", "line 1"),
    ],
)
def test_pitfall_17_a_mistake_in_a_scenario_is_named_with_its_file(tmp_path, text, words):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(UserError, match=rf"(?s)run\.toml.*{words}"):
        load_scenario(tmp_path / "run.toml")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rate", "nan"], "--rate"),
        (["--speed", "fast"], "`max`"),
        (["oval"], "--track oval"),
        (["--track", "circiut"], "circuit"),
        (["missing.toml"], "missing.toml"),
    ],
)
def test_a_mistake_on_the_command_line_gets_a_message_and_no_traceback(flags, words):
    done = run("simserver", "serve", "--port", 0, *flags)
    assert done.returncode > 0
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_a_port_in_use_is_named_with_the_remedy(serve):
    taken = serve(track="open").listener.address.port
    with pytest.raises(UserError, match=rf"{taken}.*--port"):
        serve(track="open", port=taken)
