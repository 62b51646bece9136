"""`simserver fit` finds parameters that are known, and predicts real cars."""

import numpy as np
import pytest
from PIL import Image
from rosbags.rosbag2 import Writer

from clients import connect
from clients.ros2.catalog import TYPES
from protocol.errors import UserError
from protocol.files.toml import parse_toml
from simserver import World, rollout
from simserver.fitting.logs.reading import LogOptions, read_logs
from simserver.tools.fit import fit
from tests.paths import SHARED_TRACKS
from tests.plugins.conftest import parts  # noqa: F401
from tests.recordings import command, recording
from tests.simserver.fitting.drives import STATE, TRUE, commands_at, drive, run_fit, save

LINEAR = ("--lateral", "linear")  # it spares the trials of other models


def assert_recovered(out, stiffness=0.15):
    car = parse_toml(out.read_text(encoding="utf-8"))
    for name in ("steer_gain", "speed_gain"):
        assert car[name] == pytest.approx(TRUE[name], rel=0.03), name
    assert car["steer_offset"] == pytest.approx(TRUE["steer_offset"], abs=0.002)
    for name in ("cornering_stiffness_front", "cornering_stiffness_rear"):
        assert car[name] == pytest.approx(TRUE[name], rel=stiffness), name
    late = car.get("steer_delay", 0) + car.get("steer_lag", 0)
    assert late == pytest.approx(TRUE["steer_delay"] + TRUE["steer_lag"], abs=0.02)
    assert car["speed_lag"] == pytest.approx(TRUE["speed_lag"], abs=0.04)
    return car


def test_a_noisy_table_gives_the_car_a_report_and_a_plot(tmp_path):
    log, out, plot = save(tmp_path / "log.csv", drive()), tmp_path / "car.toml", tmp_path / "a.png"
    text = command(fit, log, "--base", "f1tenth", "--out", out, "--plot", plot).stdout
    car = assert_recovered(out)
    assert (car["base"], car["lateral"]) == ("f1tenth", "linear")
    assert not {"mass", "cg_to_front", "friction_front"} & car.keys()  # it never slides
    rows = {line.split()[0]: line.split() for line in text.splitlines() if line[:1].isalpha()}
    assert (rows["steer_gain"][-1], rows["friction_front"][-1]) == ("well", "no")
    assert "corner hard enough to slide: friction_front, friction_rear" in text
    base, fitted = map(float, rows["a"][-3:-1])  # a fifth, before it was fitted
    assert fitted < base / 5
    assert Image.open(plot).width > 1000
    World("open").spawn("a", out)


def test_a_pose_sensor_off_the_centre_without_vy_is_found_and_kept_out_of_the_car(tmp_path):
    log = drive()
    place = log["x"] + 1j * log["y"] + (0.25 + 0.04j) * np.exp(1j * log["yaw"])
    log |= {"x": place.real, "y": place.imag, "yaw": log["yaw"] + 0.02, "vy": np.nan * log["vy"]}
    report, out = run_fit(tmp_path, save(tmp_path / "log.csv", log), *LINEAR)
    assert_recovered(out)
    found = [each["value"] for each in report["sensor"].values()]
    assert np.all(np.abs(np.subtract(found, [0.25, 0.04, 0.02])) < [0.04, 0.015, 0.003])
    for name, truth in TRUE.items():
        each = report["parameters"][name]
        assert abs(each["value"] - truth) < 4 * each["uncertainty"], name


def test_a_recording_of_noisy_sensors_gives_the_car(serve, tmp_path):
    server, sensed, whole = (
        serve(lockstep=True, track="open"),
        tmp_path / "a.mcap",
        tmp_path / "b.mcap",
    )
    sensors = {"gps": {"rate": 25, "noise": 0.01}, "imu": {"rate": 50, "gyro_noise": 0.01}}
    with (
        recording(server, sensed, "/cars/a/gps", "/cars/a/imu"),
        recording(server, whole, "/cars/a/state", "/events"),
        connect(server.address) as sim,
    ):
        car = sim.spawn("a", "f1tenth", params=TRUE, sensors=sensors, speed=3)
        sim.spawn("b", "f1tenth", ghost=True)
        for step in range(750):
            steer, speed = commands_at(step * 0.04)
            car.drive(steer, speed=speed)
            sim.step(4)
            if step == 700:
                car.teleport((0, 0, 0), 3)
    # With no heading measured, the sideslip is unknown, and so is the tyres' stiffness.
    assert_recovered(run_fit(tmp_path, sensed, "--car", "a", *LINEAR)[1], stiffness=0.5)
    (log,) = read_logs([whole], 0.33, LogOptions(car="a"))
    assert np.isnan(log.states["x"][1402]) and not np.isnan(log.states["x"][50:1390]).any()
    assert_recovered(run_fit(tmp_path, whole, "--car", "a", "--force", *LINEAR)[1], stiffness=0.02)
    with pytest.raises(UserError, match="cars a, b; choose one with --car"):
        run_fit(tmp_path, whole, "--force")


