"""The bridge against a real server, with a stand-in for DDS so that each tick can be scripted."""

import contextlib
import math

import numpy as np
import pytest
from click.testing import CliRunner

from clients import UserError, connect
from clients.ros2.bridge import Bridge, Options
from clients.ros2.cars import take_cars
from clients.ros2.catalog import Namespaces
from clients.ros2.cli import ros2
from tests import needs
from tests.clients.ros2.scripted import Done, ScriptedRos


@pytest.fixture
def server(serve):
    return serve(track="open", lockstep=True, speed=1e6, cars=[{"name": "a-b", "pose": [0, 9, 0]}])


def bridged(server, on_scan, scans, **options):
    """One car, whose scans are 0.1 s apart."""
    ros = ScriptedRos(on_scan, scans)
    with connect(server.address) as sim, contextlib.suppress(Done):
        cars = take_cars(sim, ["ego_racecar"], {}, "f1tenth", {"scan": {"rate": 10, "beams": 5}})
        Bridge(sim, ros, cars, Options(**{"patience": 0} | options)).run()
    return ros


def once(ros, count):
    if count == 1:
        ros.drive(at_once=True, speed=2)


def test_pitfall_06_in_lockstep_the_answer_to_a_scan_acts_on_the_next_tick(server, wire):
    inputs = wire(server).listen("/world/inputs")
    bridged(server, lambda ros, count: ros.drive(count == 1, speed=count), 6, patience=60)
    speeds = {
        message["tick"]: each["commands"]["ego_racecar"]["speed"]
        for _, message in inputs.so_far()
        for each in message["inputs"]
        if each["kind"] == "commands"
    }
    assert speeds == {0: 0, 10: 1, 20: 2, 30: 3, 40: 4, 50: 5}


def test_a_node_that_falls_silent_holds_lockstep_up_once(server, caplog):
    assert bridged(server, once, 10, patience=0.05).speeds()[-1] == pytest.approx(2, abs=0.05)
    assert caplog.text.count("no command for ego_racecar") == 1


@pytest.mark.parametrize(("commands", "final_speed"), [(2, 0), (1, 2)])
def test_pitfall_05_a_car_stops_when_its_node_ends_unless_it_sent_just_one_command(
    server, commands, final_speed
):
    def script(ros, count):
        if count <= commands:
            ros.drive(at_once=True, speed=2)
        ros.inboxes["/drive"].has_sender = count < 20

    speeds = bridged(server, script, 30).speeds()
    assert (speeds[0], speeds[19], speeds[29]) == pytest.approx((0, 2, final_speed), abs=0.05)


def test_a_first_command_may_come_late_without_a_warning(server, caplog):
    ros = bridged(server, lambda ros, count: once(ros, count - 10), 20)
    assert ros.speeds()[-1] == pytest.approx(2, abs=0.05)
    assert "warning" not in caplog.text


def test_a_command_time_out_stops_the_car(server):
    speeds = bridged(server, once, 25, command_timeout=1.0).speeds()
    assert (speeds[10], speeds[24]) == pytest.approx((2, 0), abs=0.05)
    assert speeds[11] < 1.9


def test_a_command_with_nan_stops_the_car_but_not_the_bridge(server, caplog):
    def script(ros, count):
        ros.drive(at_once=True, speed=2, steering_angle=0 if count < 10 else math.nan)

    speeds = bridged(server, script, 20).speeds()
    assert (speeds[9], speeds[19]) == pytest.approx((2, 0), abs=0.05)
    assert caplog.text.count("NaN") == 1


def test_pitfall_09_a_reset_ends_the_command_but_not_ros_s_time(server, wire):
    admin = wire(server)

    def script(ros, count):
        once(ros, count)
        if count == 10:
            admin.call("reset")

    ros = bridged(server, script, 20)
    assert (ros.speeds()[9], ros.speeds()[19]) == pytest.approx((2, 0), abs=0.05)
    assert max(ros.speeds()[10:]) < 0.05
    times = [each.clock.sec + each.clock.nanosec / 1e9 for each in ros.heard["/clock"]]
    assert np.diff(times) == pytest.approx(0.1, abs=0.011)


@pytest.mark.parametrize(("infinite", "reading"), [(False, 30), (True, math.inf)])
def test_a_miss_reads_the_reach_or_infinity(server, infinite, reading):
    assert (
        bridged(server, once, 1, miss_is_infinite=infinite).heard["/scan"][0].ranges[2] == reading
    )


def test_a_watched_car_is_the_opponent_and_stamps_can_be_the_wall_clock_s(server):
    heard = bridged(server, once, 1, watched=("a-b", "absent"), wall_clock=True).heard
    for topic in ("/a_b/odom", "/ego_racecar/opp_odom"):
        (odometry,) = heard[topic]
        assert (odometry.child_frame_id, odometry.pose.pose.position.y) == ("a_b/base_link", 9)
    assert heard["/scan"][0].header.stamp == odometry.header.stamp
    assert odometry.header.stamp.sec > 1.7e9


def test_a_scenario_s_car_is_claimed_if_it_can_be(serve):
    server = serve(lockstep=True, cars=[{"name": "a", "sensors": {"scan": {}}}, {"name": "b"}])
    with connect(server.address, name="first") as sim:
        (car,) = take_cars(sim, ["a"], {"a": (1, 2, 0)}, None, {})
        assert (car.state().x, car.info.owner) == (1, "first")
        for name, cause in (("a", "drives a already"), ("b", "no scanner")):
            with pytest.raises(UserError, match=cause):
                take_cars(sim, [name], {}, None, {})


def test_ros_names_are_legal_distinct_and_lasting():
    namespaces = Namespaces()
    assert namespaces.assign(["a-b", "a_b"]) == {"a-b": "a_b_2", "a_b": "a_b"}
    assert namespaces.assign(["a--b", "a-b"]) == {"a--b": "a_b_3", "a-b": "a_b_2"}


def test_cyclone_s_own_variable_counts_only_with_network(monkeypatch):
    monkeypatch.setenv("CYCLONEDDS_URI", "mine.xml")
    needs.cyclonedds()
    from clients.ros2 import dds

    local, open_to_all = dds.configuration(network=False), dds.configuration(network=True)
    assert "mine.xml" not in local
    assert "<AllowMulticast>false" in local
    assert open_to_all.endswith(",mine.xml")
    assert "127.0.0.1" not in open_to_all


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cars 1 --name a --name b", "--cars is 1"),
        ("--watch ego_racecar", "two cars are named"),
        ("--name 1st", "not a legal name"),
        ("--fov 9", "fov"),
        ("--sensor radar", "radar"),
        ("--sensor gps.rate=fast", "not like gps"),
        ("--sensor gps.rate=-1", "rate"),
        ("--topic nobody scan /a", "none of the cars"),
        ("--topic ego_racecar radar /a", "none of scan"),
        ("--topic ego_racecar scan /a-b", "not a legal ROS topic"),
        ("--namespace a --namespace /a", "two cars have the namespace"),
        ("--patience nan", "number of seconds"),
    ],
)
def test_bad_flags_are_refused_before_anything_starts(flags, cause, free_port):
    nobody = ["--server", f"127.0.0.1:{free_port}", "--timeout", "0.1"]
    result = CliRunner().invoke(ros2, [*flags.split(), *nobody])
    assert cause in result.output + str(result.exception)
