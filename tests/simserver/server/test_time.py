"""Lockstep, pauses and pacing."""

import random

import pytest

from simserver.server.pacing import Pacer


@pytest.fixture
def server(serve):
    return serve(track="open", lockstep=True)


def driver(wire, server, name, **hello):
    client = wire(server, name=name, **hello)
    client.call("spawn", name=name)
    return client


def test_lockstep_goes_as_far_as_every_owner_has_asked_and_says_whom_it_waits_for(server, wire):
    fast, slow, observer = driver(wire, server, "fast"), driver(wire, server, "slow"), wire(server)
    long_step, watching = fast.send("step", ticks=10), observer.send("step", ticks=4)
    assert not fast.is_answered(long_step)
    assert not observer.is_answered(watching)
    assert fast.refusal("step")["code"] == "step_pending"
    assert observer.get("/diagnostics")["waiting_for"] == ["slow"]
    assert slow.call("step", ticks=6)["tick"] == 6
    assert observer.reply(watching)["tick"] == 4
    assert not fast.is_answered(long_step)
    slow.call("bye")
    assert fast.reply(long_step)["tick"] == 10


def test_a_hold_stops_lockstep_until_it_moves_or_its_client_leaves(server, wire):
    mover, holder = driver(wire, server, "a"), wire(server)
    clock = holder.listen("/clock")
    holder.call("hold", tick=3)
    step = mover.send("step", ticks=9)
    clock.until(tick=3)
    assert holder.call("hold", tick=5)["tick"] == 3
    clock.until(tick=5)
    assert holder.call("bye")["tick"] == 5
    assert mover.reply(step)["tick"] == 9


@pytest.mark.parametrize("lockstep", [True, False])
def test_wait_for_keeps_the_first_tick_back_once(serve, wire, lockstep):
    server = serve(track="open", lockstep=lockstep, wait_for=2, speed="max")
    first = driver(wire, server, "a")
    step = first.send("step")
    diagnostics = first.get("/diagnostics")
    assert (diagnostics["tick"], diagnostics["waiting_for_cars"]) == (0, 1)
    fleeting = wire(server)
    fleeting.send("spawn")
    fleeting.call("bye")
    assert first.reply(step)["tick"] == 1
    assert first.call("step")["tick"] >= 2


def test_with_a_step_timeout_the_late_clients_command_stands(serve, wire):
    server = serve(track="open", lockstep=True, step_timeout=0.05)
    wire(server).call("pause")
    punctual, late = driver(wire, server, "a"), driver(wire, server, "late")
    events = punctual.listen("/events")
    late.call("command", commands={"late": {"throttle": 1, "seq": 8}})
    step = punctual.send("step", ticks=20)
    punctual.call("resume", ticks=20)
    assert punctual.reply(step)["tick"] == 20
    state = late.get("/cars/late/state")
    assert (state["seq"], state["vx"] > 0.1) == (8, True)
    assert events.until(kind="step_timeout")["client"] == "late"


@pytest.mark.parametrize("lockstep", [True, False])
def test_a_pause_delays_a_step_and_a_reset_answers_it(serve, wire, lockstep):
    client = driver(wire, serve(track="open", lockstep=lockstep), "a")
    paused_at = client.call("pause")["tick"]
    step = client.send("step", ticks=2)
    client.call("resume", ticks=1)
    client.listen("/diagnostics").until(paused=True, tick=paused_at + 1)
    assert not client.is_answered(step)
    client.call("reset")
    reply = client.reply(step)
    assert (reply["episode"], reply["tick"]) == (1, 0)
    assert client.get("/world/info")["settings"]["paused"]


def test_others_are_answered_during_a_million_ticks_and_the_end_answers_the_step(server, wire):
    stepper, other = wire(server), wire(server)
    events = other.listen("/events")
    stepper.call("spawn", count=500, ghost=True)
    step = stepper.send("step", ticks=1_000_000)
    while (tick := other.call("ping")["tick"]) == 0:
        pass
    assert tick < 1_000_000
    server.end()
    assert stepper.reply(step)["error"]["code"] == "shutting_down"
    assert events.until(kind="shutdown")["tick"] >= tick


