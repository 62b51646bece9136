"""Where the cars of f1tenth_gym's v1.0.0 start, when a reset gives no poses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from protocol.wire.codec import Array
from simserver.envs.f1tenth.options import OptionError, choice, number
from simserver.envs.f1tenth.track import Track

_TYPES = [
    f"{line}_{place}_{order}"
    for line in ("cl", "rl")
    for place in ("grid", "random")
    for order in ("static", "random")
]
_DISTANCES = {"min_dist": 1.5, "max_dist": 2.5, "start_width": 1.0}  # m
_ASIDE = 1 / 3  # m from the centre line, to each side in turn


class Starts:
    """The type names a line, a place on it, and whether the cars keep their order.

    The first car is within `start_width` of the line's start ("grid"), or anywhere on the line.
    Each further car is `min_dist` to `max_dist` ahead of the last.
    """

    def __init__(self, config: Mapping[str, Any]) -> None:
        kind = choice('reset_config["type"]', config["type"] or "rl_grid_static", _TYPES)
        for key in config:
            choice("reset_config", key, ("type", *_DISTANCES))
        self._line, self._place, self._order = kind.split("_")
        self._min_gap, self._max_gap, self._grid_length = (
            number(key, config.get(key, default), 0, 1e6) for key, default in _DISTANCES.items()
        )
        if self._min_gap > self._max_gap:
            raise OptionError("`min_dist` must not be more than `max_dist`")

    def sample(self, track: Track, cars: int, rng: np.random.Generator) -> Array:
        line = track.centerline if self._line == "cl" else track.raceline
        if line is None:
            raise OptionError(
                'the map has no line to start on; give reset(options={"poses": …}), '
                "or save NAME_centerline.csv beside the map"
            )
        first = rng.uniform(0, self._grid_length if self._place == "grid" else line.length)
        s = np.cumsum([first, *rng.uniform(self._min_gap, self._max_gap, cars - 1)])
        aside = np.zeros(cars)
        if self._line == "cl" and cars > 1:
            aside = _ASIDE * rng.choice([-1, 1]) * (-1) ** np.arange(cars)
        poses = np.array([line.spline.pose_at(*each) for each in zip(s, aside, strict=True)])
        return rng.permutation(poses) if self._order == "random" else poses
