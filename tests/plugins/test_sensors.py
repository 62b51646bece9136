import math
import shutil
import statistics

import pytest

from clients import connect
from protocol.errors import RequestError
from simserver import World
from simserver.plugins import PluginError
from tests.paths import ROOT
from tests.plugins.conftest import line_of
from tests.processes import run


def test_noise_is_keyed_by_seed_car_and_tick(parts):
    def errors(seed, name):
        world = World("open", seed=seed)
        world.spawn(name, pose=(3, 4, 0), sensors={"beacon": {"noise": 0.5}})
        for _ in range(300):
            world.step()
            assert world.sense("beacon", name).range == world.sense("beacon", name)["range"]
            yield world.sense("beacon", name).range - 5

    first = list(errors(0, "a"))
    assert statistics.stdev(first) == pytest.approx(0.5, rel=0.15)
    assert first == list(errors(0, "a"))
    assert not set(first) & {*errors(1, "a"), *errors(0, "b")}


def test_the_world_casts_rays_and_lists_what_is_near(plugin):
    plugin("""
        @sensor("probe")
        def probe(car, settings, world, rng):
            rays = world.cast_rays([0, math.pi / 2, math.pi], 50)
            near = [[n.kind, n.name, n.ahead, n.left] for n in world.near(15)]
            return {"rays": rays, "near": near, "who": car.name, "mass": car.mass}
    """)
    world = World("open")
    world.spawn("a", pose=(0, 0, math.pi / 2), sensors={"probe": {"mount": [1, 0, 0]}})
    world.spawn("b", pose=(-10, 1, 0), params={"length": 4})
    world.spawn("far", pose=(30, 30, 0))
    world.add_obstacle(shape="circle", name="post", x=0, y=9, radius=2)
    sample = world.sense("probe", "a")
    assert sample.rays == pytest.approx([6, 8, math.inf], abs=1e-5)
    assert [each[:2] for each in sample.near] == [["obstacle", "post"], ["car", "b"]]
    assert sample.near[0][2:] + sample.near[1][2:] == pytest.approx([8, 0, 0, 10], abs=1e-9)
    assert (sample.who, sample.mass) == ("a", 1500)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return {'v': car.vxx}", "line 6: AttributeError: unknown field of `car` 'vxx'; did you"),
        ("return 1.5", "line 4: a sensor returns a dict"),
        ("return {'time': 1}", "every message has 'time'"),
        ("return {'v': object()}", "cannot be sent"),
        ("car.x = 1", "line 6: AttributeError"),
    ],
)
def test_a_mistake_names_its_line(plugin, body, cause):
    plugin(f"@sensor('bad')\ndef bad(car, settings, world, rng):\n    {body}")
    world = World("open")
    world.spawn("a", sensors={"bad": {}})
    with pytest.raises(PluginError, match=cause):
        world.sense("bad", "a")


def test_settings_are_checked(parts):
    world = World("open")
    with pytest.raises(RequestError, match="unknown sensor 'becon'; did you mean 'beacon'"):
        world.spawn(sensors={"becon": {}})
    with pytest.raises(RequestError, match="'beacon': unknown key 'y'"):
        world.spawn(sensors={"beacon": {"y": 1}})
    with pytest.raises(RequestError, match=r"unknown key 'beam' at `sensors.scan`; did you mean"):
        world.spawn(sensors={"scan": {"beam": 1}})
    assert not world.names


def test_samples_and_states_reach_clients_and_a_failing_sensor_harms_nobody(parts, serve, wire):
    server = serve(lockstep=True, track="open")
    plain = wire(server)
    topic = plain.listen("/cars/a/beacon")
    with connect(server.address) as sim:
        fields = {"lateral": "lagged", "pose": (8, 4, 0), "sensors": {"beacon": {"x": 5}}}
        car = sim.spawn("a", params={"gain": 2}, **fields)
        sim.spawn("b", sensors={"beacon": {"x": 99}})
        assert sim.step(9).cars["a"].sensors.beacon is None
        cars = sim.step(1).cars
        assert cars["a"].sensors.beacon.range == sim.get("/cars/a/beacon")["range"] == 5
        assert cars["a"].sensors.beacon.both.tolist() == [8, 4]
        assert cars["b"].sensors.beacon.error.startswith(line_of("the failing line"))
        assert (
            car.telemetry().clock == plain.get("/cars/a/telemetry")["clock"] == pytest.approx(0.1)
        )
        assert (car.params["gain"], car.info.traits) == (2, ["slides"])
        assert set(car.info.plugins) == {"model:lagged", "sensor:beacon"}
        assert topic.until(tick=10)["range"] == 5
        assert "/cars/a/beacon" in [each["topic"] for each in plain.call("topics")["topics"]]
        assert plain.refusal("publish", topic="/cars/a/beacon", message={})["code"] == "forbidden"


def test_a_built_in_sensor_is_one_file(tmp_path):
    for package in ("protocol", "simserver"):
        shutil.copytree(ROOT / package, tmp_path / package)
    (tmp_path / "simserver/sensors/compass.py").write_text(
        "from simserver.sensors.plain import sensor\n"
        "@sensor('compass')\n"
        "def compass(car, settings, world, rng): return {'heading': car.yaw}\n"
    )
    program = """
from protocol.wire.schema import messages
from simserver import World
world = World("open")
world.spawn("a", pose=(0, 0, 1.25), sensors={"compass": {}})
copy = World.from_snapshot(world.snapshot())
print(copy.sense("compass", "a").heading, "topic.cars.NAME.compass" in messages())
"""
    done = run("python", "-c", program, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
    assert done.stdout == "1.25 True\n", done.stderr
