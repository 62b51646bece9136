"""A log as people really save it gives the same columns as a clean one, or names its fault."""

import numpy as np
import pytest

from protocol.errors import UserError
from simserver.fitting.logs.log import wrapped
from simserver.fitting.logs.reading import LogOptions, read_logs
from simserver.fitting.windows import windows_of
from simserver.tracks.geodesy import to_degrees
from tests.simserver.fitting.drives import STATE, drive, save

WHEELBASE = 0.33
TRUTH = drive(noisy=False)
TIME = TRUTH["time"]


def read(*paths, **columns):
    (log,) = read_logs(paths, WHEELBASE, LogOptions(columns))
    return log


def changed(without=(), **columns):
    return {name: each for name, each in (TRUTH | columns).items() if name not in without}


def renamed(**names):
    """Each new heading, with the true column and the factor that gives its unit."""
    replaced = {old for old, _ in names.values()}
    return changed(replaced) | {new: TRUTH[old] * factor for new, (old, factor) in names.items()}


def assert_true(log, tolerance=1e-4, names=(*STATE, "steer", "speed")):
    for name in names:
        values = (log.states | log.commands)[name]
        error = values - TRUTH[name.replace("speed", "speed_cmd")][: len(values)]
        error = wrapped(error) if name == "yaw" else error
        assert np.isnan(error).mean() < 0.05, name
        assert np.nanmax(np.abs(error)) < tolerance, name


def world_velocity():
    velocity = (TRUTH["vx"] + 1j * TRUTH["vy"]) * np.exp(1j * TRUTH["yaw"])
    return {"vx": velocity.real, "vy": velocity.imag}