def test_duration_counts_simulated_seconds(serve, wire):
    client = wire(serve(track="open", rate=50, duration=30, wait_for=1, speed="max"))
    events = client.listen("/events")
    client.call("spawn")
    assert events.until(kind="shutdown")["tick"] == 1500


def test_a_snapshot_continues_in_a_new_server(serve, wire):
    first, second = wire(serve(lockstep=True, seed=3)), wire(serve(track="open", lockstep=True))
    first.call("spawn", name="a", sensors={"scan": {}})
    first.call("step", commands={"a": {"throttle": 1, "steer": 0.2}}, ticks=150)
    second.call("spawn", name="gone")
    second.call("restore", snapshot=first.call("snapshot")["snapshot"])
    second.call("claim", car="a")
    ends = [
        each.call("step", commands={"a": {"throttle": 1}}, ticks=300) for each in (first, second)
    ]
    assert (
        ends[0]["cars"]["a"]["sensors"]["scan"]["ranges"]
        == ends[1]["cars"]["a"]["sensors"]["scan"]["ranges"]
    )
    assert first.call("hash")["hash"] == second.call("hash")["hash"]


def race(serve, wire, order, meddle=lambda server: None, **flags):
    """Two clients drive into each other, sending their steps in the given order."""
    server = serve(track="open", lockstep=True, **flags)
    clients = {name: wire(server) for name in order}
    for name, client in clients.items():
        client.call("spawn", name=name, speed=15, pose=[0, 0, 0] if name == "a" else [9, 0.5, 3.1])
    for number in range(30):
        meddle(server)
        command = {"throttle": 0.5, "steer": 0.01 * number}
        steps = [
            (c, c.send("step", commands={name: command}, ticks=2)) for name, c in clients.items()
        ]
        replies = [client.reply(step) for client, step in steps]
    assert all(abs(car["vx"]) < 10 for reply in replies for car in reply["cars"].values())
    return clients["a"].call("hash")["hash"]


def test_pitfall_10_arrival_order_and_speed_leave_the_hash_alone(serve, wire):
    assert race(serve, wire, "ab") == race(serve, wire, "ba", speed=5, threads=1)


def test_pitfall_01_and_03_observers_that_come_go_and_drop_messages_leave_the_hash_alone(
    serve, wire
):
    def meddle(server):
        observer = wire(server)
        observer.listen("", rcvhwm=1, rcvbuf=1024)  # and never reads again
        observer.call("snapshot")
        if random.Random(observer.welcome["tick"]).random() < 0.7:
            observer.close()

    assert race(serve, wire, "ab", meddle, limits={"queued_bytes": 1000}) == race(serve, wire, "ab")


def run_pacer(pacer, wakings):
    """The ticks taken at each of these wall-clock times."""
    return [pacer.take(now, 1000) if pacer.wait(now) <= 0 else 0 for now in wakings]


@pytest.mark.parametrize("speed", [0.5, 1.0, 40.0])
def test_late_wakings_do_not_add_up(speed):
    rng = random.Random(1)
    wakings = [0.0, *(i * 0.007 + rng.uniform(0, 0.006) for i in range(1, 10_000)), 70.0001]
    assert sum(run_pacer(Pacer(0.01, speed), wakings)) == 7000 * speed


def test_pitfall_07_a_stall_is_counted_and_not_followed_by_a_sprint():
    pacer = Pacer(0.01, 1.0)
    assert run_pacer(pacer, [0, 0.0101, 0.0201, 2.0, 2.005, 2.0101]) == [0, 1, 1, 1, 0, 1]
    assert pacer.overruns == 1


@pytest.mark.parametrize("how", ["silent driver", "hold"])
def test_the_step_timeout_is_paid_once_until_that_client_asks_again(serve, wire, how):
    server = serve(track="open", lockstep=True, step_timeout=0.05)
    late, punctual = wire(server, name="late"), wire(server)
    events = punctual.listen("/events")
    if how == "hold":
        late.call("hold", tick=0)
    else:
        late.call("spawn")

    def timeouts_in_20_steps():
        for _ in range(20):
            punctual.call("step")
            late.call("ping")  # as the SDK does in the background
        return sum(event.get("client") == "late" for _, event in events.so_far())

    assert timeouts_in_20_steps() == 1
    if how == "hold":
        late.call("hold", tick=0)
    else:
        late.call("step")
    assert timeouts_in_20_steps() == 1