def write_bag(path, log, odometry=("/odom",)):
    """The commands have no stamps, and the odometry's clock is not the recorder's."""

    def message(kind, *fields):
        return TYPES.types[kind.replace("/", "/msg/")](*fields)

    def header(seconds):
        time = message("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))
        return message("std_msgs/Header", time, "map")

    def write(topic, seconds, content):
        if topic not in connections:
            connections[topic] = bag.add_connection(topic, content.__msgtype__, typestore=TYPES)
        data = TYPES.serialize_cdr(content, content.__msgtype__)
        bag.write(connections[topic], 17 * 10**17 + round(seconds * 1e9), data)

    connections, zeros = {}, np.zeros(36)
    with Writer(path, version=8) as bag:
        for time, steer, speed, x, y, yaw, vx, _, rate in zip(*log.values(), strict=True):
            asked = message("ackermann_msgs/AckermannDrive", steer, 0, speed, 0, 0)
            write("/drive", time, message("ackermann_msgs/AckermannDriveStamped", header(0), asked))
            turn = message("geometry_msgs/Quaternion", 0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
            pose = message("geometry_msgs/Pose", message("geometry_msgs/Point", x, y, 0), turn)
            vectors = (message("geometry_msgs/Vector3", *v) for v in ((vx, 0, 0), (0, 0, rate)))
            twist = message("geometry_msgs/Twist", *vectors)
            pose = message("geometry_msgs/PoseWithCovariance", pose, zeros)
            twist = message("geometry_msgs/TwistWithCovariance", twist, zeros)
            for topic in odometry:
                write(topic, time, message("nav_msgs/Odometry", header(5 + time), "", pose, twist))
    return path


def test_a_ros_bag_gives_the_car(tmp_path):
    bag = write_bag(tmp_path / "bag", drive(), ["/vesc/odom", "/pf/odom"])
    assert_recovered(run_fit(tmp_path, bag, "--topic", "/pf/odom", *LINEAR)[1])
    with pytest.raises(UserError, match="/vesc/odom, /pf/odom; choose one with --topic"):
        run_fit(tmp_path, bag, "--force")
    (bag / "bag.db3").write_bytes(b"SQLite format 3")
    with pytest.raises(UserError, match="cannot be read as a ROS bag"):
        run_fit(tmp_path, bag, "--force")


def test_a_plug_ins_parameter_is_fitted_when_it_is_freed(parts, tmp_path):  # noqa: F811
    log = drive(20, lateral="lagged", params={"gain": 4.0})
    log = save(tmp_path / "log.csv", {name: log[name] for name in log if name != "vy"})
    flags = "--lateral", "lagged", "--free", "gain", "--fix", "steer_lag", "steer_delay"
    base = tmp_path / "base.toml"
    base.write_text('base = "f1tenth"\ncg_to_front = 0.45\ncg_to_rear = 0.45\n')
    report, out = run_fit(tmp_path, log, "--plugin", parts, *flags, base=base)
    assert parse_toml(out.read_text(encoding="utf-8"))["gain"] == pytest.approx(4, rel=0.1)
    assert "steer_lag" not in report["parameters"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--free", "mass", "gian"], "--free: unknown numeric parameter 'gian'"),
        (["--fix", "steer_lagg"], "did you mean 'steer_lag'"),
        (["--column", "yaw=psi"], "no values under 'psi'"),
        (["--column", "yaw=yaw:grad"], "unknown unit of yaw"),
        (["--check", "absent.csv"], "absent.csv: no such file"),
        (["--plot", "a.jpg"], "end the plot's name"),
    ],
)
def test_a_mistake_is_refused_and_nothing_is_written(tmp_path, flags, message):
    with pytest.raises(UserError, match=message):
        run_fit(tmp_path, save(tmp_path / "log.csv", drive()), *flags)
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def public_log(name):
    path = SHARED_TRACKS.parent / "logs" / f"{name}.csv"
    if not path.exists():
        pytest.skip("the public logs are not in ../shared/logs")
    return path


def error_on(vehicle, path, slowest):
    """The RMS miss after 2 s, with none of the fit's own code."""
    log = np.genfromtxt(path, delimiter=",", names=True)
    every = range(50, len(log) - 100, 25)
    starts = np.array([k for k in every if log["vx"][k : k + 101].min() > slowest])
    rows = starts + np.arange(100)[:, None]
    names = {"steer", "throttle", "brake", "speed_cmd"} & set(log.dtype.names)
    commands = {name.removesuffix("_cmd"): log[name][rows] for name in names}
    paths = rollout(vehicle, {name: log[name][starts] for name in STATE}, commands, 0.02)
    misses = np.hypot(paths.x[-1] - log["x"][starts + 100], paths.y[-1] - log["y"][starts + 100])
    return np.sqrt(np.mean(misses**2))


def test_a_real_car_is_predicted_within_its_target(tmp_path):
    base, check = tmp_path / "base.toml", public_log("genesis_check")
    base.write_text('base = "sports"\nmass = 2303\ncg_to_front = 1.521\ncg_to_rear = 1.499\n')
    report, out = run_fit(tmp_path, public_log("genesis_fit"), "--check", check, *LINEAR, base=base)
    error = error_on(out, check, slowest=5)
    assert error < 0.34
    assert report["errors"]["check"]["fitted"] == pytest.approx(error, rel=1e-3)
    assert report["parameters"]["friction_front"]["determined"] == "no"


def test_the_dart_preset_follows_a_log_that_it_was_not_fitted_to():
    assert error_on("dart", public_log("dart_check"), slowest=0.5) < 0.38
