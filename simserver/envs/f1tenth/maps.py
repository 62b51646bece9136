"""Finding a map by f1tenth_gym's names, and reading it by its rule."""

import io
import os
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image

from protocol.errors import UserError, quoted
from protocol.files.text import file_error, native_path, read_text
from protocol.wire.codec import Array
from protocol.wire.limits import MIB, Limits
from protocol.wire.track import WALLS_PER_POINT, OccupancyMap, Track
from simserver.envs.f1tenth.options import DEFAULTS, OptionError
from simserver.tracks import is_track_name, load_track
from simserver.tracks.maps.image import MapSettings, image_path, read_pixels, read_settings
from simserver.tracks.maps.occupancy import FREE, OCCUPIED, edge_count, pixels_of, walls_round

MapName = str | os.PathLike[str]

_FOLDERS = (".", "maps", "../maps", "f1tenth_racetracks")
# A pixel of 128 or darker is a wall, whatever the YAML's thresholds and `negate` say.
_THRESHOLD = (255 - 128.5) / 255


class MapNotFoundError(UserError, FileNotFoundError):
    """No file has the map's name. f1tenth_gym raises FileNotFoundError for this."""


def find_map(name: MapName) -> Path | None:
    """The map's YAML. None means that the name is that of a track in another of our formats."""
    text = os.fspath(name)
    base = Path(text).name
    endings = (".yaml", "_map.yaml", f"/{base}_map.yaml", f"/{base}.yaml")
    names = [text] if text.endswith((".yaml", ".yml")) else [text + each for each in endings]
    for folder in (*map(Path, _FOLDERS), *DEFAULTS.map_folders):
        for each in names:
            if os.path.isfile(path := native_path(folder / each)):  # noqa: PTH113 (never raises)
                return path
    if is_track_name(text) or os.path.isfile(text):  # noqa: PTH113
        return None
    raise MapNotFoundError(
        f"there is no map {quoted(text, 200)}: {quoted(names[0], 200)} was not found. The maps of "
        "f1tenth_gym do not come with car-simserver, and none is downloaded. Give a map's path, "
        "put it in a folder named maps, or name its folder with `simserver f1tenth --maps FOLDER`"
    )


def load_map(name: MapName, extension: str | None = None) -> Track:
    """With `extension`, the image is the YAML's path with that ending, whatever the YAML says."""
    path = find_map(name)
    if path is None:
        return load_track(os.fspath(name))
    settings = map_settings(path)
    if extension is None:
        image = image_path(path, settings.image, [])
    else:
        image = path.with_name(path.stem + extension)
    if not image.is_file():
        raise MapNotFoundError(f"{image}: the map's image is not there; check `map_ext`")
    status = image.stat()
    version = (status.st_mtime_ns, status.st_size)
    return _read(image.absolute(), version, settings.resolution, settings.origin)


def wall_pixels(track: Track | None) -> Array:
    """0 for each pixel of a wall, and 255 for the others. Row 0 is the lowest."""
    if track is None or track.map is None:
        raise OptionError("the track is not a map, so it has no pixels")
    return np.where(pixels_of(track.map) == OCCUPIED, np.float32(0), np.float32(255))


def map_settings(path: Path) -> MapSettings:
    return read_settings(path, read_text(path, MIB).content)


@lru_cache(maxsize=8)  # training programs change between a few maps at each reset
def _read(
    image: Path, _version: object, resolution: float, origin: tuple[float, float, float]
) -> Track:
    limits = Limits()
    settings = MapSettings(image.name, resolution, origin, 0, _THRESHOLD, _THRESHOLD)
    solid = read_pixels(image, settings, limits) == OCCUPIED
    if edge_count(solid) > WALLS_PER_POINT * limits.track_points:
        raise file_error(image, "its walls have too many pixel sides; remove its noise")
    png = io.BytesIO()
    pixels = np.where(solid, np.uint8(OCCUPIED), np.uint8(FREE))
    Image.fromarray(pixels).save(png, "PNG", compress_level=1)
    grid = OccupancyMap(resolution, origin, png.getvalue())
    walls = walls_round(solid[::-1], grid)
    track = Track(name=image.stem, format="map", vehicle="f1tenth", walls=walls, map=grid)
    track.name = track.name.encode(errors="replace").decode()  # a file's name may not be Unicode
    return track
