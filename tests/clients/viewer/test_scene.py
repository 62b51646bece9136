import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from clients.viewer import palette
from clients.viewer.camera import Camera
from clients.viewer.data.model import read_markers
from clients.viewer.data.roster import Cars
from clients.viewer.frame import View
from clients.viewer.layers import turning
from clients.viewer.layers.ground import triangles
from clients.viewer.overlays import OVERLAYS
from clients.viewer.painters.image import PillowPainter
from clients.viewer.scene import Scene
from protocol.wire.codec import pack
from simserver import World
from tests.paths import shared_track
from tests.pictures import BLUE, RED, model_of, shapes_of, show, texts_of, where

SIZE = (1280, 720)


def frame_of(model, *shown, camera="follow", size=SIZE, zoom=1.0):
    return Scene(Camera(camera, zoom), shown=shown).frame(model, math.inf, size, 1.0)


def spots(view, points):
    screen = view.to_screen(points[:, 0] + 1j * points[:, 1])
    return screen.imag.astype(int), screen.real.astype(int)


@pytest.mark.parametrize(
    "name", ["centerline/Suzuka.csv", "f1tenth/Spielberg_map.yaml", "cones/small_track.csv"]
)
def test_the_whole_centre_line_is_in_view_and_on_asphalt(name):
    world = World(shared_track(name))
    frame = frame_of(model_of(world), camera="track", size=(640, 480))
    along = np.asarray(PillowPainter().paint(frame)).astype(int)[
        spots(frame.view, world.track.centerline)
    ]
    grey = (np.ptp(along, axis=1) < 25) & (along.max(axis=1) < 110)
    assert grey.mean() > 0.97  # the rest is the start line


def test_ground_is_still_filled_where_the_exact_triangulation_fails(monkeypatch):
    def fail(_area):
        raise shapely.errors.GEOSException("Unable to find a valid join")

    monkeypatch.setattr(shapely, "constrained_delaunay_triangles", fail)
    a, b, c = triangles(shapely.box(0, 0, 10, 10) - shapely.box(2, 2, 6, 5)).T
    assert np.abs(((b - a).conj() * (c - a)).imag).sum() / 2 == pytest.approx(100 - 12)


def test_cones_stand_in_their_places_in_their_colours():
    world = World(shared_track("cones/skidpad.csv"))
    frame = frame_of(model_of(world), camera="track", size=(500, 500))
    rows, columns = spots(frame.view, world.track.cones)
    red, _, blue = np.asarray(PillowPainter().paint(frame)).astype(int)[rows, columns + 1].T
    assert list(blue > red) == [color == "blue" for color in world.track.cone_colors]


@pytest.mark.parametrize(("camera", "direction"), [("follow", -1j), ("chase", -1)])
def test_a_car_to_the_north_is_above_or_in_the_chase_view_to_the_left(camera, direction):
    world = World("open")
    world.spawn("red", pose=(5e6, 4e6, 0))
    world.spawn("blue", pose=(5e6, 4e6 + 10, 0))
    frame = frame_of(model_of(world), camera=camera, size=(400, 400))
    picture = PillowPainter().paint(frame)
    apart = where(picture, BLUE).mean() - where(picture, RED).mean()
    assert apart == pytest.approx(10 * frame.view.scale * direction, abs=1.5)


def test_a_name_alone_decides_the_colour():
    assert palette.car_color("Red_2")[:3] == RED
    assert palette.car_color("teal")[:3] == (0, 128, 128)
    assert len({palette.car_color(f"car{number}") for number in range(50)}) == 50


def test_the_number_of_batches_does_not_grow_with_the_cars():
    def batches(cars):
        world = World("open")
        world.spawn(count=cars)
        frame = frame_of(model_of(world), camera="track", size=(200, 200))
        assert len(shapes_of(frame, palette.TYRE)[0]) == 3 * cars
        return sum(len(layer.shapes) for layer in frame.layers)

    assert batches(1000) == batches(100)


@pytest.mark.parametrize("lateral", ["kinematic", "two_wheel", "ackermann", "linear", "coupled"])
@pytest.mark.parametrize("speed", [0.0, -3.0])
def test_every_overlay_copes_with_every_model(lateral, speed):
    world = World("indoor")
    world.spawn("red", lateral=lateral)
    world.command("red", steer=0.3, speed=speed)
    world.step(20)
    frame = frame_of(model_of(world), *OVERLAYS)
    assert all(np.isfinite(each.corners).all() for layer in frame.layers for each in layer.shapes)
    assert ("no tyre model" in texts_of(frame)) == (lateral not in ("linear", "coupled"))


def cornering(lateral, speed, steer):
    world = World("open", command_timeout=100)
    world.spawn("red", "textbook", lateral=lateral, speed=speed)
    world.command("red", steer=steer, speed=speed)
    world.step(300)
    return world


def test_the_freeze_frame_agrees_with_the_telemetry():
    world = cornering("coupled", 12.0, 0.08)
    telemetry, texts = world.telemetry("red"), texts_of(frame_of(model_of(world), "forces"))
    assert f"sideslip {math.degrees(telemetry.sideslip):+.1f}°" in texts
    assert f"front slip {math.degrees(telemetry.slip_angle_front):+.1f}°" in texts
    assert f"rear slip {math.degrees(telemetry.slip_angle_rear):+.1f}°" in texts
    assert f"load {telemetry.load_rear / 1000:.1f} kN" in texts


