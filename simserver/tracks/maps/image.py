"""A ROS map's YAML and image, read into occupied, free and unknown pixels."""

import io
import re
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np
import yaml
from msgspec import Meta
from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin, PpmImagePlugin

from protocol.errors import RequestError, quoted
from protocol.files.text import file_error, native_path, read_bytes
from protocol.wire.codec import Array, convert
from protocol.wire.limits import MIB, Limits
from protocol.wire.values import Pose
from simserver.tracks.maps.occupancy import FREE, OCCUPIED, UNKNOWN

_MOST_YAML = 20_000  # characters
_MOST_DEPTH = 8
_BYTES_A_PIXEL = 4
_IMAGE_SUFFIXES = (".png", ".pgm", ".pbm", ".ppm", ".bmp", ".jpg", ".jpeg")
_FILE_KEYS = ("image", "centerline", "raceline")
_PALEST_GREY = 230  # of 255; anything lighter is white
_FEWEST_WHITE = 200  # pixels; with fewer, the grey is the map's free ground
# Not Image.open, whose own limit on pixels is global and is not ours.
_DECODERS: dict[bytes, Callable[[io.BytesIO], Image.Image]] = {
    b"\x89PNG": PngImagePlugin.PngImageFile,
    b"P": PpmImagePlugin.PpmImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
}
_TYPOGRAPHY = str.maketrans("“”„‘’−\u00a0\t", '"""\'\'-  ')

Share = Annotated[float, Meta(ge=0, le=1)]


class MapSettings(msgspec.Struct):
    image: str
    resolution: Annotated[float, Meta(ge=1e-4, le=100)]  # m a pixel
    origin: Pose
    negate: Literal[0, 1] | bool = 0
    occupied_thresh: Share = 0.65
    free_thresh: Share = 0.196
    mode: Literal["trinary", "scale", "raw"] = "trinary"
    centerline: str = ""  # file names, relative to the YAML
    raceline: str = ""


class MapImage(NamedTuple):
    """OCCUPIED, FREE or UNKNOWN for each pixel. Row 0 is the top."""

    as_read: Array  # by the rules of ROS's map server
    # ROS 2's map saver writes unknown as grey 205, and a free_thresh that reads that grey as free.
    as_meant: Array  # with such grey unknown


def read_settings(path: Path, text: str) -> MapSettings:
    if len(text) > _MOST_YAML:
        raise file_error(path, f"it is too long for a map's YAML: over {_MOST_YAML:,} characters")
    text = re.sub(r"^%YAML:.*", "", text.translate(_TYPOGRAPHY))  # OpenCV's own first line
    try:
        depth = 0
        for event in yaml.parse(text):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _MOST_DEPTH or isinstance(event, yaml.AliasEvent):
                cause = "a map's YAML holds plain keys and values, with no aliases or deep nesting"
                raise file_error(path, cause, event.start_mark.line + 1 if event.start_mark else 1)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"not valid YAML: {getattr(error, 'problem', None) or 'a control character'}"
        raise file_error(path, cause, mark and mark.line + 1) from None
    if not isinstance(root, yaml.MappingNode):
        raise file_error(path, "a map's YAML has lines such as `image: map.png`")

    values, lines = {}, {}
    for key, node in root.value:
        name = str(key.value).lower()
        if name in values:
            raise file_error(path, f"{quoted(name)} is given twice", key.start_mark.line + 1)
        if name in _FILE_KEYS and node.id == "scalar":
            values[name] = node.value
        elif name not in ("centerline", "raceline"):  # other tools keep lists under these keys
            values[name] = _value(node)
        lines[name] = key.start_mark.line + 1
    try:
        return convert(values, MapSettings)
    except RequestError as error:
        at = re.search(r" at `(\w+)", str(error))
        hint = "; write it as [x, y, yaw] with decimal points" if at and at[1] == "origin" else ""
        raise file_error(path, f"{error}{hint}", lines.get(at[1]) if at else None) from None


def _value(node: yaml.Node) -> object:
    """YAML's own rules would take 5e-2 and 0,05 for text."""
    if isinstance(node, yaml.SequenceNode):
        return [_value(item) for item in node.value]
    text = node.value.lower() if isinstance(node, yaml.ScalarNode) else ""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return {"true": True, "false": False}.get(text, text)
    return int(number) if number in (0, 1) else number


