"""The kinds of controller: one that only steers, one that drives a car, and one for a fleet."""

from typing import Annotated, Any, ClassVar

from msgspec import Meta

from clients.autopilot.planning.path import Plan
from clients.autopilot.traffic.bodies import Bodies
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.messages import CarState, Marker, SteppedState, WorldState
from protocol.wire.track import Track
from protocol.wire.values import Strict

__all__ = ["Command", "Controller", "FleetController", "Handling", "LineFollower", "Marker", "Plan"]

Positive = Annotated[float, Meta(ge=1e-3, le=1e3)]
NotNegative = Annotated[float, Meta(ge=0, le=1e3)]
Share = Annotated[float, Meta(ge=0.01, le=2)]

PLAN_COLOR = (80, 220, 160)


class BaseController:
    """A controller is made again whenever the world is reset."""

    class Settings(Strict, frozen=True):
        """What `--set` may change."""

    sensors: ClassVar[dict[str, dict[str, Any]]] = {}  # as in a spawn request
    extra: ClassVar[tuple[str, str] | None] = None  # a module that it needs, and the extra with it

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
    """Steers along a plan. Speed, traffic and recovery are seen to by the autopilot."""

    class Settings(BaseController.Settings, frozen=True):
        grip: Share = 0.7  # of the tyres' grip that the speed plan uses
        max_speed: Positive | None = None  # m/s
        margin: NotNegative = 0.55  # car widths kept from the track's edges
        headway: Positive = 0.6  # s behind the car ahead
        overtake: bool = True  # moving cars; those that stand still are always passed

    def steer(self, state: CarState, plan: Plan) -> float:
        """The steering angle, rad."""
        raise NotImplementedError


class Controller(BaseController):
    """Drives one car, all by itself."""

    def control(self, state: SteppedState) -> Command | None:
        """The next command, or None once its work is done."""
        raise NotImplementedError


class FleetController(BaseController):
    """Drives all of the process's cars at once."""

    def control(self, cars: WorldState, others: Bodies) -> dict[str, Array]:
        """A command's fields, each with a value for every car."""
        raise NotImplementedError
