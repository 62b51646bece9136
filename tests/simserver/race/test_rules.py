"""The rules of a race, against closed forms on a circle."""

import math

import numpy as np
import pytest

from protocol.errors import RequestError
from protocol.wire import inputs
from simserver import World
from tests.simserver.race.circles import (
    HALF_WIDTH,
    LAP,
    RADIUS,
    enter,
    events,
    race_world,
    run,
    seconds_for,
    standings,
    steer_for,
    with_cones,
)

TAU = math.tau


def close_to(seconds):
    return pytest.approx(seconds, abs=0.01)


def test_cars_are_held_until_the_green_light_and_timed_from_it():
    world = race_world(laps=2, countdown=3)
    enter(world, "fast", -0.6, 20.0, RADIUS + 3)
    enter(world, "slow", -0.3, 15.0, RADIUS - 3)
    grid = world.columns().x
    run(world, 1)
    assert world.race.phase == "waiting" and list(standings(world)) == ["slow", "fast"]
    world.start_race()
    run(world, 2.98)
    assert (world.race.phase, world.race.state().green_at) == ("countdown", 4.0)
    run(world, 0.02)
    assert world.race.phase == "running" and (world.columns().x == grid).all()

    run(world, 30)
    fast, slow = world.race.state().standings
    assert fast.time == close_to(seconds_for(2 * TAU + 0.6, 20, RADIUS + 3))
    assert slow.time == close_to(seconds_for(2 * TAU + 0.3, 15, RADIUS - 3))
    assert slow.best_lap == close_to(seconds_for(TAU, 15, RADIUS - 3))
    assert (fast.car, fast.rank, fast.status, fast.laps) == ("fast", 1, "finished", 2)
    assert (slow.rank, slow.total, slow.distance) == (2, slow.time, pytest.approx(2 * LAP, 1e-4))
    assert [each.other for each in events(world, "race")] == ["countdown", "running", "finished"]
    assert not world.columns().vx.any()  # they were braked, although they were told to go on


def test_a_car_that_starts_on_the_line_is_in_its_first_lap():
    world = race_world(laps=1)
    enter(world, "a", 0.0, 20.0)
    world.start_race()
    run(world, 10)
    assert standings(world)["a"].time == close_to(seconds_for(TAU, 20))


def test_in_a_time_trial_cars_pass_through_each_other_and_are_timed_from_the_line():
    world = race_world(format="time_trial", laps=1)
    enter(world, "slow", -0.2, 15.0)
    enter(world, "fast", -0.5, 25.0)
    world.start_race()
    run(world, 14)
    times = {car: each.total for car, each in standings(world).items()}
    assert times == {"fast": close_to(seconds_for(TAU, 25)), "slow": close_to(seconds_for(TAU, 15))}


@pytest.mark.parametrize(("flag", "laps"), [("own_laps", 2), ("leader", 1)])
def test_the_flag_ends_a_lapped_cars_race_only_if_the_rules_say_so(flag, laps):
    world = race_world(laps=2, flag=flag)
    enter(world, "fast", -0.2, 40.0, RADIUS + 3)
    enter(world, "lapped", -0.2, 14.0, RADIUS - 3)
    world.start_race()
    run(world, 26)
    last = world.race.state().standings[-1]
    assert (last.car, last.status, last.laps) == ("lapped", "finished", laps)


def test_at_the_time_limit_the_rest_are_out_in_order_of_distance():
    world = race_world(laps=1, time_limit=5, countdown=1)
    enter(world, "behind", -0.2, 5.0, RADIUS - 3)
    enter(world, "ahead", -0.2, 10.0, RADIUS + 3)
    world.start_race()
    run(world, 7)
    ahead, behind = world.race.state().standings
    assert (ahead.car, ahead.status, ahead.time, behind.status) == ("ahead", "dnf", 5.0, "dnf")
    assert ahead.distance == pytest.approx(
        RADIUS * (5 / seconds_for(1, 10, RADIUS + 3) - 0.2), 0.01
    )
    assert world.race.phase == "finished" and "time limit" in ahead.reason


def test_a_car_that_gains_no_ground_cannot_keep_the_race_open():
    world = race_world()
    enter(world, "a", -0.2, 0.0)
    world.start_race()
    run(world, 61)
    assert (standings(world)["a"].status, standings(world)["a"].time) == ("dnf", 60.0)


