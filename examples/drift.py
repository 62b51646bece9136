"""Hold a drift to the left. Run it with `simserver launch examples/drift.toml`.

The throttle keeps the rear wheels spinning. Sideslip β changes at the rate at which the path turns,
less the yaw rate, so the steering asks for the yaw rate that brings β to its target. This is the
idea of Hindiyeh and Gerdes, "A Controller Framework for Autonomous Drifting" (2014).
"""

import math

from clients.autopilot import Command, Controller


class Drift(Controller):
    class Settings(Controller.Settings, frozen=True):
        sideslip: float = 25.0  # degrees
        speed: float = 12.0  # m/s

    def start(self):
        self.sliding = False
        self.next_report = 5.0  # s
        self.trim = 0.0  # rad; the integral of the error, which removes a steady offset

    def control(self, state):
        car, settings = self.car, self.settings
        v = math.hypot(state.vx, state.vy)
        self.sliding = v > (0.4 if self.sliding else 0.9) * settings.speed
        if not self.sliding:
            return Command(throttle=0.6, gear=1)

        beta = math.atan2(state.vy, state.vx)
        if state.time >= self.next_report:
            self.next_report += 5.0
            print(
                f"{state.time:3.0f} s: {-math.degrees(beta):.1f} degrees of sideslip at {v:.1f} m/s"
            )
        too_straight = beta + math.radians(settings.sideslip)
        self.trim = min(max(self.trim + 0.3 * too_straight * self.period, -0.2), 0.2)
        too_straight += self.trim
        path_turning = (state.ay * math.cos(beta) - state.ax * math.sin(beta)) / v
        yaw_rate = path_turning + 2.0 * too_straight
        # Steering is measured from where the front axle is going, which gives the opposite lock.
        front_course = math.atan2(state.vy + state.yaw_rate * car.cg_to_front, state.vx)
        front_slip = min(max(0.14 + 0.4 * (yaw_rate - state.yaw_rate), -0.1), 0.25)
        throttle = 0.5 + 1.5 * too_straight + 0.06 * (settings.speed - v)
        return Command(steer=front_course + front_slip, throttle=throttle, gear=1)
