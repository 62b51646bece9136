"""Back into the first free bay on the right. Run it with `simserver launch examples/parking.toml`.

The rear axle is the point that never slides sideways, so the manoeuvre is planned for it. The car
drives one turning radius past the bay, reverses through a quarter circle, and then straight in.
"""

import cmath
import math
from itertools import pairwise

from clients.autopilot import Command, Controller


class Park(Controller):
    class Settings(Controller.Settings, frozen=True):
        speed: float = 2.0  # m/s

    def start(self):
        self.manoeuvre = None

    def control(self, state):
        self.state = state
        self.axle = complex(state.x, state.y) - cmath.rect(self.car.cg_to_rear, state.yaw)
        self.manoeuvre = self.manoeuvre or self.steps()
        return next(self.manoeuvre, None)

    def steps(self):
        car, aisle = self.car, self.axle.imag
        bay = self.free_bay()
        if bay is None:
            print("no bay is free", flush=True)
            return
        lock = 0.9 * car.max_steer
        radius = car.wheelbase / math.tan(lock)

        while (to_go := bay.real + radius - self.axle.real) > 0.02:
            yield self.creep(-0.3 * (self.axle.imag - aisle) - self.state.yaw, to_go)
        yield from self.stop(-lock)
        while (to_go := (math.pi / 2 - self.state.yaw) * radius) > 0.1:
            yield self.creep(-lock, -to_go)
        while (to_go := self.state.y - bay.imag) > 0.02:
            off_centre, askew = bay.real - self.axle.real, self.state.yaw - math.pi / 2
            yield self.creep(3 * askew - 0.8 * off_centre, -to_go)
        yield from self.stop(0.0)
        error = abs(complex(self.state.x, self.state.y) - bay)
        print(f"parked {error:.2f} m from the middle of the bay", flush=True)

    def free_bay(self):
        """The middle of the nearest bay in the southern row that is ahead and empty."""
        south = self.track.paint[:, 1].min()
        lines = [(x, (y0 + y1) / 2) for x, y0, _, y1 in self.track.paint if y0 == south]
        bays = [complex((a[0] + b[0]) / 2, a[1]) for a, b in pairwise(lines)]
        parked = [complex(each.x, each.y) for each in self.track.obstacles]
        free = [bay for bay in bays if all(abs(bay - other) > 1 for other in parked)]
        return next((bay for bay in free if bay.real > self.axle.real), None)

    def creep(self, steer, to_go):
        """Slow down as the distance to go, negative backwards, runs out."""
        speed = min(self.settings.speed, 0.1 + abs(to_go))
        return Command(steer=steer, speed=math.copysign(speed, to_go))

    def stop(self, steer):
        while abs(self.state.vx) > 0.01 or abs(self.state.steer - steer) > 0.01:
            yield Command(steer=steer, speed=0.0)
