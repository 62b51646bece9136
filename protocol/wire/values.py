"""Value types with their legal ranges, shared by requests, scenarios and messages."""

import sys
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

NAME_PATTERN = r"[A-Za-z][A-Za-z0-9_-]{0,31}"
# This is enough for map coordinates such as UTM, and a double still resolves micrometres there.
WORLD_EXTENT = 1e8  # m

# Any bound also refuses NaN and infinity.
Finite = Annotated[float, Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
Coordinate = Annotated[float, Meta(ge=-WORLD_EXTENT, le=WORLD_EXTENT)]  # m
Angle = Annotated[float, Meta(ge=-1e6, le=1e6)]  # rad
Speed = Annotated[float, Meta(ge=-200, le=200)]  # m/s
YawRate = Annotated[float, Meta(ge=-100, le=100)]  # rad/s
Seconds = Annotated[float, Meta(gt=0, le=1e9)]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Name = Annotated[str, Meta(pattern=rf"^{NAME_PATTERN}$(?!\n)")]
Point = tuple[Coordinate, Coordinate]
Pose = tuple[Coordinate, Coordinate, Angle]

# The first release's models. The registries in `simserver.physics.models` list all there are.
Longitudinal = Literal["point_mass", "gearbox", "wheel_inertia", "slip"]
Lateral = Literal["kinematic", "two_wheel", "ackermann", "linear", "coupled"]


class Strict(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Something that a user wrote: an unknown key is a typo, so it is an error."""
