"""The `seed` and `options` of `reset`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from protocol.errors import UserError, unknown
from protocol.wire.codec import Array, convert
from protocol.wire.values import Pose


def poses_in(options: Mapping[str, Any] | None, cars: int, *also_read: str) -> Array | None:
    """The option `pose`, with a row for each car. Options that nothing reads get a warning."""
    known = ("pose", *also_read)
    for name in options or ():
        if name not in known:
            warnings.warn(f"reset: {unknown('option', str(name), known)}", stacklevel=3)
    if not options or options.get("pose") is None:
        return None
    try:
        poses = np.broadcast_to(np.asarray(options["pose"], float), (cars, 3))
    except (TypeError, ValueError):
        each = f", or one for each of the {cars} cars" if cars > 1 else ""
        raise UserError(f"the option `pose` must be [x, y, yaw]{each}") from None
    return np.array(convert({"pose": poses}, dict[str, list[Pose]])["pose"])


class Seeding:
    """It notices a new `np_random`, so that `reset(seed=env.np_random_seed)` repeats an episode."""

    def __init__(self) -> None:
        self._generator: np.random.Generator | None = None

    def new_seed(self, env: Any) -> int | None:
        """The seed for the cars, or None if they should go on with their present streams."""
        if env.np_random is self._generator:
            return None
        self._generator = env.np_random
        seed: int = env.np_random_seed  # -1 if a user gave the generator
        return seed if seed >= 0 else int(env.np_random.integers(2**63))
