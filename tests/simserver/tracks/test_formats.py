"""Each format's sample holds a stadium of known size: 200 m by 3.5 m, or 31.7 m by 2 m."""

import json
import shutil

import numpy as np
import pytest

from protocol.errors import UserError
from protocol.files.race_line import read_race_line
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import decode, pack
from protocol.wire.limits import Limits
from protocol.wire.track import Track
from simserver.tracks import TrackOptions, load_track
from simserver.tracks.geodesy import to_degrees, to_metres
from tests.track_shapes import CASES, circle, figure_eight, stadium

STADIUM = CASES / "stadium"
GPX = '<gpx xmlns="http://www.topografix.com/GPX/1/1">{}</gpx>'
KML = "<kml><LineString><coordinates>{}</coordinates></LineString></kml>"


def widths(track):
    return None if track.width_left is None else np.median(track.width_left + track.width_right)


def assert_stadium(track, within=0.5):
    assert track.closed
    assert track.length == pytest.approx(200, abs=within)
    assert track.start[2] == pytest.approx(0, abs=0.02)


def degrees(points, origin=(55.0, 4.0)):
    return [to_degrees(origin, x, y) for x, y in points]


@pytest.fixture
def load(tmp_path):
    def load(content, name="track.txt", **limits):
        path = tmp_path / name
        text = json.dumps(content) if isinstance(content, dict) else content
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_track(path, Limits(**limits))

    return load


@pytest.mark.parametrize("path", sorted((CASES / "lines").iterdir()), ids=lambda path: path.name)
def test_model_lines(path):
    track = load_track(path)
    assert (track.closed, track.vehicle) == (True, "f1tenth")
    assert track.length == pytest.approx(31.7, rel=0.005)
    assert track.start == pytest.approx((0, 0, 0), abs=0.02)
    assert widths(track) == (2 if path.stem in ("global_waypoints", "dist_names") else None)


@pytest.mark.parametrize(
    "name", ["raceline_s_restarts.csv", "utm_heading_no_header.csv", "three_laps.csv"]
)
def test_bare_lines(name):
    track = load_track(STADIUM / name)
    assert_stadium(track)
    assert widths(track) is None


@pytest.mark.parametrize(
    "name",
    [
        "edges.csv",
        "edges.json",
        "mpcc.json",
        "edge_left.kml",
        "edge_right.kml",
        "fs_center_line.csv",
    ],
)
def test_roads(name):
    track = load_track(STADIUM / name)
    assert_stadium(track)
    assert (widths(track), *track.start[:2]) == pytest.approx((3.5, 0, 0), abs=0.05)
    assert (track.vehicle, len(track.walls) > 0) == ("formula_student", True)


@pytest.mark.parametrize("name", ["latlon.csv", "lap.geojson", "lap.gpx", "three_laps.vbo"])
def test_degrees(name):
    track = load_track(STADIUM / name)
    assert_stadium(track)
    assert track.geo_origin == (55, 4)
    assert track.centerline[:, 1].max() == pytest.approx(100 / np.pi, abs=0.01)


@pytest.mark.parametrize(
    ("name", "cones", "line_x"),
    [
        ("pacsim.yaml", 107, 8),
        ("fssim.yaml", 104, 8),
        ("control_eufs.csv", 104, 8),
        ("cone_map_1.yaml", 103, 6),
        ("boundaries_1.yaml", 103, 6),
        ("cones_side_column.csv", 100, 6),
    ],
)
def test_cones(name, cones, line_x):
    track = load_track(STADIUM / name)
    assert_stadium(track, within=2)
    assert (len(track.cones), track.vehicle, track.warnings) == (cones, "formula_student", [])
    assert (*track.start[:2], *track.pole) == pytest.approx((line_x, 0, 0, 0, 0), abs=0.05)


@pytest.mark.parametrize("name", ["pacsim.yaml", "lap.gpx", "mpcc.json", "edges.csv"])
def test_a_file_that_windows_saved_gives_the_same_track(load, name):
    saved = (STADIUM / name).read_text().replace("\n", "\r\n").encode("utf-16")
    assert np.array_equal(load(saved).centerline, load_track(STADIUM / name).centerline)


def test_the_projection_agrees_with_published_lengths_of_a_degree():
    # At 45 degrees, one of latitude is 111,132 m and one of longitude 78,847 m.
    metres = to_metres((45, 7), [45.001, 45], [7, 7.001])
    assert metres == pytest.approx(np.array([[0, 111.132], [78.847, 0]]), abs=0.001)
    assert to_metres((-33, 179.99), *to_degrees((-33, 179.99), 5000, -3000))[0] == pytest.approx(
        (5000, -3000), abs=0.001
    )


def test_points_far_apart_are_joined_by_a_curve(load):
    points = [f"{lon},{lat},0" for lat, lon in degrees(circle(100, 12))]
    track = load(KML.format(", ".join(points)))
    assert np.hypot(*np.add(track.centerline, (100, 0)).T) == pytest.approx(100, abs=0.3)


