"""The parts that a vehicle is simulated with: two models and a tyre."""

import logging
from dataclasses import dataclass
from functools import cache, cached_property

from protocol.wire.traits import Trait
from simserver.physics.actuator_effects import (
    actuators_with_effects,
    receive_commands,
    restore_commands,
)
from simserver.physics.actuators import actuators
from simserver.physics.declaration import Declaration
from simserver.physics.effects import EFFECT_PARAMETERS
from simserver.physics.parts import LATERAL_MODELS, LONGITUDINAL_MODELS, TYRES, Model, Tyre
from simserver.physics.parts import Stage as Stage
from simserver.physics.vehicle import DEFAULT_TYRE, DEFAULTS, Vehicle

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Parts:
    longitudinal: Model
    lateral: Model
    tyre: Tyre
    has_effects: bool = False  # whether any parameter of `EFFECT_PARAMETERS` is in use

    @cached_property
    def names(self) -> tuple[str, str, str, bool]:
        """What tells one set of parts from another. Rows are sorted by it."""
        return self.longitudinal.name, self.lateral.name, self.tyre.name, self.has_effects

    @cached_property
    def models(self) -> tuple[Model, ...]:
        """Those that run, in order."""
        return (self.lateral,) if self.lateral.replaces else (self.longitudinal, self.lateral)

    @cached_property
    def traits(self) -> frozenset[Trait]:
        return self.longitudinal.traits | self.lateral.traits

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """The kernels of one tick, in order. The first call compiles those of a plug-in."""
        of_models = (stage for model in self.models for stage in model.stages(self.tyre))
        return *self.lateral.before_actuators, *self.actuators, *of_models, *self.last_stages

    @property
    def actuators(self) -> tuple[Stage, ...]:
        """The stages before those of the models."""
        return (receive_commands, actuators_with_effects) if self.has_effects else (actuators,)

    @property
    def last_stages(self) -> tuple[Stage, ...]:
        return (restore_commands,) if self.has_effects else ()

    @cached_property
    def declaration(self) -> Declaration | None:
        """Of the part that has columns of its own. A model that has them uses no tyre."""
        return self.tyre.declaration if self.lateral.uses_tyre else self.lateral.declaration


@cache
def _parts(longitudinal: Model, lateral: Model, tyre: Tyre, has_effects: bool) -> Parts:
    if not lateral.uses_tyre and tyre.name != DEFAULT_TYRE:
        users = " or ".join(name for name, model in LATERAL_MODELS.items() if model.uses_tyre)
        log.warning(
            "warning: the model %s does not use the tyre %s; %s does",
            lateral.name,
            tyre.name,
            users,
        )
    return Parts(longitudinal, lateral, tyre, has_effects)


def parts_named(
    longitudinal: str, lateral: str, tyre: str = DEFAULT_TYRE, has_effects: bool = False
) -> Parts:
    models = LONGITUDINAL_MODELS.named(longitudinal), LATERAL_MODELS.named(lateral)
    return _parts(*models, TYRES.named(tyre), has_effects)


def parts_of(vehicle: Vehicle) -> Parts:
    has_effects = any(getattr(vehicle, name) != DEFAULTS[name] for name in EFFECT_PARAMETERS)
    return parts_named(vehicle.longitudinal, vehicle.lateral, vehicle.tyre, has_effects)


def model_pairs() -> list[tuple[str, str]]:
    """Every (longitudinal, lateral) that a car can have, with the plug-ins loaded by now."""
    return [
        (longitudinal, name)
        for name, lateral in LATERAL_MODELS.items()
        for longitudinal in ([lateral.replaces] if lateral.replaces else LONGITUDINAL_MODELS)
    ]


def stages(longitudinal: str, lateral: str) -> tuple[Stage, ...]:
    """Kernels of (table, start, stop, dt) that, called in order, advance those rows one tick."""
    return parts_named(longitudinal, lateral).stages
