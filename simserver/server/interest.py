"""Which of the server's topics somebody has subscribed to. Nothing else is computed."""

from collections.abc import Iterable

from protocol.wire import topics
from simserver.server.publisher import Publisher

_CARS = "/cars/"


class Interest:
    def __init__(self, publisher: Publisher, names: list[str]) -> None:
        self.world = {name for name in topics.TOPICS if publisher.wants(name)}
        self._names = names
        self._all_cars = publisher.wants(_CARS)
        rests = [each.removeprefix(_CARS) for each in publisher.prefixes if each.startswith(_CARS)]
        self._name_starts = tuple(rest for rest in rests if "/" not in rest)
        self._kind_starts: dict[str, tuple[str, ...]] = {}
        for name, slash, kind in (rest.partition("/") for rest in rests):
            if slash:
                self._kind_starts[name] = (*self._kind_starts.get(name, ()), kind)

    def cars(self, kind: str, rows: Iterable[int]) -> list[tuple[int, str]]:
        """The row and topic of each car in `rows` whose topic of this kind has a subscriber."""
        if not (self._all_cars or self._name_starts or self._kind_starts):
            return []
        return [
            (row, topics.car_topic(name, kind))
            for row, name in ((row, self._names[row]) for row in rows)
            if self._all_cars
            or name.startswith(self._name_starts)
            or kind.startswith(self._kind_starts.get(name, ()))
        ]