DEGREES = 180 / np.pi
FORMS = {
    "clean": TRUTH,
    "names and units": renamed(
        **{
            "Time (ms)": ("time", 1000),
            "Steering Angle [deg]": ("steer", DEGREES),
            "target_speed_kph": ("speed_cmd", 3.6),
            "pos_x_mm": ("x", 1000),
            "pos_y_mm": ("y", 1000),
            "psi": ("yaw", 1),
            "field.twist.twist.angular.z": ("yaw_rate", 1),
        }
    ),
    "units that are not stated": changed(
        time=TIME * 1e9 + 1.7e18,
        **{name: TRUTH[name] * DEGREES for name in ("steer", "yaw", "yaw_rate")},
        **{name: TRUTH[name] * 3.6 for name in ("vx", "vy", "speed_cmd")},
    ),
    "compass and right positive": changed(
        yaw=(90 - TRUTH["yaw"] * DEGREES) % 360, steer=-TRUTH["steer"], yaw_rate=-TRUTH["yaw_rate"]
    ),
    "quaternion": changed(["yaw"], qz=np.sin(TRUTH["yaw"] / 2), qw=np.cos(TRUTH["yaw"] / 2)),
    "velocity in the world's frame": changed(**world_velocity()),
    "newest row first": {name: each[::-1] for name, each in TRUTH.items()},
    "other columns": {"lap_time": TIME % 7, "wheel_speed": TIME, "accel_x": TIME} | TRUTH,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_a_log_gives_the_true_columns(tmp_path, form):
    log = read(save(tmp_path / "log.csv", FORMS[form]))
    assert_true(log)
    assert np.abs(np.diff(log.states["yaw"])).max() < 0.1 and np.ptp(TRUTH["yaw"]) > 6
    assert bool(log.notes) == (
        form not in ("clean", "newest row first", "other columns", "quaternion")
    )


def test_a_spreadsheets_file_with_a_title_units_and_clock_times(tmp_path):
    columns = changed(["time"], x=TRUTH["x"] * 100, y=TRUTH["y"] * 100)
    lines = ["Run 3", ";".join(["time", *columns]), "s;rad;m/s;cm;cm;rad;m/s;m/s;rad/s"]
    for time, *row in zip(TIME, *columns.values(), strict=True):
        lines.append(";".join([f"15:30:{time:06.3f}", *map(str, row)]).replace(".", ","))
    (tmp_path / "log.csv").write_text("\r\n".join(lines), encoding="utf-16")
    assert_true(read(tmp_path / "log.csv"))


def test_columns_can_be_named(tmp_path):
    path = save(tmp_path / "log.csv", renamed(lenkung=("steer", 1), ost=("x", 100)))
    assert_true(read(path, steer="Lenkung", x="ost:cm"))
    with pytest.raises(UserError, match=r"no values of steer or x.*--column steer=HEADING"):
        read(path)


def test_signals_on_separate_clocks_are_joined(tmp_path):
    commands = {name: TRUTH[name] for name in ("time", "steer", "speed_cmd")}
    pose = {name: TRUTH[name][::2] for name in ("time", *STATE)}
    files = save(tmp_path / "commands.csv", commands), save(tmp_path / "pose.csv", pose)
    padded = {n: np.append(each, np.full(len(each), np.nan)) for n, each in pose.items()}
    two_clocks = commands | {"pose_stamp": padded.pop("time")} | padded
    sparse = changed(**{n: np.where(np.arange(len(TIME)) % 2, np.nan, TRUTH[n]) for n in STATE})
    for paths in (
        files,
        [save(tmp_path / "a.csv", two_clocks)],
        [save(tmp_path / "b.csv", sparse)],
    ):
        log = read(*paths)
        assert_true(log, names=("steer", "speed"))
        assert_true(log, 0.06, names=STATE)


@pytest.mark.parametrize("offset", [-2.0, 3.0, 1e6])
def test_commands_on_a_clock_that_is_wrong_are_aligned(tmp_path, offset):
    commands = {"time": TIME + offset, "steer": TRUTH["steer"], "speed_cmd": TRUTH["speed_cmd"]}
    pose = changed(["steer", "speed_cmd"])
    log = read(save(tmp_path / "commands.csv", commands), save(tmp_path / "pose.csv", pose))
    assert "another clock" in log.notes[0]
    assert np.nanmedian(np.abs(log.commands["steer"] - TRUTH["steer"])) < 0.004  # 0.04 s of it


def test_yaw_that_was_interpolated_across_pi_is_repaired(tmp_path):
    yaw = np.interp(TIME, TIME[::3], TRUTH["yaw"][::3])
    assert np.abs(wrapped(yaw - TRUTH["yaw"])).max() > 2
    assert_true(read(save(tmp_path / "log.csv", changed(yaw=yaw))), 0.02, ["yaw"])


def test_a_late_gyro_is_moved_back(tmp_path):
    late = np.interp(TIME - 0.24, TIME, TRUTH["yaw_rate"])
    log = read(save(tmp_path / "log.csv", changed(yaw_rate=late)))
    assert log.notes == ["column 'yaw_rate' is 0.24 s late"]
    assert_true(log)


def test_what_was_not_measured_comes_from_the_path(tmp_path):
    log = read(save(tmp_path / "a.csv", changed(["vx", "yaw_rate"], vy=np.nan * TIME)))
    assert "vy" not in log.states
    assert_true(log, 0.3, ["vx", "yaw_rate"])
    assert_true(read(save(tmp_path / "b.csv", changed(["yaw", "vy"]))), 0.04, ["yaw"])


def test_latitude_and_longitude_give_the_same_distances(tmp_path):
    degrees = np.array(
        [to_degrees((48, 11), *xy) for xy in zip(TRUTH["x"], TRUTH["y"], strict=True)]
    )
    log = read(save(tmp_path / "log.csv", changed("xy", lat=degrees[:, 0], lon=degrees[:, 1])))
    assert log.states["y"] - log.states["y"][0] == pytest.approx(TRUTH["y"], abs=1e-3)


def test_pedals_in_percent_and_one_signed_pedal(tmp_path):
    pedal = np.sin(TIME)
    log = read(save(tmp_path / "log.csv", changed(["speed_cmd"], throttle=100 * pedal)))
    assert log.commands["throttle"] - log.commands["brake"] == pytest.approx(pedal, abs=1e-6)
    assert log.commands["throttle"].min() == log.commands["brake"].min() == 0


def test_no_window_spans_a_gap_or_a_jump(tmp_path):
    columns = changed(x=TRUTH["x"] + 3 * (TIME > 30.01))
    kept = (TIME < 10) | (TIME > 12)
    log = read(save(tmp_path / "log.csv", {name: each[kept] for name, each in columns.items()}))
    starts = windows_of([log], WHEELBASE).row * 0.02
    expected = [t for t in np.arange(1, 38, 0.5) if t < 8 or 12 < t < 28 or t > 30]
    assert starts == pytest.approx(expected)
    assert "jumps of the position, the first at 30.0 s" in log.notes[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (changed(["time"]), "no column of time"),
        (changed(time=TIME % 25), "line 1252: the time in column 'time' runs backwards"),
        (changed(time=np.append(TIME[:-1], 1e9)), "comes after the time 39.96"),
        (changed(x=0 * TIME, y=0 * TIME), "never moves, by column 'x'"),
        (changed(yaw=TRUTH["yaw"] + 2), "column 'yaw' does not point along the path"),
        (changed(vx=TRUTH["vx"] * 7), "column 'vx' is 7\\S* times what the path gives"),
        (changed(steer=0 * TIME), "does not follow column 'steer'"),
        (changed(steer=np.nan * TIME), "no values of steer"),
        (changed(yaw=np.where(TIME > 4, np.nan, TRUTH["yaw"])), "'yaw'.* from 4.0 to 40.0 s"),
        ({name: each[:250] for name, each in TRUTH.items()}, "only 5.0 s long"),
        ({"a": TIME, "b": TIME}, "no line names its columns"),
    ],
)
def test_a_log_that_cannot_be_used_names_its_fault(tmp_path, columns, message):
    with pytest.raises(UserError, match=f"log.csv.*{message}"):
        windows_of([read(save(tmp_path / "log.csv", columns))], WHEELBASE)
