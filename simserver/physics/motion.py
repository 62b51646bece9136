"""What the models share: load transfer, brakes, implicit steps, and moving the body."""

from simserver.kernels.jit import inlined
from simserver.kernels.maths import clamp, maximum, minimum, select, sincos, wrap_angle
from simserver.physics.car import GRAVITY, Car

TINY = 1e-12  # keeps a divisor off zero
_ROUNDING = 1e-10  # m/s or rad/s


@inlined
def downforce(car: Car) -> float:
    return car.downforce * car.speed * car.speed


@inlined
def total_load(car: Car) -> float:
    return car.mass * GRAVITY + downforce(car)


@inlined
def front_weight(car: Car, acceleration: float) -> float:
    """Load transfer: W_front = M·(g·c − a·h)/L."""
    moment = GRAVITY * car.cg_to_rear - acceleration * car.cg_height
    return car.mass * (moment * (1.0 / (car.cg_to_front + car.cg_to_rear)))


@inlined
def front_load(car: Car, acceleration: float) -> float:
    """The front axle's share of the weight and of the downforce, in N."""
    load = front_weight(car, acceleration) + car.downforce_balance * downforce(car)
    return clamp(load, 0.0, total_load(car))


@inlined
def rear_load(car: Car) -> float:
    # A crash can take the downforce away before `load_front` is worked out again.
    return maximum(total_load(car) - car.load_front, 0.0)


@inlined
def axle_frictions(car: Car) -> tuple[float, float]:
    """μ of the front and the rear tyres, on the ground that is under them."""
    front, rear = car.grip_front * car.friction_front, car.grip_rear * car.friction_rear
    return car.grip * front, car.grip * rear


@inlined
def axle_grips(car: Car) -> tuple[float, float]:
    """μW of the front and the rear axle, in N."""
    front, rear = axle_frictions(car)
    return front * car.load_front, rear * rear_load(car)


@inlined
def driven_and_braked(
    coasting: float, drive: float, brake: float, stop: float, cut: float
) -> float:
    """The value at the end of a step. It would be `coasting` without drive and brake.

    The brake moves it towards `stop` by up to `brake`, and the drive towards `cut` by up to
    `drive`. Neither overshoots, so brakes hold exactly and a speed limiter does not chatter.
    """
    drive_off = clamp(stop, coasting - brake, coasting + brake)
    drive_on = clamp(stop, coasting + drive - brake, coasting + drive + brake)
    return clamp(cut, minimum(drive_off, drive_on), maximum(drive_off, drive_on))


@inlined
def implicitness(time_constant: float, dt: float) -> float:
    """θ: the fraction of a step at which to evaluate a force that has this time constant.

    It is ½ (the midpoint rule, second order) unless that would overshoot. Then it rises, so that
    the step ends just short of the equilibrium. Near a standstill it is 1 (backward Euler).
    """
    return clamp(1.05 - time_constant * (1.0 / dt), 0.5, 1.0)


@inlined
def without_rounding(velocity: float) -> float:
    """Zero for a tiny value. It would decay into subnormal numbers, which are slow to compute."""
    return select(abs(velocity) < _ROUNDING, 0.0, velocity)


@inlined
def displace(car: Car, forward: float, left: float, turn: float) -> None:
    """Move the centre of gravity, in the frame that the body has halfway through the turn."""
    sin, cos = sincos(car.yaw + 0.5 * turn)
    car.x += forward * cos - left * sin
    car.y += forward * sin + left * cos
    car.yaw = wrap_angle(car.yaw + turn)


@inlined
def set_velocity(car: Car, vx: float, vy: float, yaw_rate: float, turn: float, dt: float) -> None:
    """Set the velocity at the tick's end, and the mean acceleration in the body's frame."""
    car.ax = (vx - car.vx - 0.5 * turn * (vy + car.vy)) * (1.0 / dt)
    car.ay = (vy - car.vy + 0.5 * turn * (vx + car.vx)) * (1.0 / dt)
    car.yaw_acceleration = (yaw_rate - car.yaw_rate) * (1.0 / dt)
    car.vx, car.vy, car.yaw_rate = vx, vy, yaw_rate


@inlined
def follow_arc(car: Car, mean_curvature: float, end_curvature: float, dt: float) -> None:
    """Roll the rear axle along a circle, exactly: the body turns about the circle's centre."""
    distance = 0.5 * (car.speed + car.end_speed) * dt
    turn = distance * mean_curvature
    half = maximum(0.5 * abs(turn), TINY)
    chord = sincos(half)[0] / half  # as a share of the arc
    displace(car, chord * distance, chord * turn * car.cg_to_rear, turn)
    yaw_rate = car.end_speed * end_curvature
    set_velocity(car, car.end_speed, yaw_rate * car.cg_to_rear, yaw_rate, turn, dt)


@inlined
def halt(car: Car, stops: bool) -> None:
    """Stop a car at once if `stops`, as when its own equations have failed."""
    keep = select(stops, 0.0, 1.0)
    car.vx, car.vy, car.yaw_rate = keep * car.vx, keep * car.vy, keep * car.yaw_rate
    car.ax, car.ay = keep * car.ax, keep * car.ay
