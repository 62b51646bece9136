"""The two kinds of controller: one that drives the whole car, and one that only steers."""

from typing import Annotated, Any, ClassVar

from msgspec import Meta

from clients.autopilot.handling import Handling
from clients.autopilot.path import Plan
from protocol.commands import Command
from protocol.messages import CarState, Marker, SteppedState
from protocol.values import Strict

Positive = Annotated[float, Meta(gt=0, le=1e6)]
NotNegative = Annotated[float, Meta(ge=0, le=1e6)]
Share = Annotated[float, Meta(ge=0.01, le=2)]


class Controller:
    """Drives one car. It is made afresh after the world is reset."""

    class Settings(Strict, frozen=True):
        """What `--set` may change."""

    def __init__(self, car: Handling, settings: Any, period: float) -> None:
        self.car = car
        self.settings = settings
        self.period = period  # s from one call to the next

    sensors: ClassVar[dict[str, dict[str, Any]]] = {}  # as in a spawn request

    def control(self, state: SteppedState) -> Command:
        raise NotImplementedError

    def markers(self) -> list[Marker]:
        """What to draw in the viewer, beside the plan."""
        return []


class LineFollower(Controller):
    """Steers along a plan. Speed, traffic and recovery are seen to by the autopilot."""

    class Settings(Controller.Settings, frozen=True):
        grip: Share = 0.7  # of the tyres' grip that the speed plan uses
        max_speed: Positive | None = None  # m/s
        margin: NotNegative = 0.55  # car widths kept from the track's edges
        headway: Positive = 0.6  # s behind the car ahead
        overtake: bool = True  # moving cars; those that stand still are always passed

    def steer(self, state: CarState, plan: Plan) -> float:
        """The steering angle, rad."""
        raise NotImplementedError
