import threading

import numpy as np
import pytest

from clients import RequestError, ServerRestarted, ServerUnavailable, connect
from protocol.wire.messages import Marker


@pytest.fixture
def join(cleanup):
    return lambda server, **options: cleanup.enter_context(connect(server.address, **options))


@pytest.mark.parametrize("mode", [{"lockstep": True}, {"speed": 4}])
def test_the_same_loop_works_in_both_modes_and_ends_with_the_server(serve, join, mode):
    sim = join(serve(duration=8, wait_for=1, command_timeout=5, **mode))
    car = sim.spawn("blue", vehicle="sports")
    for state in car.states():
        car.drive(steer=np.float32(-0.01 * state.d), speed=np.int64(6))
    assert state.vx == pytest.approx(6, abs=0.2)
    assert sim.ended


@pytest.mark.parametrize("lockstep", [True, False])
def test_a_command_holds_through_a_long_step(serve, join, lockstep):
    sim = join(serve(track="open", lockstep=lockstep, speed=20))
    car = sim.spawn(vehicle="textbook", pose=np.zeros(3))
    car.drive(throttle=1, seq=2)
    state = sim.step(200).cars[car.name]
    assert (state.stale, state.seq, state.vx > 3.9) == (False, 2, True)


def test_a_bad_command_is_refused_where_it_is_given(serve, join):
    car = join(serve(track="open", lockstep=True)).spawn()
    with pytest.raises(RequestError, match=r"finite.*steer"):
        car.drive(float("nan"))


def test_a_fleet_is_driven_and_read_as_arrays(serve, join):
    fleet = join(serve(track="open", lockstep=True)).spawn_many(
        12, "f", "textbook", sensors={"imu": {}}
    )
    states = fleet.states()
    assert not next(states).vx.any()
    fleet.drive(throttle=np.linspace(0, 1, 12), steer=0)
    assert next(states).ax == pytest.approx(np.linspace(0, 2, 12), rel=1e-3)
    assert list(fleet.sensors) and set(fleet.sensors) == set(fleet.names)


def test_a_vehicle_file_is_read_by_the_client(serve, join, tmp_path):
    (tmp_path / "van.toml").write_text('base = "textbook"\nmass = 3000\n')
    car = join(serve(track="open")).spawn("van", tmp_path / "van.toml", params={"drag": 0.9})
    assert [car.params[key] for key in ("mass", "drag", "engine_force")] == [3000, 0.9, 3000]


def test_a_slow_controller_keeps_its_car(serve, join, wire):
    server = serve(track="open")
    car = join(server, lease=2).spawn("slow")
    silent = wire(server, lease=2.5, name="silent")
    assert silent.listen("/events").until(kind="client_lost")["client"] == "silent"
    assert car.state().vx == 0


def test_callbacks_take_a_message_or_also_its_topic(serve, join):
    server = serve(track="open", lockstep=True)
    sim, heard = join(server), []
    sim.subscribe("/markers/*", lambda message: heard.append(message["markers"][0]["text"]))
    sim.subscribe("/markers/a", lambda topic, message: heard.append(topic))
    sim.publish("/markers/a", {"markers": [Marker("text", np.zeros((1, 2)), text="hi")]})
    threading.Thread(target=server.end).start()
    sim.spin()
    assert sorted(heard) == ["/markers/a", "hi"]


def test_pitfall_22_after_subscribe_returns_nothing_is_missed(serve, join):
    server = serve(track="open", lockstep=True)
    publisher, listener = join(server), join(server)
    for number in range(1000):
        with listener.subscribe(f"/round{number % 7}") as subscription:
            publisher.publish(f"/round{number % 7}", {"number": number})
            assert subscription.receive(60).message["number"] == number


def test_pitfall_24_and_25_newest_only_keeps_one_of_each_whole_name(serve, join):
    sim = join(serve(track="open", lockstep=True))
    sim.spawn_many(10)
    newest = sim.subscribe(["/cars/car1/state", "/clock", "/rare", "/cars/car2"], latest=True)
    for topic in ("/rare", "/rare10"):
        sim.publish(topic, {})
    sim.step(50)
    newest.sync(60)
    ticks = {received.topic: received.stamp.tick for received in newest.drain()}
    assert ticks == {"/rare": 0, "/clock": 50, "/cars/car1/state": 50}
    assert newest.latest()["/clock"].tick == 50
    assert newest.receive(0) is None


def test_a_subscriber_that_was_cut_off_is_told_how_many_it_missed(serve, join):
    sim = join(serve(track="open", lockstep=True, limits={"queued_bytes": 100_000}))
    sim.spawn_many(300, ghost=True)
    states = sim.subscribe("/world/state", queue=1)
    while not sim.get("/diagnostics").dropped_peers:
        sim.step(100, columns=True)
    assert states.sync(60)
    last = sim.step(columns=True).tick
    assert states.sync(60)
    received = states.drain()
    assert received[-1].stamp.tick == last
    assert states.missed == last - len(received) > 0


def test_pitfall_26_calls_time_out_naming_the_address_and_a_new_server_is_noticed(
    serve_process, serve, free_port
):
    old = serve_process("--track", "open", "--port", free_port)
    with connect(old.address) as sim:
        sim.spawn("a")
        old.kill()
        old.wait()
        sim.patience = 0.3
        with pytest.raises(ServerUnavailable, match=old.address):
            sim.spawn("queued")
        serve(track="open", port=free_port)
        sim.patience = 60
        with pytest.raises(ServerRestarted):
            sim.call("ping")
        assert sim.world_cars().cars == []
        assert sim.spawn("a").name == "a"


def test_a_new_car_of_an_old_name_is_no_gap(serve, join):
    sim = join(serve(track="open", lockstep=True))
    states = sim.subscribe("/cars/a/state")
    for _ in range(2):
        car = sim.spawn("a")
        sim.step(2)
        car.despawn()
        sim.step(5)
    assert states.sync(60)
    assert [each.stamp.n for each in states.drain()] == [1, 2, 1, 2]
    assert states.missed == 0


def test_a_moving_car_can_be_given_a_slide_and_other_parameters(serve, join):
    car = join(serve(track="open", lockstep=True)).spawn(vehicle="sports")
    assert car.params["mass"] != 2222
    car.teleport([1, 2, 0], 20, vy=-1, yaw_rate=0.25, steer=0.05)
    car.set_params(mass=2222)
    state = car.state()
    assert (state.vx, state.vy, state.yaw_rate, state.steer) == pytest.approx((20, -1, 0.25, 0.05))
    assert car.params["mass"] == 2222


def test_parameters_that_another_client_changes_show_after_the_next_step(serve, join, wire):
    server = serve(track="open", lockstep=True)
    sim = join(server)
    car = sim.spawn("a", params={"mass": 1000})
    for mass, columns in ((1100, False), (1200, True)):
        assert car.params["mass"] == mass - 100
        wire(server).call("set_params", car="a", params={"mass": mass})
        sim.step(columns=columns)
    assert car.params["mass"] == 1200