def test_the_turning_geometry_is_that_of_ackermann_and_foretells_the_path():
    world = cornering("ackermann", 5.0, math.radians(35))
    model, telemetry = model_of(world), world.telemetry("red")
    texts = texts_of(frame_of(model, "turning"))
    assert "axes meet at 4.0 m" in texts  # 2.8 m / tan 35°
    for angle in (telemetry.steer_left, telemetry.steer_right):
        assert f"{math.degrees(angle):+.1f}°" in texts
    car = Cars(world.columns(), model.roster).one(0, None)
    foretold = car.to_world(turning.predicted_path(car)[-1])
    world.step(round(100 * 3 * car.params["length"] / abs(car.velocity)))
    assert complex(world.state("red").x, world.state("red").y) == pytest.approx(foretold, abs=0.1)


def test_scan_points_stay_on_the_wall_although_the_car_has_moved_on():
    world = World("open")
    world.add_obstacle(shape="wall", points=[[15, -50], [15, 50]])
    world.spawn(
        "red", pose=(0, 0, 0.4), speed=20, sensors={"scan": {"noise": 0, "mount": [1, 0.5, 0.3]}}
    )
    model = model_of(world)
    model.take("/cars/red/scan", pack(world.sense("scan", "red")), 0.0)
    world.step(5)
    show(model, world)
    frame = frame_of(model, "scan")
    points = [frame.view.to_world(dot.mean()) for dot in shapes_of(frame, palette.CYAN)[-1]]
    assert len(points) > 300
    assert np.real(points) == pytest.approx(15, abs=0.01)


@pytest.mark.parametrize(("handbrake", "marks"), [(0.0, False), (1.0, True)])
def test_only_a_sliding_car_leaves_skid_marks(handbrake, marks):
    world = World("open")
    world.spawn("red", speed=15)
    model, scene = model_of(world), Scene(Camera())
    for _ in range(10):
        world.command("red", steer=0.04, handbrake=handbrake)
        world.step(5)
        show(model, world)
        scene.frame(model, math.inf, SIZE, 1.0)
    assert (len(scene.history.skid_ends) > 0) == marks


def test_a_contact_shows_where_it_happened():
    world = World("open")
    world.add_obstacle(shape="circle", x=4, y=0, radius=1)
    world.spawn("red", pose=(0, 0, 0), speed=10)
    world.step(15)
    model = model_of(world)
    for event in world.take_events():
        model.take("/events", pack(event), 0.0)
    frame = frame_of(model)
    burst = shapes_of(frame, palette.AMBER)[0].mean()
    assert frame.view.to_world(burst) == pytest.approx(3, abs=0.1)


def test_the_leaderboard_goes_by_distance_raced_across_the_start_line():
    world = World("oval")
    for name, x in (("third", -60), ("second", -20), ("first", -3)):
        world.spawn(name, pose=(world.track.start[0] + x, 0, 0), speed=10)
    world.step(45)
    scene = Scene(Camera())
    scene.frame(model_of(world), math.inf, SIZE, 1.0)
    assert world.state("first").s < 5
    assert [name for _, name in scene.targets.rows] == ["first", "second", "third"]
    assert scene.car_at(scene.targets.rows[1][0].middle) == "second"


def test_markers_follow_their_car_and_malformed_ones_are_left_out():
    world = World("open")
    world.spawn("red", pose=(3, 4, math.pi / 2))
    model = model_of(world)
    valid = {"kind": "points", "points": [[2, 0]], "car": "red", "color": [1, 2, 3]}
    text = {"kind": "text", "points": [3, 4], "text": "<b>{é}</b>\x00"}
    faults = [{"kind": "blob"}, 7, valid | {"points": [[1, 2, 3]]}, valid | {"color": [1, 2, 999]}]
    model.take("/markers/plan", pack({"markers": [*faults, valid, text]}), 0.0)
    frame = frame_of(model, "markers")
    (dot,) = shapes_of(frame, (1, 2, 3))
    assert frame.view.to_world(dot.mean()) == pytest.approx(3 + 6j)
    assert texts_of(frame) == ["<b>{e}</b>?"]


@pytest.fixture(scope="module")
def one_car():
    world = World("open")
    world.spawn("red")
    return model_of(world)


@given(
    st.fixed_dictionaries(
        {
            "kind": st.sampled_from(["line", "points", "text"]),
            "points": st.lists(st.tuples(st.floats(), st.floats()), max_size=4),
        },
        optional={
            "size": st.floats(),
            "text": st.text("a<é\n\0漢", max_size=8),
            "car": st.sampled_from(["red", "nobody"]),
        },
    )
)
@pytest.mark.filterwarnings("error")
def test_any_marker_can_be_painted(one_car, marker):
    one_car.markers = {"/markers/x": read_markers(pack({"markers": [marker]}))}
    assert PillowPainter().paint(frame_of(one_car, "markers", size=(64, 64))).size == (64, 64)


def test_zooming_a_free_camera_keeps_the_place_under_the_pointer():
    camera = Camera()
    camera.view = View(800 + 600j, 10 + 20j, 4.0, turn=0.7)
    under = camera.view.to_world(100 + 50j)
    camera.pan(30 + 40j)
    camera.zoom_by(2.0, about=130 + 90j)
    assert camera.view.scale == 8
    assert camera.view.spot(under) == pytest.approx(130 + 90j)
