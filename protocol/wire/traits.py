"""Traits: what other code may ask about a car's models, in place of their names."""

from typing import Literal

Trait = Literal[
    "gears",  # an engine drives it through gears. Otherwise the drive is `engine_force`
    "wheel_inertia",  # its wheels never slip, and their inertia adds to the mass
    "wheel_slip",  # its wheels can spin and lock
    "slides",  # its tyres slip sideways. Otherwise it goes where the wheels point
    "combined_slip",  # each tyre shares its grip between cornering, drive and braking
    "speed_along_path",  # the drive acts along its velocity, not along its heading
]

# The first release's servers and recordings give only the models' names.
_OF_FIRST_RELEASE: dict[str, list[str]] = {
    "gearbox": ["gears"],
    "wheel_inertia": ["gears", "wheel_inertia"],
    "slip": ["gears", "wheel_slip"],
    "linear": ["slides", "speed_along_path"],
    "coupled": ["slides", "combined_slip"],
}


def traits_of(traits: list[str] | None, longitudinal: str, lateral: str) -> frozenset[str]:
    """A car's traits, from these three fields of its `CarInfo`."""
    if traits is None:
        traits = _OF_FIRST_RELEASE.get(longitudinal, []) + _OF_FIRST_RELEASE.get(lateral, [])
    return frozenset(traits)