def test_a_cone_costs_once_however_often_it_is_hit_and_penalties_decide_the_order():
    world = race_world(with_cones(np.linspace(1, 5, 6)), laps=3)
    enter(world, "careless", -0.2, 30.0)
    enter(world, "careful", -0.2, 25.0, RADIUS + 4)
    world.start_race()
    run(world, 27)
    careful, careless = world.race.state().standings
    assert world.state("careless").cones_hit == 18
    assert (careless.penalty, careless.offences, careful.penalty) == (12.0, {"cone": 6}, 0.0)
    assert careless.time < careful.time and careless.total == careless.time + 12


@pytest.mark.parametrize(("beyond", "penalty"), [(0.5, 0), (1.7, 10)])
def test_leaving_the_track_takes_the_whole_car_and_costs_once(beyond, penalty):
    world = race_world(walls="runoff", laps=1)
    enter(world, "a", -0.2, 20.0, RADIUS - HALF_WIDTH - beyond)  # the car is 1.8 m wide
    world.start_race()
    run(world, 9)
    assert (standings(world)["a"].status, standings(world)["a"].penalty) == ("finished", penalty)


def test_a_lap_with_a_short_cut_must_be_driven_again():
    world = race_world(walls="runoff", laps=1)
    enter(world, "a", 0.0, 20.0)
    world.start_race()
    run(world, 4)
    world.command("a", steer=steer_for(14.0), speed=20)  # a loop through the middle of the circle
    run(world, seconds_for(TAU, 20, 14.0))
    assert [each.car for each in events(world, "lap_void")] == ["a"]
    result = standings(world)["a"]
    assert (result.laps, result.offences["off_track"]) == (0, 1) and result.distance < 0


@pytest.mark.parametrize(("seconds", "penalty"), [(1, 0), (8, 10)])
def test_driving_the_wrong_way_costs_once_but_a_short_reverse_is_free(seconds, penalty):
    world = race_world()
    enter(world, "a", -0.2, -5.0)
    world.start_race()
    run(world, seconds)
    assert standings(world)["a"].penalty == penalty


def test_a_wall_costs_and_too_many_penalties_disqualify():
    world = race_world(penalties={"wall": 7}, penalty_limit=5)
    enter(world, "a", -0.2, 10.0)
    world.command("a", speed=10)
    world.start_race()
    run(world, 3)
    (given,) = events(world, "penalty")
    assert (given.car, given.what, given.penalty) == ("a", "wall", 7)
    assert standings(world)["a"].status == "disqualified"


def test_sliding_along_a_wall_costs_again_every_ten_lengths_and_standing_at_it_does_not():
    world = race_world(laps=9)
    enter(world, "a", -0.2, 10.0, RADIUS + HALF_WIDTH - 1.5)
    world.command("a", steer=steer_for(45.0), speed=10)  # too little, so the wall turns the car
    world.start_race()
    while not events(world, "contact"):
        world.step()
    slid, length = 0.0, float(world.cars.column("length")[0])
    while slid < 25 * length:
        before = world.state("a")
        world.step()
        slid += math.dist((before.x, before.y), (world.state("a").x, world.state("a").y))
        assert world.time < 60
    assert len(events(world, "contact")) == 1 and standings(world)["a"].offences == {"wall": 3}
    world.command("a", brake=1)
    run(world, 10)
    assert standings(world)["a"].offences == {"wall": 3}


@pytest.mark.parametrize(
    ("front_speed", "rear_speed", "penalties"),
    [(2.0, 8.0, (0, 5)), (-4.0, 0.0, (5, 0)), (-1.0, 6.0, (5, 0))],
)
def test_the_car_that_goes_backwards_or_else_closes_faster_is_at_fault(
    front_speed, rear_speed, penalties
):
    world = race_world()
    enter(world, "front", -0.2, front_speed)
    enter(world, "rear", -0.4, rear_speed)
    world.start_race()
    run(world, 0.6)
    assert len(events(world, "contact")) == 1
    assert tuple(standings(world)[car].penalty for car in ("front", "rear")) == penalties


def test_two_cars_that_steer_into_each_other_alike_are_both_at_fault():
    world = World("acceleration", rate=50)
    world.set_race(countdown=0)
    for name, side in (("left", 1), ("right", -1)):
        world.spawn(name, pose=[20, side, -0.1 * side], speed=5)
    world.start_race()
    run(world, 0.8)
    assert [each.offences for each in standings(world).values()] == [{"car": 1}] * 2


