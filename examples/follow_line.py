"""One lap of the centre line. Start `simserver serve`, in either mode, and run this."""

from clients import connect

with connect() as sim:
    car = sim.spawn("blue", vehicle="sports")
    before = car.state()
    for state in car.states(ticks=2):
        drift = (state.d - before.d) / max(state.time - before.time, sim.dt)  # m/s to the left
        car.drive(steer=-0.1 * state.d - 0.05 * drift, speed=12.0)
        before = state
        if state.laps:
            print(f"lap: {state.last_lap:.2f} s")
            break
