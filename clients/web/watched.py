"""The telemetry and sensors of the cars that pages have chosen."""

import time
from collections.abc import Set
from dataclasses import dataclass

from clients.sdk import Received, Simulation, Subscription
from clients.web.follower import current
from clients.web.picture import Picture
from protocol.wire import topics

# A subscription costs the server a message at every tick. So a class in which everyone watches
# another car gets subscriptions for a few, and the others' values are asked for in turn.
_MOST_SUBSCRIBED = 3
_MOST_ASKED = 4  # cars for each frame
_ASKING_TIME = 0.008  # s for each frame


@dataclass
class _Car:
    id: int
    topics: list[str]
    subscription: Subscription | None = None


class WatchedCars:
    def __init__(self, simulation: Simulation, picture: Picture) -> None:
        self._simulation, self._picture = simulation, picture
        self._cars: dict[str, _Car] = {}  # the one that was asked for longest ago is first

    def receive(self, wanted: Set[str]) -> list[Received]:
        """What is new of the cars with these names."""
        self._choose(wanted)
        subscriptions = [car.subscription for car in self._cars.values() if car.subscription]
        received = [each for subscription in subscriptions for each in subscription.drain()]
        deadline = time.monotonic() + _ASKING_TIME
        asked = [name for name, car in self._cars.items() if not car.subscription]
        for name in asked[:_MOST_ASKED]:
            car = self._cars[name] = self._cars.pop(name)
            if len(subscriptions) < _MOST_SUBSCRIBED:
                car.subscription = self._simulation.subscribe(car.topics, latest=True)
                subscriptions.append(car.subscription)
            received += current(self._simulation, car.topics)
            if time.monotonic() > deadline:
                break
        return received

    def _choose(self, wanted: Set[str]) -> None:
        picture = self._picture
        present = {name: picture.cars[name] for name in wanted if name in picture.cars}
        for name, car in list(self._cars.items()):
            if name not in present or present[name].id != car.id:
                if car.subscription:
                    car.subscription.close()
                picture.forget(name)
                del self._cars[name]
        for name in present.keys() - self._cars.keys():
            # A key that sees only sensors gets no /world/state, but its own car's state.
            kinds = ["telemetry", *present[name].sensors, *["state"] * (picture.state is None)]
            names = [topics.car_topic(name, kind) for kind in kinds]
            self._cars[name] = _Car(present[name].id, names)
            picture.watch(name)
