"""A track from its name or its file."""

from pathlib import Path

import numpy as np

from protocol.centerline import Centerline
from protocol.errors import UserError
from protocol.limits import Limits
from protocol.track import Track, check_track
from simserver.tracks.assemble import walled_track
from simserver.tracks.built_in import BUILDERS

BUILT_IN = tuple(BUILDERS)
_DEFAULT_LIMITS = Limits()


def load_track(name_or_path: str | Path, limits: Limits = _DEFAULT_LIMITS) -> Track:
    if isinstance(name_or_path, str) and name_or_path in BUILDERS:
        return check_track(BUILDERS[name_or_path](), limits)
    path = Path(name_or_path)
    try:
        rows = np.loadtxt(path, delimiter=",", ndmin=2)
        line = Centerline(rows[:, :2], True, rows[:, 3], rows[:, 2])
    except (OSError, ValueError, IndexError) as error:
        raise UserError(f"{path}: {error}") from None
    return check_track(walled_track(line, path.stem, "centerline"), limits)
