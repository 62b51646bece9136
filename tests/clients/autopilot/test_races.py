"""`simclient autopilot` in a race, on a driver's key."""

import pytest
from click.testing import CliRunner

from clients.autopilot.cli import autopilot
from protocol.errors import UserError
from tests.simserver.server.test_sharing import make_keys
from tests.track_shapes import circle, write_line


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make_keys(folder, "--driver=team")
    return folder


@pytest.fixture
def race(serve, keys, tmp_path):
    ring = tmp_path / "ring.csv"
    write_line(ring, circle(3, 60), 1, 1)

    def drive(sensors, visibility, *flags):
        cars = [{"name": "ours", "driver": "team", "sensors": sensors}]
        rules = {"laps": 1, "countdown": 2, "visibility": visibility, "time_limit": 40}
        server = serve(
            track=str(ring), lockstep=True, rate=50, keys=str(keys), cars=cars, race=rules
        )
        flags = "--server", server.address, "--key", str(keys / "team.key"), *flags
        return CliRunner().invoke(autopilot, flags)

    return drive


def test_with_no_flags_it_claims_its_car_and_laps_by_its_sensors(race):
    result = race({"scan": {"beams": 360}}, "sensors")
    assert (result.exit_code, result.stdout[:11]) == (0, "ours lap 1:"), result.exception


def test_it_waits_for_the_green_light_without_trying_to_recover(race, monkeypatch):
    monkeypatch.delattr("clients.autopilot.laws.pilot.Recovery")
    result = race({}, "all", "--claim", "--laps", "1")
    assert result.exit_code == 0, result.exception


@pytest.mark.parametrize(
    ("flags", "said"),
    [("--controller mpc", "needs the car's true pose"), ("", "give it `scan`")],
)
def test_a_controller_that_the_sensors_cannot_serve_is_refused(race, flags, said):
    error = race({"imu": {}}, "sensors", *flags.split()).exception
    assert isinstance(error, UserError) and said in str(error)
