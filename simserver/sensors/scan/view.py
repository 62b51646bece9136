"""Where a scan is taken from, and its beams."""

from typing import NamedTuple

import numpy as np

from simserver.kernels.jit import inlined
from simserver.kernels.maths import clamp
from simserver.kernels.rows import Row, accessor

_SLACK = 1e-9  # rad by which everything is widened, to allow for rounding


class View(NamedTuple):
    x: float  # m
    y: float
    cos: float  # of the sensor's heading
    sin: float
    reach: float  # m
    angle_min: float  # rad
    beams_per_radian: float
    beams: float


class Beam(Row):
    cos: float  # in the sensor's frame
    sin: float
    nearness: float  # 1 / range; 0 until it hits something
    error: float  # in standard deviations


beam_at = accessor(Beam)


@inlined
def beams_between(view: View, start: float, stop: float) -> tuple[float, float]:
    """The first beam within two bearings, and the one after the last."""
    first = np.ceil((start - _SLACK - view.angle_min) * view.beams_per_radian)
    last = np.floor((stop + _SLACK - view.angle_min) * view.beams_per_radian)
    return clamp(first, 0.0, view.beams), clamp(last + 1, 0.0, view.beams)