def test_a_car_that_is_out_is_in_nobodys_way_until_a_reset():
    world = race_world(laps=1)
    enter(world, "out", 1.0, 0.0)
    enter(world, "a", -0.2, 20.0)
    world.start_race()
    world.apply(inputs.Retire("out", "disqualified", "kicked"))
    run(world, 10)
    assert [(each.status, each.penalty) for each in standings(world).values()] == [
        ("finished", 0),
        ("disqualified", 0),
    ]
    world.reset()
    assert world.race.phase == "waiting"
    world.command("a", steer=steer_for(RADIUS), speed=20)
    world.start_race()
    run(world, 2)
    assert standings(world)["a"].offences == {"car": 1}


def test_recovery_returns_a_car_to_where_it_left_the_track_and_its_lap_still_counts():
    world = race_world(walls="runoff", laps=1, penalties={"recover": 3})
    enter(world, "a", 0.0, 20.0)
    world.command("a", speed=20)  # straight on, until the short cut has voided the lap
    world.start_race()
    while not standings(world)["a"].penalty:
        left_at = world.state("a").s
        world.step()
    run(world, 2)
    assert world.state("a").lap_start is None
    world.recover("a")
    state = world.state("a")
    assert (state.s, state.d, state.vx) == pytest.approx((left_at, 0, 0), abs=0.01)
    world.command("a", steer=steer_for(RADIUS), speed=20)
    run(world, 16)
    result = standings(world)["a"]
    assert (result.status, result.penalty) == ("finished", 13)
    assert result.time == close_to(world.state("a").last_lap) and result.time < 18


def test_recovery_finds_a_free_place_behind_and_gains_no_lap_by_crossing_the_line():
    world = race_world(laps=1)
    enter(world, "a", 0.05, 0.0, RADIUS + 4)
    enter(world, "b", 0.05, 0.0)
    world.start_race()
    world.step()
    world.recover("a")
    assert LAP - 10 < world.state("a").s < LAP
    world.apply(inputs.Retire("b"))
    world.command("a", steer=steer_for(RADIUS), speed=10)
    run(world, 4)
    assert (standings(world)["a"].laps, world.state("a").lap_start) == (0, 0.0)
    assert not events(world, "contact")


def test_recovery_tells_a_driver_on_sensors_nothing_of_its_pose():
    world = race_world(visibility="sensors")
    world.spawn("a", sensors={"odom": {}})
    world.start_race()
    world.command("a", speed=5)
    run(world, 2)
    before = world.sense("odom", "a")
    world.recover("a")
    after = world.sense("odom", "a")
    assert (after.x, after.y, after.yaw) == (before.x, before.y, before.yaw)
    (coarse,) = world.race.state(exact=False).standings
    assert coarse.distance / (LAP / 10) == pytest.approx(
        round(coarse.distance / (LAP / 10)), abs=1e-3
    )


@pytest.mark.parametrize("seconds", [0.5, 3.0, 7.0])
def test_a_snapshot_carries_the_race_on_exactly(seconds):
    world = race_world(with_cones([1.0]), laps=2, countdown=1)
    enter(world, "a", -0.2, 40.0)
    enter(world, "b", -0.2, 0.0, RADIUS + 2)
    world.start_race()
    world.apply(inputs.Retire("b"))
    run(world, seconds)
    copy = World.from_snapshot(world.snapshot())
    for each in (world, copy):
        run(each, 12)
    assert copy.hash() == world.hash() and copy.race.state() == world.race.state()
    assert (standings(copy)["a"].status, standings(copy)["a"].penalty) == ("finished", 2)


def test_the_hash_covers_the_result():
    hashes = set()
    for reason in ("one", "another"):
        world = race_world()
        enter(world, "a", -0.2, 0.0)
        world.start_race()
        world.apply(inputs.Retire("a", "dnf", reason))
        hashes.add(world.hash())
    assert len(hashes) == 2


def test_what_cannot_be_done_is_refused_with_its_cause():
    def refused(action, cause):
        with pytest.raises(RequestError, match=cause):
            action()

    refused(lambda: World("open").set_race(), "no lap and no finish line")
    refused(lambda: World("open").start_race(), r"add a \[race\] table")
    refused(lambda: race_world(format="skidpad"), "needs a skidpad layout")
    refused(lambda: race_world(format="acceleration"), "needs an open track")
    refused(lambda: race_world(penalties={"wal": 1}), "'wall'")
    world = race_world(countdown=1)
    refused(world.start_race, "no cars")
    enter(world, "a", -0.2, 0.0)
    refused(lambda: world.recover("a"), "has not started")
    world.start_race()
    refused(world.start_race, "has started")
    refused(lambda: world.recover("a"), "green light")
    world.despawn("a")
    assert (world.race.phase, standings(world)["a"].status) == ("finished", "dnf")
