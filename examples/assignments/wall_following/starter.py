"""Wall following: keep a steady distance from the left wall. As it is, the car drives straight."""

import math

from clients import connect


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
        left = range_at(scan, math.pi / 2)
        # Your work: find the wall's angle from a second beam, and steer to keep `left` near 1 m.
        car.drive(steer=0.0, speed=1.0)
