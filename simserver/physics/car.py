"""The columns of a car that the models read and write."""

from typing import Annotated, get_args

from protocol.constants import GRAVITY as GRAVITY
from protocol.wire.values import Lateral, Longitudinal
from simserver.kernels.rows import Row, Series, accessor

AUTO_GEAR = 1000.0  # cmd_gear for an automatic gearbox
MAX_GEARS = 8
TORQUE_POINTS = 10

# The first release's models. The columns `longitudinal` and `lateral` hold a model's place in
# these, or NaN. They are kept for programs that read them; our own code asks for a trait.
LONGITUDINAL: tuple[Longitudinal, ...] = get_args(Longitudinal)
LATERAL: tuple[Lateral, ...] = get_args(Lateral)
LINEAR = float(LATERAL.index("linear"))
COUPLED = float(LATERAL.index("coupled"))


class StateColumns(
    Row, renamed={"tread_front": "surface_speed_front", "tread_rear": "surface_speed_rear"}
):
    """A car's state: all the columns that do not come from its Vehicle."""

    # The command. The world writes any finite values; the models clamp them.
    cmd_steer: float  # rad
    cmd_throttle: float
    cmd_brake: float
    cmd_handbrake: float
    cmd_gear: float  # AUTO_GEAR, or a whole number from -1 to 99
    cmd_speed: float  # m/s; NaN for a pedal command

    # The ground's factors on friction, for the whole car and for each axle. The world writes them.
    grip: float
    grip_front: float = 1.0
    grip_rear: float = 1.0
    surface_grip: float = -1.0  # if 0 or more, it replaces the grip of every surface for this car

    # Motion of the centre of gravity. Contact changes pose and velocity between ticks.
    x: float  # m
    y: float
    yaw: float  # rad, −π to π
    vx: float  # m/s, in the body's frame
    vy: float
    ax: float  # m/s², in the body's frame; the mean over the tick
    ay: float
    yaw_rate: float  # rad/s
    steer: float  # rad
    rolling_speed: float  # m/s: ω·R of the driven wheels

    # From the actuators
    speed: float  # m/s as the tick begins: the v of the longitudinal models
    mean_steer: float  # rad, over the tick
    throttle: float
    brake: float
    handbrake: float
    wanted_force: float  # N of drive that the speed loop asks for
    # N of engine braking and rolling friction. They act as a brake does.
    resistance_front: float = 0.0
    resistance_rear: float = 0.0

    # From the engine
    gear: float
    drive_force: float  # N, signed
    last_rolling_speed: float  # m/s, a tick earlier
    cut_speed: float  # m/s, signed, at which the drive is cut

    # From the driver aids, for wheels that slip. Each torque is given as a force T/R, in N.
    drive_front: float
    drive_rear: float
    brake_front: float
    brake_rear: float
    yaw_moment: float  # N·m

    # From the models
    end_speed: float  # m/s: `speed` as the tick ends
    acceleration: float  # m/s² of `speed`
    sideslip: float  # rad, on `linear`; in reverse it is measured from the rear
    yaw_acceleration: float  # rad/s²; the mean over the tick
    forward_share: float  # vx / speed, which is 1 except on `two_wheel`
    cornering_drag: float  # N
    load_front: float  # N; the rest of the weight and the downforce is on the rear
    surface_speed_front: float  # m/s: ω·R
    surface_speed_rear: float
    force_x_front: float  # N, in the wheel's frame; the mean over the tick
    force_x_rear: float
    force_y_front: float
    force_y_rear: float


class Car(StateColumns):
    # Parameters, as in Vehicle
    mass: float  # kg
    yaw_inertia: float  # kg·m²
    cg_to_front: float  # m
    cg_to_rear: float
    length: float  # m, of the body: a box centred on the centre of gravity
    width: float
    cg_height: float
    track_width: float
    max_steer: float
    max_steer_rate: float
    max_speed: float
    engine_force: float
    brake_force: float
    handbrake_force: float
    brake_bias: float
    drag: float
    rolling_resistance: float
    friction: float
    friction_front: float
    friction_rear: float
    downforce: float
    downforce_balance: float
    cornering_stiffness_front: float
    cornering_stiffness_rear: float
    slip_stiffness: float
    wheel_radius: float
    shift_point: float
    abs: float  # 0 or 1
    traction_control: float

    # Worked out from the Vehicle
    longitudinal: float
    lateral: float
    slides: float  # this and the next two are traits of its models, as 0 or 1
    combined_slip: float
    speed_along_path: float
    effects_start: float  # the first column of its `Effects`, which is negative; 0 without them
    wall_length: float  # m, of the body against all but other cars
    wheel_mass: float  # kg: I_wheel / R²
    front_drive: float  # the front axle's share of the drive
    side_lag: float  # s per m/s: the tyres' sideways time constant is this times the speed
    wheel_lag: float  # the same for the wheels' slip
    top_gear: float
    reverse_gearing: float  # rpm per m/s
    gearing: Annotated[Series, MAX_GEARS]
    red_line: float  # rpm
    idle_torque: float  # N·m; torques here are net of the drivetrain's losses
    bend_rpm: Annotated[Series, TORQUE_POINTS - 1]  # the torque curve's corners, from idle
    bend: Annotated[Series, TORQUE_POINTS - 1]  # its change of slope there, N·m per rpm


STATE_COLUMNS = tuple(StateColumns.index)
car_at = accessor(Car)
