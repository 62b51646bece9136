import tempfile

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

from clients import connect
from clients.viewer.cli import view
from clients.viewer.data.capture import Capture, Spool
from clients.viewer.painters.video_files import gif_palette, write_gif
from protocol.errors import UserError
from tests.pictures import BLUE, RED, where
from tests.processes import run
from tests.recordings import command

CARS = [{"name": "red"}, {"name": "blue"}]
WITHOUT_PYGLET = "import sys; sys.modules['pyglet'] = None; import clients.cli; clients.cli.main()"


def test_pitfall_29_only_a_window_needs_a_display(serve, tmp_path):
    server, path = serve(lockstep=True, cars=CARS), tmp_path / "shot.png"
    path.write_text("an earlier picture")
    flags = ["--server", server.address, "--follow", "blue", "--size", "400x300", "--hide", "all"]
    done = run(
        "python", "-c", WITHOUT_PYGLET, "view", "--screenshot", path, *flags, env={"DISPLAY": ""}
    )
    assert done.returncode == 0, done.stderr
    assert where(Image.open(path), BLUE).mean() == pytest.approx(200 + 150j, abs=5)
    assert len(where(Image.open(path), RED)) > 20
    assert list(tmp_path.iterdir()) == [path]


def test_frames_follow_simulated_time_however_fast_the_world_runs(serve):
    server = serve(track="open", lockstep=True, rate=20)
    with connect(server.address) as sim, tempfile.TemporaryFile() as file:
        car = sim.spawn(
            "red", "textbook", pose=(0, 0, 0), speed=10, params={"drag": 0, "rolling_resistance": 0}
        )
        spool = Spool(file)
        capture = Capture(sim, spool, "red", timeout=60)
        car.drive()
        sim.step(40)
        server.end()
        capture.record_frames(frames=1000, period=1 / 30)
        seen = np.array([(time, model.timeline.at(time).x[0]) for model, time in spool.play()])
    assert seen[:, 0] == pytest.approx(0.05 + np.arange(59) / 30)
    assert seen[:, 1] == pytest.approx(10 * seen[:, 0])


def record_frames(server, path, *flags):
    short = ["--duration", 0.4, "--fps", 15, "--size", "161x120", "--zoom", 3]
    return command(view, "--server", server.address, "--video", path, *short, *flags)


def test_a_gif_lasts_as_long_as_was_asked_and_replaces_nothing_unasked(serve, wire, tmp_path):
    server, path = serve(cars=CARS), tmp_path / "race.gif"
    path.write_text("precious")
    with pytest.raises(UserError, match="--force"):
        record_frames(server, path)
    assert path.read_text() == "precious"
    red = wire(server).get("/cars/red/state")
    record_frames(server, path, "--force", "--hide", "all", "--at", f"{red['x']},{red['y'] - 3}")
    durations = [frame.info["duration"] for frame in ImageSequence.Iterator(Image.open(path))]
    assert (len(durations), sum(durations)) == (6, 400)
    car = where(Image.open(path).convert("RGB"), RED, tolerance=25)
    middle = complex(car.real.min() + car.real.max(), car.imag.min() + car.imag.max()) / 2
    assert middle == pytest.approx(80 + 40j, abs=3)  # 3 m up, where 120 pixels are 18 m


def test_an_mp4_has_every_frame(serve, tmp_path):
    record_frames(serve(cars=CARS), tmp_path / "-odd name.mp4")
    assert imageio_ffmpeg.count_frames_and_secs(tmp_path / "-odd name.mp4")[0] == 6


def test_a_gif_of_changes_reads_back_as_the_whole_frames(tmp_path):
    frames = np.zeros((4, 20, 30, 3), np.uint8)
    frames[0, 2:5, 3:9], frames[1:3, 8:12, 20:25], frames[3, 0, 29] = RED, BLUE, RED
    images = list(map(Image.fromarray, frames))
    write_gif(tmp_path / "a.gif", images, 10, gif_palette(images))
    read = [each.convert("RGB") for each in ImageSequence.Iterator(Image.open(tmp_path / "a.gif"))]
    assert np.array_equal(read, frames)


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--screenshot", "nowhere/a.png"], "cannot write nowhere/a.png"),
        (["--screenshot", "a.txt"], "in .png"),
        (["--screenshot", "a.png", "--follow", "bleu"], "did you mean 'blue'"),
        (["--video", "a.avi"], ".gif or .mp4"),
        (["--video", "a.gif", "--fps", "60"], "lower --fps"),
        (["--video", "a.gif"], "did not move"),
        (["--fps", "10"], "add --video"),
    ],
)
def test_a_mistake_names_its_remedy_and_leaves_no_file(serve, tmp_path, monkeypatch, flags, remedy):
    monkeypatch.chdir(tmp_path)
    server = serve(track="open", lockstep=True, cars=CARS)
    with pytest.raises(UserError, match=remedy):
        command(view, "--server", server.address, "--timeout", 1, *flags)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flag", "value", "remedy"),
    [
        ("--size", "9x9", "1280x720"),
        ("--show", "force", "'forces'"),
        ("--zoom", "nan", "a number"),
        ("--at", "1,nan", "in metres"),
    ],
)
def test_a_bad_option_is_explained(flag, value, remedy):
    result = command(view, flag, value)
    assert result.exit_code == 2
    assert remedy in result.stderr
