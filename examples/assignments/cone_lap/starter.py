"""A cone lap: stay between the blue and the yellow cones. As it is, the car drives straight."""

from clients import connect

with connect() as sim:
    car = sim.claim()
    for state in car.states(ticks=2):
        cones = state.sensors.cones
        if cones is None:  # there are none before the first step
            continue
        # x is ahead of the car and y is to its left, in m. The nearest cone comes first.
        seen = list(zip(cones.x, cones.y, cones.colors, strict=True))
        # Your work: find a point in the middle of the lane ahead, and steer towards it.
        car.drive(steer=0.0, speed=4.0)
