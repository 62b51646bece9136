import json

import pytest
from click.testing import CliRunner
from PIL import Image

from protocol.cli.group import LazyGroup
from simserver.cli import COMMANDS
from tests.simserver.physics.test_effects import EVERY_EFFECT

EFFECTS = " ".join(f"--set {name}={value}" for name, value in EVERY_EFFECT.items())


def analyze(*arguments):
    return CliRunner().invoke(LazyGroup("simserver", "", COMMANDS), ["analyze", *arguments])


def figures(*arguments):
    result = analyze(*arguments, "--json")
    assert result.exit_code == 0, result.output
    found = json.loads(result.stdout)["figures"]
    return {name: (each["closed_form"], each["simulated"]) for name, each in found.items()}


def test_the_textbook_figures_are_the_reference_values_in_both_columns():
    found = figures("textbook")
    expected = {
        "top_speed": 69.7674,
        "zero_to_100": 15.470,
        "quarter_mile": 21.058,
        "stopping_distance": 54.216,
        "stopping_time": 3.653,
        "understeer_gradient": -0.00214286,
        "critical_speed": 36.148,
    }
    for name, value in expected.items():
        assert found[name] == pytest.approx((value, value), rel=2e-4), name
    assert found["characteristic_speed"] == (None, None)


@pytest.mark.parametrize(
    ("arguments", "name", "value"),
    [
        ("--throttle 0.5", "top_speed", 45.8499),
        ("--throttle 0", "quarter_mile", None),
        ("--set mass=3000", "zero_to_100", 30.940),
        ("--set drag=0 --set rolling_resistance=0", "stopping_distance", 56.25),
        ("--set drag=0 --set rolling_resistance=150", "top_speed", 20),
        ("--set brake_force=0", "stopping_distance", None),
        ("--set rolling_friction=0.1 --set rolling_resistance=0", "top_speed", 59.621),
        ("--throttle 0.75 --set throttle_deadband=0.5", "top_speed", 45.8499),
        ("--set drive_delay=0.5", "zero_to_100", 15.97),
        ("--lateral ackermann --set steer_gain=0.5", "turning_radius", 8.8805),
        ("--lateral kinematic", "turning_radius", 4.882),
        ("--lateral two_wheel", "turning_radius", 4.440),
        ("--lateral ackermann", "turning_radius", 3.999),
    ],
)
def test_flags_change_the_figures(arguments, name, value):
    found = figures("textbook", "--rate", "20", *arguments.split())
    assert found[name] == (value and pytest.approx(value, rel=2e-3),) * 2


@pytest.mark.parametrize(
    ("arguments", "share"),
    [
        ("f1tenth", 0.001),
        ("bmw320i --longitudinal wheel_inertia", 0.001),
        ("textbook --set drag=0 --set rolling_resistance=60", 0.001),
        (f"textbook --throttle 0.8 {EFFECTS}", 0.005),
        ("sports --set downforce=6 --set friction_front=0.8 --set brake_force=3e4", 0.04),
        ("sports --set tyre=magic_formula --set magic_front=[12,1.4,0.9,0]", 0.04),
        ("sports", 0.04),  # theory leaves out tyre slip and the margin of the ABS
    ],
)
def test_theory_and_simulation_agree(arguments, share):
    for name, (closed_form, simulated) in figures(*arguments.split(), "--rate", "50").items():
        if closed_form is not None:
            assert simulated == pytest.approx(closed_form, rel=share, abs=1e-8), name


def test_a_users_file_is_analysed_and_plotted_without_overwriting(tmp_path):
    file, plot = tmp_path / "my $kart$.toml", tmp_path / "kart.png"
    file.write_text('base = "f1tenth"\nmax_speed = 8\n')
    arguments = str(file), "--plot", str(plot), "--rate", "20"
    assert ["top", "speed", "8", "8", "m/s"] in map(
        str.split, analyze(*arguments).stdout.split("\n")
    )
    assert len(Image.open(plot).getcolors(2**24)) > 100
    plot.write_text("mine")
    assert "--force" in analyze(*arguments).stderr
    assert plot.read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("sport", "did you mean 'sports'"),
        ("missing.toml", "missing.toml"),
        ("sports --set mass", "KEY=VALUE"),
        ("sports --set mass=heavy", "mass"),
        ("sports --set mas=3", "did you mean 'mass'"),
        ("sports --throttle nan", "--throttle"),
        ("sports --rate 5", "rate"),
        ("sports --plot out.txt", ".png"),
    ],
)
def test_a_mistake_is_named(arguments, named):
    result = analyze(*arguments.split())
    assert result.exit_code == 1
    assert named in result.stderr
