import shutil

import pytest

from protocol.errors import UserError
from simserver.plugins.loading import unload
from simserver.sweep.files import lay_out
from simserver.sweep.plan import load_plan
from tests.paths import ROOT
from tests.simserver.sweep.sweeps import write_sweep

AUTOPILOT = ["simclient", "autopilot", "--laps", "1"]


def test_flags_make_a_grid_over_a_plain_scenario_and_the_last_key_changes_fastest(tmp_path):
    write_sweep(tmp_path, "", AUTOPILOT, ["simclient", "record", "x.mcap"], "+a|{seed}|{word}")
    flags = ("seed=3..4", "set.gain=0.5,1", "args.word=a b; c", "params.gear_ratios=[2,1]")
    plan = load_plan(tmp_path / "race.toml", flags)
    jobs = list(plan.jobs(range(1, len(plan) + 1)))
    assert [[client.command[-2:] for client in job.scenario.clients] for job in jobs] == [
        [["--set", f"gain={gain}"], [seed, "a b; c"]] for seed in "34" for gain in ("0.5", "1")
    ]
    assert jobs[3].scenario.seed == 4 and jobs[3].cars == {"*": {"params": {"gear_ratios": [2, 1]}}}


def test_a_run_is_in_lockstep_on_loopback_whatever_the_scenario_says(tmp_path):
    scenario = 'host = "0.0.0.0"\nport = 5750\nspeed = 1\nstep_timeout = 1'
    (job,) = load_plan(write_sweep(tmp_path, "", AUTOPILOT, scenario=scenario)).jobs([1])
    given = job.scenario
    assert (given.host, given.port, given.lockstep) == ("127.0.0.1", 0, True)
    assert given.speed_factor is given.step_timeout is None


def test_a_grid_takes_the_parameters_of_plug_in_models_and_tyres(tmp_path, cleanup):
    parts = (str(ROOT / "tests/plugins/parts.py"),)
    cleanup.callback(unload, parts)
    file = write_sweep(tmp_path, "params.gain = [2]\ncars.a.params.share = [0.7]", AUTOPILOT)
    (job,) = load_plan(file, plugins=parts).jobs([1])
    assert job.cars == {"*": {"params": {"gain": 2}}, "a": {"params": {"share": 0.7}}}
    with pytest.raises(UserError, match=r"params\.gain = high"):
        load_plan(file, ("params.gain=high",), plugins=parts)


def test_named_and_listed_files_keep_their_places(tmp_path):
    for name in ("a/law.py", "a/lib/deep/x.py", "a/secret.txt", "line.csv", "a/w1.npy"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    command = [*AUTOPILOT, "--controller", "law:Law", "--line=../line.csv"]
    plan = load_plan(write_sweep(tmp_path / "a", "", command, sweep='files = ["lib", "*.npy"]'))
    assert set(plan.bundle.files) == {"a/law.py", "a/lib/deep/x.py", "line.csv", "a/w1.npy"}
    folder = lay_out(plan.bundle, tmp_path / "elsewhere")
    assert (folder / "../line.csv").read_text() == "line.csv"


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("driver.py", "import os", "import os  "),
        ("road.csv", "50,0", "51,0"),
        ("car.toml", "900", "901"),
        ("race.toml", "9", "8"),
        ("sweep.toml", "1..3", "1..4"),
    ],
)
def test_the_fingerprint_follows_all_that_matters_and_not_the_folder(tmp_path, name, old, new):
    first, copy = tmp_path / "first", tmp_path / "copy"
    first.mkdir()
    (first / "road.csv").write_text("x_m,y_m\n0,0\n50,0\n50,50\n0,50\n")
    (first / "car.toml").write_text("mass = 900")
    grid = 'track = "road.csv"\nvehicle = "car.toml"\nseed = "1..3"'
    fingerprint = load_plan(write_sweep(first, grid, "+a|9")).fingerprint()
    shutil.copytree(first, copy)
    assert load_plan(copy / "sweep.toml", timeout=5).fingerprint() == fingerprint
    (copy / name).write_text((copy / name).read_text().replace(old, new))
    assert load_plan(copy / "sweep.toml").fingerprint() != fingerprint


@pytest.mark.parametrize(
    ("grid", "client", "told"),
    [
        ("sed = [1]", "+a|1", "did you mean 'seed'"),
        ("seed = []", "+a|1", "no values"),
        ("seed = [-1]", "+a|1", "seed = -1"),
        ('seed = "1..9999999999999"', "+a|1", "has 9,999,999,999,999 runs; the limit is 1,000,000"),
        (
            'seed = "-9999999999999999999..9999999999999999999"',
            "+a|1",
            "19,999,999,999,999,999,999",
        ),
        ('seed = "2..1"', "+a|1", "no values"),
        ("params.mas = [1]", "+a|1", "'mass'"),
        ("params.mass = [1500, -1]", "+a|1", "params.mass = -1"),
        ('lateral = ["linaer"]', "+a|1", "linear"),
        ('track = ["gone.csv"]', "+a|1", "no such file"),
        ("args.gain = [1]", "+a|1", r"holds \{gain\}"),
        ("set.gain = [1]", "+a|1", "args.NAME"),
        ("", ["simclient", "autopilot"], "never end"),
        ("", ["simclient", "view"], "nothing would drive"),
    ],
)
def test_pitfall_17_mistakes_are_named_before_any_run(tmp_path, grid, client, told):
    with pytest.raises(UserError, match=told):
        load_plan(write_sweep(tmp_path, grid, client))