def test_of_several_lines_two_are_edges_and_else_the_longest_is_the_track(load):
    def collection(*lines):
        rings = [[point[::-1] for point in degrees(line)] for line in lines]
        return {"type": "MultiLineString", "coordinates": rings}

    assert widths(load(collection(circle(95, 90), circle(105, 99)))) == pytest.approx(10, abs=0.1)
    with_pits = load(collection(circle(90, 90)[:9], circle(100, 90)))
    assert with_pits.length == pytest.approx(200 * np.pi, rel=0.002)
    assert "guessed that the longest" in with_pits.warnings[0]


def test_rows_with_no_fix_are_left_out(load):
    rows = [f"{lon},{lat}" for lat, lon in degrees(stadium(np.arange(0, 200, 2))[0])]
    assert_stadium(load("\n".join(["lon,lat", "0,0", *rows[:9], "nan,nan", *rows[9:]])))


def test_edges_may_differ_in_points_start_and_direction_and_may_cross(load):
    line = Centerline(figure_eight(100, 900), closed=True)
    left = np.column_stack(line.pose_at(np.linspace(0, line.length, 300, endpoint=False), 3)[:2])
    right = np.column_stack(line.pose_at(-np.linspace(99, 99 + line.length, 470), -3)[:2])
    track = load({"left": left.tolist(), "right": right.tolist()})
    assert track.width_left + track.width_right == pytest.approx(6, abs=0.15)
    assert line.project(track.centerline)[1] == pytest.approx(0, abs=0.1)
    assert track.start == pytest.approx((100, 0, np.pi / 2), abs=0.1)


def test_mpccs_inner_edge_may_be_on_the_right(load):
    keys = {"X": 50, "X_i": 49, "X_o": 53}
    clockwise = {key: circle(radius, 200) * (1, -1) for key, radius in keys.items()}
    columns = {key: points[:, 0].tolist() for key, points in clockwise.items()}
    columns |= {"Y" + key[1:]: points[:, 1].tolist() for key, points in clockwise.items()}
    track = load(columns)
    assert (track.width_left[0], track.width_right[0]) == pytest.approx((3, 1), abs=0.01)


def test_one_edge_alone_is_a_line_and_says_so(tmp_path):
    track = load_track(shutil.copy(STADIUM / "edge_left.kml", tmp_path))
    assert track.length == pytest.approx(189, abs=0.5)
    assert "no edge_right.kml" in track.warnings[0]


def test_the_autopilot_takes_forzas_race_line_and_a_track_its_centre_line(load, tmp_path):
    def waypoints(radius):
        return {"wpnts": [{"x_m": x, "y_m": y} for x, y in circle(radius, 50).tolist()]}

    track = load({"global_traj_wpnts_iqp": waypoints(9), "centerline_waypoints": waypoints(10)})
    assert (track.centerline[0, 0], read_race_line(tmp_path / "track.txt")[0, 0]) == (10, 9)


def test_pacsims_class_is_trusted_over_its_list_and_invisible_cones_only_shape_an_edge(load):
    def items(points, kind):
        return [{"position": [x, y, 0], "class": kind} for x, y in points.tolist()]

    inner = items(circle(18, 30)[:20], "blue") + items(circle(18, 30)[20:], "invisible")
    lists = {"left": inner, "right": [], "unknown": items(circle(22, 40), "yellow")}
    track = load({"track": lists})
    assert (len(track.cones), track.cone_colors.count("yellow")) == (60, 40)
    assert track.length == pytest.approx(40 * np.pi, rel=0.01)


def test_yaml_aliases_of_repeated_cones_are_read(load):
    left, right = (str(circle(radius, 30).round(3).tolist())[1:-1] for radius in (18, 22))
    track = load(f"cones_left: [&a {left}, *a]\ncones_right: [{right}]\ncones_orange: [[]]")
    assert (len(track.cones), track.closed) == (60, True)


