"""The columns of a car with actuator effects: delays, lags, a steering linkage, pedal curves.

Only such cars need these columns, so they lie near the end of the table, in this order:

    ... | past drive commands | past steering commands | Effects | a plug-in's own columns
"""

from collections.abc import Callable
from typing import Annotated, cast

from protocol.wire.codec import Array
from simserver.kernels.jit import inlined
from simserver.kernels.rows import Row, Series, accessor, layout_of
from simserver.physics.car import car_at

# They are delayed together, so that a change from pedals to speed arrives whole.
DRIVE_COMMANDS = ("cmd_throttle", "cmd_brake", "cmd_handbrake", "cmd_gear", "cmd_speed")


class EffectStates(Row):
    # The oldest slot of each ring buffer of past commands
    steer_head: float
    drive_head: float
    # The outputs of `drive_lag`
    lagged_throttle: float
    lagged_brake: float
    lagged_speed: float  # m/s


class EffectParameters(EffectStates):
    # As in Vehicle
    steer_delay: float
    drive_delay: float
    steer_lag: float
    drive_lag: float
    speed_lag: float
    speed_gain: float
    steer_gain: float
    steer_offset: float
    steer_curve: float
    steer_asymmetry: float
    throttle_deadband: float
    throttle_curve: float
    brake_deadband: float
    brake_curve: float
    engine_brake: float
    rolling_friction: float
    steer_scrub: float


class Effects(EffectParameters):
    steer_delay_ticks: float
    drive_delay_ticks: float
    # The length of each ring buffer. It is at least the delay.
    steer_slots: float
    drive_slots: float
    # The client's command. It waits here during a tick, while `cmd_*` hold what has arrived.
    sent_steer: float
    sent_drive: Annotated[Series, len(DRIVE_COMMANDS)]
    no_fault: float  # always 0: the world looks for a plug-in's fault in the table's last column


EFFECT_PARAMETERS = tuple(name for name in EffectParameters.index if name not in EffectStates.index)
_SIZE = Effects.size
_FROM_END = layout_of("Effects", {n: at - _SIZE for n, at in Effects.index.items()}, Effects.spans)
# Give it a table that is cut off at `effects_stop`.
effects_at = cast(Callable[[Array, int], Effects], accessor(_FROM_END))


@inlined
def effects_stop(table: Array, row: int) -> int:
    """The column after the last of `Effects`. It is the same for all cars with the same parts."""
    return len(table) + int(car_at(table, row).effects_start) + _SIZE
