import shutil
import sys

import pytest
from click.testing import CliRunner

from simserver import World
from simserver.plugins.loading import unload
from simserver.scenario import load_scenario
from simserver.sweep.plan import load_plan
from simserver.sweep.plugins import load_plugins
from simserver.sweep.trial import run_trial
from simserver.tools.keys import keys
from tests import needs
from tests.recordings import wait_until
from tests.simserver.sweep.sweeps import is_alive, noted, write_sweep


@pytest.fixture
def results(tmp_path):
    def run_all(*arguments, **options):
        plan = load_plan(write_sweep(tmp_path, *arguments, **options))
        scratch = tmp_path / "scratch"
        scratch.mkdir(exist_ok=True)
        jobs = plan.jobs(range(1, len(plan) + 1))
        done = [run_trial(job, plan.bundle, str(scratch)) for job in jobs]
        assert all(each.name.startswith("plugins-") for each in scratch.iterdir())
        return done

    return run_all


def test_each_run_is_the_world_that_its_grid_values_describe(results):
    grid = 'vehicle = "textbook"\ncars.a.params.mass = [1000, 2000]\nargs.throttle = [0.5]'
    for mass, result in zip((1000, 2000), results(grid, "+a|2|throttle={throttle}"), strict=True):
        world = World("open")
        world.spawn("a", "textbook", params={"mass": mass})
        world.command("a", throttle=0.5, ticks=200)
        world.step(200)
        assert (result.status, result.time, result.hash) == ("ok", 2.0, world.hash())


def test_pitfall_10_the_clients_pace_changes_nothing(results):
    """b drives at as many m/s as there are cars, and a leaves half way, sooner or later."""
    grid = "args.a = [0, 0.1]\nargs.b = [0, 0.1]"
    done = results(grid, "+a|2|speed=3|delay={a}", "+b|4|count_cars=1|delay={b}")
    world = World("open")
    world.spawn("a"), world.spawn("b")
    world.command("a", speed=3, ticks=200)
    world.command("b", speed=2, ticks=300)
    world.step(200)
    world.despawn("a")
    world.step(100)
    world.command("b", speed=1, ticks=100)
    world.step(100)
    assert [(each.status, each.hash) for each in done] == [("ok", world.hash())] * 4


def test_a_run_ends_at_its_duration_or_with_the_client_that_it_waits_for(results):
    cars = 'track = "open"\n[[cars]]\nname = "a"\n[[cars]]\nname = "b"'
    awaited = (
        '\n[[clients]]\nwait = true\ncommand = ["python", "driver.py", "a", "3", "then=vanish"]'
    )
    short, long = results("duration = [1.5, 60]", "b|1000", scenario=cars + awaited)
    assert (short.status, short.time, short.reason) == ("ok", 1.5, "the duration was reached")
    assert (long.status, long.time, long.reason) == ("ok", 3.0, "the clients finished")


def test_a_contact_counts_once_in_all_and_once_for_each_car(results):
    cars = '[[cars]]\nname = "a"\npose = [0, 0, 0]\n[[cars]]\nname = "b"\npose = [6, 0, 0]'
    (result,) = results("", "a|2|speed=2", scenario=f'track = "open"\n{cars}')
    assert (result.contacts, result.cars["a"].contacts, result.cars["b"].contacts) == (1, 1, 1)


def test_failures_are_results_whose_reasons_name_no_scratch_folder(results):
    (crashed,) = results("", "+a|1|then=fail")
    assert (crashed.status, crashed.time) == ("failed", 1.0)
    assert crashed.reason.endswith("then=fail` ended with status 1: cannot read ./gains.txt")
    assert "cannot start 'no-such-program'" in results("", ["no-such-program"])[0].reason
    assert results("", ["python", "-c", "pass"])[0].reason == "no client stepped"
    assert "unknown car 'blu'" in results("cars.blu.params.mass = 900", "+blue|1")[0].reason


@needs.posix
def test_a_hung_client_times_out_and_leaves_nothing_running(results, tmp_path):
    (tmp_path / "hang.sh").write_text(
        f'trap "" TERM\nsleep 600 &\ntouch "{tmp_path}/$!-$$.pid"\nwait'
    )
    (result,) = results("", ["sh", "hang.sh"], sweep="timeout = 1.5")
    assert (result.status, result.hash) == ("timeout", None)
    assert result.reason == "after 1.5 s, `sh hang.sh` had not asked for a step"
    (pids,) = noted(tmp_path)
    wait_until(lambda: not any(map(is_alive, pids)))


def test_keys_give_each_client_its_role(results, tmp_path):
    CliRunner().invoke(keys, [str(tmp_path / "keys")], catch_exceptions=False)
    code = "import clients, sys; s = clients.connect(key=sys.argv[1]); s.call('reset'); s.step()"
    client, scenario = ["python", "-c", code, "keys/{who}.key"], 'track = "open"\nkeys = "keys"'
    admin, driver = results('args.who = ["admin", "driver"]', client, scenario=scenario)
    assert (admin.status, driver.status) == ("ok", "failed") and "admin" in driver.reason


def test_a_run_ends_with_its_race_and_has_the_standings(results):
    race = 'track = "indoor"\n[race]\ncountdown = 1\ntime_limit = 0.55\n[[cars]]\nname = "a"'
    (result,) = results("", "a|1000|speed=1", scenario=race)
    assert (result.status, result.reason, result.time) == ("ok", "the race finished", 1.55)
    assert [(each.car, each.status) for each in result.standings] == [("a", "dnf")]


@pytest.mark.parametrize("named", ["parts/swept.py", "swept"])
def test_plug_ins_travel_with_their_helpers_and_the_next_sweep_gets_its_own(
    tmp_path, monkeypatch, named
):
    """The plug-in is a sensor that reads a constant of its helper, and the client reports it."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    code = (
        "import clients, sys; sim = clients.connect(); sim.spawn('a', sensors={'swept': {}}); "
        "sys.exit(sim.get('/cars/a/swept')['value'])"
    )
    plans = []
    for value in (5, 7):
        parts = tmp_path / str(value) / "parts"
        parts.mkdir(parents=True)
        monkeypatch.chdir(parts)
        (parts / "swept_helper.py").write_text(f"VALUE = {value}")
        (parts / "swept.py").write_text(
            "from simserver.plugins import sensor\nfrom swept_helper import VALUE\n"
            "@sensor('swept')\ndef swept(car, settings, world, rng): return {'value': VALUE}"
        )
        scenario = f'track = "open"\nplugins = ["{named}"]'
        file = write_sweep(parts.parent, "", ["python", "-c", code], scenario=scenario)
        plans.append(load_plan(file))
        # From here on, this process stands for a worker on another machine.
        unload(load_scenario(parts.parent / "race.toml").plugins)
        del sys.modules["swept_helper"]
        shutil.rmtree(parts, ignore_errors=True)
        monkeypatch.chdir(tmp_path)
    assert plans[0].fingerprint() != plans[1].fingerprint()
    try:
        done = [run_trial(next(plan.jobs([1])), plan.bundle, str(tmp_path)) for plan in plans]
    finally:
        load_plugins(None, str(tmp_path))
    assert [result.reason[-8:] for result in done] == ["status 5", "status 7"]
