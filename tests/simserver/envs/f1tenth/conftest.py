"""Two invented maps, saved as f1tenth_racetracks saves its own."""

import numpy as np
import pytest
from PIL import Image


def _save(path, pixels):
    path.parent.mkdir(exist_ok=True)
    Image.fromarray(pixels.astype(np.uint8)).save(path.with_suffix(".png"))
    settings = "resolution: 0.05\norigin: [-8, -8, 0]\nnegate: 0\noccupied_thresh: 0.65\n"
    path.with_suffix(".yaml").write_text(f"image: {path.name}.png\n{settings}")
    return path


@pytest.fixture(scope="session")
def maps(tmp_path_factory):
    return tmp_path_factory.mktemp("f1tenth_maps")


@pytest.fixture(scope="session")
def ring(maps):
    """A lane from 3.5 to 6.5 m round the origin, with lines at 5 m and, at 4 m/s, at 4.5 m."""
    x, y = (np.mgrid[:320, :320] + 0.5) * 0.05 - 8
    path = _save(maps / "Ring" / "Ring_map", 255 * (np.abs(np.hypot(x, y) - 5) < 1.5))
    turn, one = np.linspace(0, 2 * np.pi, 121), np.ones(121)
    centre = np.column_stack([5 * np.cos(turn), 5 * np.sin(turn), 1.5 * one, 1.5 * one])[:-1]
    header = "x_m, y_m, w_tr_right_m, w_tr_left_m"
    np.savetxt(path.with_name("Ring_centerline.csv"), centre, "%.6f", ", ", header=header)
    race = [4.5 * turn, 4.5 * np.cos(turn), 4.5 * np.sin(turn), turn + np.pi / 2]
    race = np.column_stack([*race, one / 4.5, 4 * one, 0 * one])
    header = "a note\ns_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"
    np.savetxt(path.with_name("Ring_raceline.csv"), race, "%.6f", ";", header=header)
    return str(path)


@pytest.fixture(scope="session")
def room(maps):
    """Open to the west and south. Grey 129 lies at x = 2, grey 128 at x = 4 and black at y = 3."""
    pixels = np.full((320, 320), 255)
    pixels[:, 200:204], pixels[:, 240:], pixels[:100] = 129, 128, 0
    return str(_save(maps / "room", pixels))
