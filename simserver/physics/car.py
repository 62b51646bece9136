"""The columns of a car that the models read and write."""

from simserver.kernels.rows import Row, accessor

AUTO_GEAR = 1000.0  # cmd_gear for an automatic gearbox


class Car(Row):
    # The command. The world writes any finite values; the models clamp them.
    cmd_steer: float  # rad
    cmd_throttle: float
    cmd_brake: float
    cmd_handbrake: float
    cmd_gear: float  # AUTO_GEAR, or a whole number from -1 to 99
    cmd_speed: float  # m/s; NaN when the command works the pedals
    grip: float  # of the ground, as a factor on friction; the world writes it

    # Motion of the centre of gravity. Contact changes pose and velocity between ticks.
    x: float  # m
    y: float
    yaw: float  # rad, −π to π
    vx: float  # m/s, in the body's frame
    vy: float
    ax: float  # m/s², in the body's frame
    ay: float
    yaw_rate: float  # rad/s
    steer: float  # rad
    rolling_speed: float  # m/s that the driven wheels' rotation stands for

    # Parameters
    mass: float  # kg
    yaw_inertia: float  # kg·m²
    cg_to_front: float  # m
    cg_to_rear: float
    length: float  # m, of the body: a box centred on the centre of gravity
    width: float


car_at = accessor(Car)
