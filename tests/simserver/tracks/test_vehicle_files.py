"""Other simulators' vehicle files. Expected values follow from their own equations."""

import pytest

from protocol.errors import UserError
from protocol.files.vehicle import read_vehicle_file
from simserver.physics import resolve
from tests.paths import ROOT
from tests.track_shapes import CASES

VEHICLES = CASES / "vehicles"


def test_f1tenth_gyms_stiffness_is_for_each_unit_of_grip():
    base, params = read_vehicle_file(VEHICLES / "f1tenth_gym.yaml")
    car = resolve(base, params)
    assert (base, car.mass, car.friction, car.yaw_inertia) == ("f1tenth", 3.5, 0.9, 0.05)
    stiffnesses = car.cornering_stiffness_front, car.cornering_stiffness_rear
    assert stiffnesses == pytest.approx((71.6, 77.9), abs=0.05)


def test_f1tenth_simulators_names_give_the_same_car_under_a_ros_node(tmp_path):
    values = "friction_coeff: 0.9, C_S_front: 4.5, C_S_rear: 5.2, l_cg2front: 0.16, l_cg2rear: 0.17"
    values += ", height_cg: 7e-2, mass: 3.5, moment_inertia: .05, scan_beams: 1080"
    (tmp_path / "car.yml").write_text(f"node:\n  ros__parameters: {{{values}}}", "utf-16")
    assert read_vehicle_file(tmp_path / "car.yml") == read_vehicle_file(
        VEHICLES / "f1tenth_gym.yaml"
    )


def test_eufs_sim(tmp_path):
    base, car = read_vehicle_file(VEHICLES / "eufs.yaml")
    assert (base, car["mass"], car["friction"]) == ("formula_student", 200, 1.5)
    assert (car["cg_to_front"], car["cg_to_rear"]) == (0.8, 0.8)
    assert resolve(base, car).downforce * 20**2 == 800
    text = (VEHICLES / "eufs.yaml").read_text().replace("w_front: 0.5", "w_front: 0.25")
    (tmp_path / "car.yaml").write_text(text)
    car = read_vehicle_file(tmp_path / "car.yaml")[1]
    assert car["cg_to_front"] == pytest.approx(1.2)
    assert car["downforce_balance"] == 0.25
    assert car["cornering_stiffness_front"] == pytest.approx(10 * 1.4 * 1.5 * 50 * 9.81)


@pytest.mark.parametrize(
    ("name", "warning"),
    [("per_load", "unit of load"), ("no_base", 'base = "f1tenth"'), ("empty", "no `base`")],
)
def test_a_doubtful_file_gets_a_warning(caplog, name, warning):
    read_vehicle_file(VEHICLES / f"{name}.toml")
    assert warning in caplog.text


def test_a_whole_car_gets_no_warning(caplog):
    read_vehicle_file(ROOT / "simserver" / "physics" / "presets" / "f1tenth.toml")
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [("speed: 3", "not a vehicle file"), ("mu: high", "`mu` is 'high'"), ("lf: 0", "above 0")],
)
def test_a_fault_is_named(tmp_path, text, cause):
    (tmp_path / "car.yaml").write_text(text)
    with pytest.raises(UserError, match=rf"car\.yaml.*{cause}"):
        read_vehicle_file(tmp_path / "car.yaml")