LAUGHS = "".join(f"a{i}: &a{i} [{f'*a{i - 1},' * 9 if i else 'x'}]\n" for i in range(30))
REFUSED = {
    "degrees.*latitude,longitude": (STADIUM / "lonlat_no_header.txt").read_text(),
    "PCD point cloud.*GPX": (STADIUM / "cones.pcd").read_text(),
    "OpenDRIVE.*GPX": '<?xml version="1.0"?>\n<OpenDRIVE>\n1 2\n3 4\n</OpenDRIVE>',
    "NMEA": "$GPGGA,120000,5500.0,N,00400.0,E\n$GPGGA,120001,5500.1,N,00400.0,E",
    "JSON in a layout": '{"points": [\n1, 2,\n3, 4\n]}',
    "YAML in a layout": "speed: 3\nsectors:\n- 1\n- 2",
    "JSON with a comment": '// mine\n{"X_i": [], "X_o": []}',
    "column 'side'": "x,y,side\n0,0,1\n5,0,0",
    "line 2: not valid JSON": '{"X_i": [],\n"X_o": [,]}',
    "nested too deeply|`left` has no": '{"right": 1, "left": {"a":'
    + "[" * 20_000
    + "]" * 20_000
    + "}}",
    r"`left.x\[1\]` is 'a'": '{"left": {"x": [0, "a"], "y": [0, 1]}, "right": []}',
    "cross, or do not run": json.dumps(
        {"left": circle(20, 40).tolist(), "right": (circle(20, 40) + 15).tolist()}
    ),
    "aliases repeat": LAUGHS + "cones_left: *a29",
    "nested over 32": "cones_left: " + "[" * 40,
    "limit of 2,097,152 characters": "cones_left:\n" + "- [1, 2]\n" * 250_000,
    "two ends": "cones_left: [[0, 1]]\ntk_device: [[0, 0]]",
    "unknown class 'bleu'": "track:\n  left:\n  - {position: [0, 0, 0], class: bleu}",
    "cone_map file": "left:\n- 1\nright:\n- 2",
    "DOCTYPE": '<!DOCTYPE gpx [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>' + GPX.format("&b;"),
    "line 2: not valid XML": GPX.format("\n<trk>"),
    "nested over 64": GPX.format("<a>" * 100),
    "no line of two": GPX.format('<wpt lat="1" lon="1"/>'),
    "limit of 200 points": GPX.format('<trkpt lat="1" lon="1"/>' * 201),
    "not in WGS84": KML.format("500000,6094000 500010,6094000"),
    "line 4: .*over a degree": "lat,lon\n55,4\n55.001,4\n4,55",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(load, cause):
    with pytest.raises(UserError, match=rf"track\.txt.*({cause})"):
        load(REFUSED[cause], track_points=10_000 if "characters" in cause else 200)


def test_a_binary_format_is_refused_by_its_name(load):
    with pytest.raises(UserError, match=r"NumPy array.*GeoJSON"):
        load(b"\x93NUMPY\1\0v\0{'descr': '<f8'}", "line.npy")


def table(header, *columns):
    rows = np.column_stack(columns).tolist()
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


LAP = stadium(np.arange(0.0, 200, 2))[0]


@pytest.mark.parametrize(
    "name",
    ["pacsim.yaml", "fssim.yaml", "cone_map_1.yaml", "mpcc.json", "edge_left.kml", "lap.gpx"],
)
@pytest.mark.parametrize("reverse", [False, True])
def test_a_track_that_is_read_can_be_sent_to_clients(name, reverse):
    track = load_track(STADIUM / name, options=TrackOptions(reverse=reverse))
    sent = decode(pack(track), Track)
    assert (sent.closed, sent.start, sent.length) == (True, track.start, track.length)


def test_x_and_y_beside_degrees_are_used_only_if_they_are_places(load):
    forces = np.random.default_rng(0).normal(0, 5, LAP.shape)
    track = load(table("lat,lon,x,y", degrees(LAP), forces))
    assert_stadium(track)
    assert "guessed that x and y are not places" in track.warnings[0]
    assert load(table("lat,lon,x,y", degrees(LAP), LAP + 7)).start[:2] == (7, 7)


def test_columns_that_may_be_widths_are_read_or_named(load):
    assert widths(load(table("x,y,leftWidth,rightWidth", LAP, 0 * LAP + 2))) == 4
    assert widths(load(table("x,y,d_left,d_right", LAP, 0 * LAP + (1, -2)))) == 3
    assert "'d_left' are not read" in load(table("x,y,d_left", LAP, LAP[:, 1] + 1)).warnings[0]
    track = load(table("x,y,inner_width,outer_width", LAP, 0 * LAP + 2))
    assert "'inner_width, outer_width' are not read" in track.warnings[0]


def test_a_lap_of_millimetres_gets_a_warning(load):
    assert "degrees need the header" in load(table("x,y", LAP / 1e5)).warnings[-1]


def test_kml_with_commas_throughout_may_cross_the_date_line(load):
    points = degrees(LAP, (-16, 179.9999))
    triples = ", ".join(f"{(lon + 180) % 360 - 180}, {lat}, 0" for lat, lon in points)
    assert_stadium(load(KML.format(triples)))


@pytest.mark.parametrize(
    ("scale", "width", "vehicle"),
    [(1, 2.0, "formula_student"), (1, 1.2, "f1tenth"), (0.2, 2.0, "f1tenth")],
)
def test_narrow_cones_keep_the_full_size_car_on_a_long_lap_where_it_fits(
    load, scale, width, vehicle
):
    s = np.arange(0.0, 200, 2)
    rows = [
        f"{tag},{x},{y}"
        for tag, side in (("blue", 1), ("yellow", -1))
        for x, y in scale * stadium(s, side * width / 2 / scale)[0]
    ]
    assert load("\n".join(rows)).vehicle == vehicle
