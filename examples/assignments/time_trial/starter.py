"""A time trial. This follows the centre line, slowly. Make it fast, without touching a wall."""

from clients import connect

with connect() as sim:
    car = sim.claim()
    track = sim.world_info().track  # track.centerline is an array of x and y, in driving order
    before = car.state()
    for state in car.states(ticks=2):
        # state.d is the distance to the left of the centre line, in m.
        drift = (state.d - before.d) / max(state.time - before.time, sim.dt)  # m/s to the left
        # Your work: look ahead along the line, and choose the speed from its curvature.
        car.drive(steer=-1.0 * state.d - 0.4 * drift, speed=2.0)
        before = state
