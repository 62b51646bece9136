"""The names of formats that are no tables, so that a refusal can say what a file is."""

import re
from pathlib import Path

_HEAD = 10_000  # characters
_XML_ROOTS = {
    "opendrive": "an OpenDRIVE road",
    "osm": "an OpenStreetMap or Lanelet2 map",
    "sdf": "a Gazebo SDF model",
    "svg": "an SVG drawing",
    "commonroad": "a CommonRoad scenario",
    "trainingcenterdatabase": "a Garmin TCX file",
    "robot": "a URDF model",
    "html": "a web page",
}
_TEXTS = {
    r"(?m)^FIELDS .*\n(?:.*\n){0,8}DATA \w": "a PCD point cloud",
    r"\Aply\s*\nformat": "a PLY point cloud",
    r"(?m)^\$G[A-Z]{4},": "an NMEA log",
    r"(?m)^ *0\nSECTION$": "a DXF drawing",
    r"(?m)^v( +-?[\d.]+){3}": "an OBJ mesh",
    r"\Asolid .*\n *facet": "an STL mesh",
    r"(?im)^\[column names\]": "a Racelogic VBO log",
    r"\A\s*```": "Markdown (remove the lines with ```)",
    r'\A\s*((//|#|/\*).*\n){1,50}\s*\{\s*"': "JSON with a comment, which JSON does not allow",
    r'\A\s*(\{\s*["}]|\[\s*[\[{])': "JSON in a layout that is not known",
}
_YAML_LINE = re.compile(r"""\s*(-( |$)|---|["']?[\w/*.-]+["']?:( |$))""")
_TOML_LINE = re.compile(r"\s*(\[+[\w.]+\]+|[\w.]+ *= *\S)")
_BINARY_SUFFIXES = {
    ".bag": "a ROS 1 bag",
    ".db3": "a ROS 2 bag",
    ".mcap": "an MCAP recording",
    ".pcd": "a PCD point cloud",
    ".ply": "a PLY point cloud",
    ".las": "a LAS point cloud",
    ".npy": "a NumPy array",
    ".npz": "a NumPy archive",
    ".mat": "a MATLAB file",
    ".pkl": "a Python pickle",
    ".pickle": "a Python pickle",
    ".parquet": "a Parquet table",
    ".kmz": "a KMZ archive (unzip it to get the KML)",
    ".shp": "a shapefile",
    ".fit": "a Garmin FIT log",
    ".ld": "a MoTeC log",
    ".xrk": "an AiM log",
    ".posegraph": "a slam_toolbox pose graph (save the map with map_saver)",
    ".pbstream": "a Cartographer state (save the map with map_saver)",
    ".stl": "an STL mesh",
    ".pdf": "a PDF document",
}


def foreign_format(text: str) -> str | None:
    """What this text is, such as "a PCD point cloud", if it is certainly no table."""
    head = text[:_HEAD]
    if re.match(r"\s*<[?!\w]", head):
        root = xml_root(head)
        return _XML_ROOTS.get(root, f"XML with the root element <{root[:40]}>" if root else "XML")
    for pattern, name in _TEXTS.items():
        if re.search(pattern, head):
            return name
    lines = [line for line in head.split("\n") if line.strip() and line.lstrip()[0] != "#"]
    for form, name in ((_YAML_LINE, "YAML"), (_TOML_LINE, "TOML")):
        if sum(bool(form.match(line)) for line in lines) > 0.8 * len(lines):
            return f"{name} in a layout that is not known"
    return None


def binary_format(path: Path) -> str | None:
    """What a file that is not text is, by its suffix."""
    return _BINARY_SUFFIXES.get(path.suffix.lower())


def xml_root(text: str) -> str:
    """The name of the outermost element in lower case, or "" if the text is not XML."""
    head = re.sub(r"(?s)<!--.*?-->", "", text[:_HEAD]).lstrip()
    root = re.search(r"<(?:!DOCTYPE +)?(?:[\w.-]+:)?(\w+)", head) if head[:1] == "<" else None
    return root[1].lower() if root else ""
