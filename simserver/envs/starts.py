"""How an episode begins: where, how fast, and with which vehicle.

Placing cars takes about as long for one as for hundreds. So each car's next starts are prepared
ahead, many at a time, in a table of their own. Beginning an episode is then a copy.
"""

import copy

import numpy as np

from protocol.errors import UserError
from protocol.wire.codec import Array
from simserver.envs.rng import Streams
from simserver.envs.settings import RaceSettings
from simserver.envs.variants import COUNT, Variants
from simserver.kernels.jit import Ints, Table, kernel
from simserver.tracks.grid import grid_slots
from simserver.world import World
from simserver.world.cars import Cars
from simserver.world.columns import SAVED_COLUMNS, WorldCar

_MOST_SLOTS = 4096
_TURN = 0.3  # rad times width / length; it keeps the corners within a grid slot's margin
_BATCH = 512  # starts that are worth preparing together
_MOST_AHEAD = 32  # starts of one car
_DRAWS = 6  # for each episode

# The rows of `Starts.drawn`
VARIANT, NOISE_KEY = range(2)


class Starts:
    def __init__(self, world: World, settings: RaceSettings) -> None:
        count, config = len(world.cars), world.cars.configs[0]
        self.variants = Variants(config.vehicle, settings, world.dt)
        self.drawn = np.zeros((2, count))  # for each car's present episode
        self._world, self._streams = world, Streams(count)
        self._speeds = np.broadcast_to(settings.start_speed, 2)
        self._anywhere = settings.start == "random" or (not settings.start and world.track.closed)

        length, width = self.variants.largest("length"), self.variants.largest("width")
        slots = grid_slots(world.track, length, width, _MOST_SLOTS)
        self._slots = slots[~world.scenery.blocked(slots, length, width)]
        self._turn = _TURN * width / length if self._anywhere else 0.0
        if len(self._slots) < (count if world.cars_meet else 1):
            raise UserError(f"{world.track.name} has room to start {len(self._slots)} such cars")

        # Episode e of car i waits in row (e % ahead) * count + i.
        self._ahead = 1 if world.cars_meet else min(max(_BATCH // count, 1), _MOST_AHEAD)
        self._begun, self._prepared = np.zeros((2, count), np.int64)
        self._waiting = copy.copy(world)
        self._waiting.cars = Cars()
        self._waiting.cars.add([str(row) for row in range(self._ahead * count)], config)
        self._waiting_drawn = np.zeros((2, self._ahead * count))
        every = np.arange(len(world.cars.table))
        state = [WorldCar.columns_of(name) for name in SAVED_COLUMNS if name != "id"]
        copied = [*state, *config.tail.states.values(), self.variants.places]
        self._columns = np.unique(np.hstack([every[each] for each in copied]))

    @property
    def params(self) -> dict[str, Array]:
        """Each car's values of what is randomised."""
        if not self.variants.values:
            return {}
        picks = self.drawn[VARIANT].astype(np.intp)
        return {name: values[picks] for name, values in self.variants.values.items()}

    def seed(self, seeds: dict[int, int]) -> None:
        """Seed the cars with these rows."""
        rows = np.array(list(seeds), np.intp)
        self._streams.seed(rows, list(seeds.values()))
        self._begun[rows] = self._prepared[rows] = 0

    def begin(self, rows: Array) -> None:
        tables = self._world.cars.table, self.drawn, self._waiting.cars.table, self._waiting_drawn
        while not _take.compiled(*tables, self._columns, rows, self._begun, self._prepared):
            self._prepare()

    def move(self, rows: Array, poses: Array) -> None:
        """Give episodes that have just begun these poses."""
        self._world.start_at(rows, poses, self._world.cars.column("home_speed")[rows])

    def _prepare(self) -> None:
        episodes = self._prepared + np.arange(self._ahead)[:, None]
        ahead, cars = np.nonzero(episodes < self._begun + self._ahead)
        episodes = episodes[ahead, cars]
        rows = episodes % self._ahead * len(self._begun) + cars
        self._prepared[:] = self._begun + self._ahead

        place, order, turn, pace, variant, noise = self._streams.uniform(cars, episodes, _DRAWS)
        picks = (variant * COUNT).astype(np.intp)
        self._waiting_drawn[:, rows] = picks, np.floor(noise * 2**51)
        columns = self.variants.columns[:, picks]
        self._waiting.cars.table[np.ix_(self.variants.places, rows)] = columns
        slots = (place * len(self._slots) * self._anywhere).astype(np.intp)
        if self._world.cars_meet:  # together, in any order
            slots = (slots[0] + np.argsort(order)) % len(self._slots)
        poses = self._slots[slots]
        poses[:, 2] += self._turn * (2 * turn - 1)
        slowest, fastest = self._speeds
        self._waiting.start_at(rows, poses, slowest + pace * (fastest - slowest))


@kernel
def _take(
    table: Table,
    drawn: Table,
    waiting: Table,
    waiting_drawn: Table,
    columns: Ints,
    rows: Ints,
    begun: Ints,
    prepared: Ints,
) -> bool:
    """Copy each car's next start, unless one of them has none."""
    for row in rows:
        if begun[row] == prepared[row]:
            return False
    count = len(begun)
    for row in rows:
        source = (begun[row] * count + row) % waiting_drawn.shape[1]
        begun[row] += 1
        for column in columns:
            table[column, row] = waiting[column, source]
        for column in range(len(drawn)):
            drawn[column, row] = waiting_drawn[column, source]
    return True
