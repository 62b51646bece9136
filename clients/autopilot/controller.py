"""The kinds of controller: one that only steers, one that drives a car, and one for a fleet."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from msgspec import Meta

from clients.autopilot.planning.path import Plan
from clients.autopilot.traffic.bodies import Bodies
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.messages import CarState, Marker, SteppedState, WorldState
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track
from protocol.wire.values import Strict

__all__ = ["Command", "Controller", "FleetController", "Handling", "LineFollower", "Marker", "Plan"]

Positive = Annotated[float, Meta(ge=1e-3, le=1e3)]
NotNegative = Annotated[float, Meta(ge=0, le=1e3)]
Share = Annotated[float, Meta(ge=0.01, le=2)]

PLAN_COLOR = (80, 220, 160)


class BaseController:
    """What all controllers share. A new one is made whenever the world is reset."""

    class Settings(Strict, frozen=True):
        """What `--set` may change."""

    sensors: ClassVar[dict[str, dict[str, Any]]] = {}  # those that it needs, as in a spawn request
    # An optional module that it needs, and the name of the package's extra that installs it
    extra: ClassVar[tuple[str, str] | None] = None

    def __init__(self, car: Handling, track: Track, settings: Any, period: float) -> None:
        self.car = car
        self.track = track
        self.settings = settings
        self.period = period  # s from one call to the next
        self.start()

    def start(self) -> None:
        """Set up what is kept from call to call."""

    def markers(self) -> list[Marker]:
        """What to draw in the viewer."""
        return []


class LineFollower(BaseController):
    """Steers along a plan. The autopilot handles speed, traffic, recovery and the actuators."""

    class Settings(BaseController.Settings, frozen=True):
        grip: Share = 0.7  # the share of the tyres' grip that the speed profile uses
        max_speed: Positive | None = None  # m/s
        margin: NotNegative = 0.55  # car widths kept from the track's edges
        headway: Positive = 0.6  # s behind the car ahead
        overtake: bool = True  # whether to pass moving cars; stopped ones are always passed

        def grip_for(self, car: Handling) -> float:
            """The share of this car's grip to plan with."""
            return self.grip * car.usable_grip

    def steer(self, state: CarState, plan: Plan) -> float:
        """The angle that the front wheels should have, rad."""
        raise NotImplementedError


class Controller(BaseController):
    """Drives one car. Its commands go to the car unchanged."""

    def control(self, state: SteppedState) -> Command | None:
        """The next command, or None once its work is done."""
        raise NotImplementedError


class FleetController(BaseController):
    """Drives all of the process's cars at once."""

    surfaces: Sequence[Surface] = ()  # the wet or dusty patches, which the autopilot keeps current

    def control(self, cars: WorldState, others: Bodies) -> dict[str, Array]:
        """A command's fields, each with a value for every car."""
        raise NotImplementedError
