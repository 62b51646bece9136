"""What a tyre's Magic Formula coefficients say about the vehicle's other parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simserver.physics.car import GRAVITY
from simserver.physics.parts import LATERAL_MODELS, TYRES

STIFFNESS_RANGE = 0.001, 1e9  # N/rad


def implied_by_tyre(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each axle's friction and cornering stiffness, where Magic Formula coefficients decide them.

    So the driver aids and the clients know the tyre's grip without knowing the tyre. `values` are
    a vehicle's parameters, as numbers or as arrays.
    """
    tyre, implied = TYRES[values["tyre"]].declaration, {}
    if tyre is None or not LATERAL_MODELS[values["lateral"]].uses_tyre:
        return {}
    weight_per_metre = values["mass"] * GRAVITY / (values["cg_to_front"] + values["cg_to_rear"])
    for axle, other in (("front", "rear"), ("rear", "front")):
        if f"magic_{axle}" in tyre.params and values[f"magic_{axle}"] is not None:
            b, c, d, _ = values[f"magic_{axle}"]
            stiffness = b * c * d * weight_per_metre * values[f"cg_to_{other}"]
            implied[f"friction_{axle}"] = d
            implied[f"cornering_stiffness_{axle}"] = np.clip(stiffness, *STIFFNESS_RANGE)
    return implied
