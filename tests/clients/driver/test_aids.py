import math

import pytest

from clients.driver.aids import DriverAids
from clients.driver.gamepad import Gamepads
from clients.driver.inputs import DriverInput, InputState
from clients.driver.keyboard import key_names, tap
from clients.driver.stopwatch import Stopwatch
from protocol.wire.codec import plain
from simserver import World
from simserver.physics.vehicle import resolve


class Drive:
    """A car on the open plane, driven through DriverAids."""

    def __init__(self, vehicle="sports", speed=0.0):
        self.world = World("open")
        self.world.spawn("you", vehicle, speed=speed)
        self.aids = DriverAids(plain(resolve(vehicle, {})))

    def hold(self, seconds, **demand):
        states = []
        for _ in range(round(seconds / 0.02)):
            state = self.world.state("you")
            self.command = self.aids.command(DriverInput(**demand), state.vx, state.vy, 0.02)
            self.world.command("you", **plain(self.command))
            self.world.step(2)
            states.append(self.world.state("you"))
        return states


def test_pedals_ramp_and_the_steering_returns_to_the_centre():
    drive = Drive()
    drive.hold(0.1, throttle=1.0, steer=1.0)
    assert 0 < drive.command.throttle < 0.6
    assert 0 < drive.command.steer < 0.3
    drive.hold(0.5, throttle=1.0, steer=1.0)
    assert (drive.command.throttle, drive.command.steer) == (1, 0.6)
    drive.hold(0.3)
    assert (drive.command.throttle, drive.command.steer) == (0, 0)


@pytest.mark.parametrize("speed", [15, 30, 55])
def test_full_lock_at_speed_corners_hard_without_a_spin(speed):
    states = Drive(speed=speed).hold(3, steer=1.0)
    assert states[-1].ay > 6
    assert max(abs(math.atan2(state.vy, state.vx)) for state in states) < 0.25


@pytest.mark.parametrize("vehicle", ["sports", "f1tenth"])
def test_the_brake_stops_the_car_then_backs_it_and_the_throttle_undoes_that(vehicle):
    drive = Drive(vehicle, speed=5.0)
    speeds = [state.vx for state in drive.hold(2.5, brake=1.0)]
    assert sum(abs(speed) < 0.01 for speed in speeds) >= 5  # it rests in between
    assert speeds[-1] < -1
    assert drive.hold(4, throttle=1.0)[-1].vx > 1


def test_manual_gears_start_from_the_engaged_one_and_stop_at_the_ends():
    drive = Drive(speed=20.0)
    drive.aids.shift(1, engaged=2)
    drive.hold(0.1, throttle=1.0)
    assert drive.world.telemetry("you").gear == 3
    for step, end in ((1, 6), (-1, -1)):
        for _ in range(10):
            drive.aids.shift(step, None)
        assert drive.aids.manual_gear == end


def test_the_stopwatch_gives_the_textbook_cars_time():
    world, stopwatch = World("open", command_timeout=100), Stopwatch()
    world.spawn("you", "textbook")
    world.command("you", throttle=1)
    for _ in range(800):
        stopwatch.note(world.stamp[2], world.state("you").vx, braking=False)
        world.step(2)
    assert stopwatch.result == pytest.approx(15.470, abs=0.02)


def test_a_run_with_braking_in_it_is_not_timed():
    stopwatch = Stopwatch()
    for time, speed, braking in ((0, 0, False), (1, 10, True), (2, 30, False)):
        stopwatch.note(time, speed, braking)
    assert stopwatch.text() == ""


def test_a_gamepad_has_dead_zones_full_travel_and_buttons():
    class Pad:
        name, leftx, lefttrigger, righttrigger, a = "pad", 0.1, 0.04, 0.0, False

        def open(self):
            pass

        def set_handler(self, _event, handler):
            self.press = handler

    pressed, pad = [], Pad()
    gamepads = Gamepads(pressed.append)
    gamepads.on_connect(pad)
    assert gamepads.read() == DriverInput()
    pad.leftx, pad.righttrigger, pad.a = -1.0, 0.525, True
    assert gamepads.read() == DriverInput(steer=1.0, throttle=pytest.approx(0.5), handbrake=1.0)
    pad.press(pad, "rightshoulder")
    assert pressed == ["E"]
    gamepads.on_disconnect(pad)
    assert gamepads.read() == DriverInput()


def test_terminal_keys_are_named_and_steering_keeps_the_throttle_down(monkeypatch):
    assert key_names("w\x1b[A\x1bOD\xe0M\x1b[15~ \x1b") == [
        "W",
        "UP",
        "LEFT",
        "RIGHT",
        "SPACE",
        "ESCAPE",
    ]
    inputs = InputState()
    for now, key in ((0.0, "UP"), (0.5, "RIGHT"), (1.0, "A"), (1.1, "D")):
        monkeypatch.setattr("time.perf_counter", lambda now=now: now)
        tap(inputs, key)
    assert inputs.read() == DriverInput(steer=-1.0, throttle=1.0)
    monkeypatch.setattr("time.perf_counter", lambda: 2.0)
    assert inputs.read() == DriverInput()
