"""A time trial: pure pursuit of the centre line, as fast as the corners ahead allow."""

import math

import numpy as np

from clients import connect
from protocol.geometry.centerline import Centerline

CORNERING, BRAKING = 6.0, 3.0  # m/s²
TOP_SPEED = 6.0  # m/s
AHEAD = np.arange(0.0, 8.0, 0.25)  # m along the line, at which corners are looked for

with connect() as sim:
    car = sim.claim()
    line = Centerline.of(sim.world_info().track)
    wheelbase = car.params["cg_to_front"] + car.params["cg_to_rear"]
    for state in car.states(ticks=2):
        x, y, _ = line.pose_at(state.s + 0.6 + 0.2 * abs(state.vx))
        bearing = math.atan2(y - state.y, x - state.x) - state.yaw
        steer = math.atan(2 * wheelbase * math.sin(bearing) / math.hypot(x - state.x, y - state.y))

        # v² = a·r in a corner, and v² falls by 2·a·distance while the car brakes for it.
        curvature = np.interp(state.s + AHEAD, line.s, np.abs(line.curvature), period=line.length)
        allowed = np.sqrt(CORNERING / np.maximum(curvature, 1e-3) + 2 * BRAKING * AHEAD)
        car.drive(steer=steer, speed=min(allowed.min(), TOP_SPEED))
