"""Wall following: two beams give the left wall's distance and angle."""

import math

from clients import connect

WANTED = 1.0  # m from the wall
SPREAD = math.radians(40)  # between the two beams
LOOK_AHEAD = 1.0  # m
GAIN = 0.6  # rad of steering for each metre of error


def range_at(scan, angle):
    """The distance in m that the lidar measures at `angle` rad to the left of straight ahead."""
    beam = round((angle - scan.angle_min) / scan.angle_increment)
    return min(float(scan.ranges[beam]), scan.range_max)


with connect() as sim:
    car = sim.claim()
    for state in car.states(ticks=2):
        scan = state.sensors.scan
        if scan is None:  # there is none before the first step
            continue
        side, slanted = range_at(scan, math.pi / 2), range_at(scan, math.pi / 2 - SPREAD)
        # The angle at which the car is moving away from the wall
        angle = math.atan2(slanted * math.cos(SPREAD) - side, slanted * math.sin(SPREAD))
        soon = side * math.cos(angle) + LOOK_AHEAD * math.sin(angle)
        car.drive(steer=GAIN * (soon - WANTED), speed=3.0)
