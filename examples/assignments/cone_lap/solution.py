"""A cone lap: pure pursuit of the point between the next blue cone and the next yellow one."""

import math

from clients import connect

NEAREST = 3.5  # m; a cone that is closer than this is as good as passed
HALF_LANE = 1.75  # m
SPEED = 7.0  # m/s


def next_cone(cones, color):
    """The nearest cone of this colour that is still ahead, as x + iy in the car's frame."""
    for x, y, seen in zip(cones.x, cones.y, cones.colors, strict=True):
        if seen == color and x > 0 and math.hypot(x, y) > NEAREST:
            return complex(x, y)
    return None


def aim_point(cones):
    left, right = next_cone(cones, "blue"), next_cone(cones, "yellow")
    if left and right:
        return (left + right) / 2
    if left or right:
        return left - HALF_LANE * 1j if left else right + HALF_LANE * 1j
    return complex(NEAREST, 0)


with connect() as sim:
    car = sim.claim()
    wheelbase = car.params["cg_to_front"] + car.params["cg_to_rear"]
    for state in car.states(ticks=2):
        if state.sensors.cones is None:  # there are none before the first step
            continue
        aim = aim_point(state.sensors.cones)
        car.drive(steer=math.atan(2 * wheelbase * aim.imag / abs(aim) ** 2), speed=SPEED)
