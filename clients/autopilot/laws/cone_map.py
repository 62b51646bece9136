"""A short memory of the cones around the car, in the odometry's frame.

It keeps cones that the sensor misses or that have left its view, outvotes wrong colours, and
ignores false cones, which do not stay in one place. Odometry drifts, so a cone is soon forgotten.
"""

import numpy as np

from protocol.wire.codec import Array

_SIDES = {"blue": 1.0, "yellow": -1.0}  # left and right
_SAME_CONE = 0.9  # m
_GAIN = 0.6  # the share of the way to a new measurement that a cone moves
_CONFIRMED = 3  # sightings
_TRAVEL_TO_FORGET = 8.0  # m that the car drives without seeing a confirmed cone
_MISSES_TO_FORGET = 3  # samples in a row without a cone that is not yet confirmed
_CONE = np.dtype(
    [("position", complex), ("votes", float), ("seen", int), ("missed", int), ("travel", float)]
)


class ConeMap:
    def __init__(self) -> None:
        self._cones = np.zeros(0, _CONE)

    def update(self, positions: Array, colors: list[str], travelled: float) -> None:
        """Add a sample's cones. The car has driven `travelled` m since the previous sample."""
        cones = self._cones
        cones["missed"] += 1
        cones["travel"] += travelled
        sample = np.zeros(len(positions), _CONE)
        sample["position"], sample["seen"] = positions, 1
        sample["votes"] = [_SIDES.get(color, 0.0) for color in colors]
        is_new = np.ones(len(sample), bool)
        if len(cones) and len(sample):
            distances = np.abs(positions[:, None] - cones["position"])
            nearest = distances.argmin(axis=1)
            is_new = distances.min(axis=1) > _SAME_CONE
            rows, matched = nearest[~is_new], sample[~is_new]
            cones["position"][rows] += _GAIN * (matched["position"] - cones["position"][rows])
            cones["votes"][rows] += matched["votes"]
            cones["seen"][rows] += 1
            cones["missed"][rows] = cones["travel"][rows] = 0
            # A cone that drifted out of reach was added again, so its old copy must go.
            is_copy = (cones["missed"] > 0) & (distances.min(axis=0) < 2 * _SAME_CONE)
            cones = cones[~(is_copy & (cones["missed"] > _MISSES_TO_FORGET))]
        kept = np.where(
            cones["seen"] >= _CONFIRMED,
            cones["travel"] < _TRAVEL_TO_FORGET,
            cones["missed"] < _MISSES_TO_FORGET,
        )
        self._cones = np.concatenate([cones[kept], sample[is_new]])

    def confirmed(self) -> tuple[Array, Array]:
        """The cones' positions, and their sides: from 1 for left to −1 for right."""
        cones = self._cones[self._cones["seen"] >= _CONFIRMED]
        return cones["position"], np.clip(2 * cones["votes"] / cones["seen"], -1, 1)