def image_path(yaml_path: Path, name: str, warnings: list[str]) -> Path:
    """The image that the YAML names, or the one beside the YAML if it was moved or renamed."""
    named = native_path(yaml_path.parent / name)
    try:
        if named.exists():
            return named
        files = sorted(each for each in yaml_path.parent.iterdir() if each.is_file())
    except OSError:
        return named  # reading it will say what is wrong
    wanted = PureWindowsPath(name.lower())
    images = [each for each in files if each.suffix.lower() in _IMAGE_SUFFIXES]
    yaml_stems = {each.stem.lower() for each in files if each.suffix.lower() in (".yaml", ".yml")}
    for found in (
        [each for each in files if each.name == PureWindowsPath(name).name],
        [each for each in files if each.name.lower() == wanted.name],
        [each for each in images if each.stem.lower() == yaml_path.stem.lower()][:1],
        [each for each in images if each.stem.lower() == wanted.stem][:1],
        [each for each in images if len(images) == 1 and each.stem.lower() not in yaml_stems],
    ):
        if found:
            warnings.append(
                f"{quoted(name)} is not there, so {found[0].name} beside the YAML is used"
            )
            return found[0]
    return named


def read_pixels(path: Path, settings: MapSettings, limits: Limits) -> Array:
    """OCCUPIED, FREE or UNKNOWN for each pixel, by the rules of ROS's map server."""
    return read_image(path, settings, limits).as_read


def read_image(path: Path, settings: MapSettings, limits: Limits) -> MapImage:
    data = read_bytes(path, MIB + _BYTES_A_PIXEL * limits.map_pixels)
    decoder = next((each for start, each in _DECODERS.items() if data.startswith(start)), None)
    if decoder is None:
        raise file_error(path, "this is not a PNG, PGM, BMP or JPEG image")
    try:
        image = decoder(io.BytesIO(data))
        if image.width * image.height > limits.map_pixels:
            raise file_error(
                path,
                f"it is {image.width:,} by {image.height:,}, over the limit of "
                f"{limits.map_pixels:,} pixels; crop it, or raise map_pixels under [limits]",
            )
        return _classified(image, settings)
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        raise file_error(path, f"the image is damaged ({error}); save it again") from None


def _classified(image: Image.Image, settings: MapSettings) -> MapImage:
    if image.mode.startswith("I"):  # 16 bits
        thrice_grey = (np.asarray(image) >> 8).astype(np.uint16) * 3
    elif image.mode in ("1", "L", "LA"):
        thrice_grey = np.asarray(image.convert("L")).astype(np.uint16) * 3
    else:
        thrice_grey = np.asarray(image.convert("RGBA"))[..., :3].sum(axis=2, dtype=np.uint16)
    grey = np.arange(3 * 255 + 1) / 3
    if settings.mode == "raw":  # per cent; anything higher is unknown
        occupancy = np.where(grey <= 100, grey / 100, np.nan)
    else:
        occupancy = grey / 255 if settings.negate else (255 - grey) / 255
    states = np.full(len(grey), UNKNOWN, dtype=np.uint8)
    states[occupancy < settings.free_thresh] = FREE
    states[occupancy > settings.occupied_thresh] = OCCUPIED
    as_read = states[thrice_grey]
    if image.has_transparency_data:
        as_read[np.asarray(image.convert("RGBA").getchannel("A")) < 255] = UNKNOWN
    if settings.mode == "raw" or settings.negate:
        return MapImage(as_read, as_read)
    return MapImage(as_read, _with_grey_unknown(as_read, thrice_grey))


def _with_grey_unknown(pixels: Array, thrice_grey: Array) -> Array:
    """Grey that passes for free is unknown, if it is the map saver's grey or the background."""
    border = np.concatenate([*thrice_grey[[0, -1]], *thrice_grey.T[[0, -1]]])
    is_background = np.median(border) <= 3 * _PALEST_GREY
    grey = thrice_grey <= 3 * _PALEST_GREY if is_background else thrice_grey == 3 * UNKNOWN
    free = pixels == FREE
    if not np.any(grey & free) or np.count_nonzero(free & ~grey) < _FEWEST_WHITE:
        return pixels
    return np.where(grey & free, np.uint8(UNKNOWN), pixels)
