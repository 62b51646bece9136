"""Model predictive path integral control (MPPI), with `rollout` as its model of the car.

Start `simserver serve` on a full-size track, in either mode, and run this. Each round it tries
many random changes to its plan, and takes their mean. The futures that went furthest and kept to
the road count most.
"""

import numpy as np
from scipy.spatial import KDTree

from clients import connect
from protocol.geometry.centerline import Centerline
from simserver import rollout
from simserver.physics import resolve

FUTURES, STEPS, PERIOD = 256, 24, 0.15  # 3.6 s ahead
KNOTS = 6  # the changes are straight lines between this many points, so they are smooth
NOISE = np.array([0.04, 0.4])  # of the steering in rad, and of the pedal from -1 (brake) to 1
TEMPERATURE = 2.0  # m of progress; a lower one trusts the best futures more
MARGIN = 2.0  # m from the car's centre to the edge

rng = np.random.default_rng(0)
knots = np.linspace(0, STEPS - 1, KNOTS)
blend = np.array([np.interp(np.arange(STEPS), knots, row) for row in np.eye(KNOTS)]).T
vehicle = resolve("sports", {})


def commands(plans):
    steer, pedal = plans
    return {"steer": steer, "throttle": pedal.clip(0, 1), "brake": (-pedal).clip(0, 1)}


def costs(paths, line, tree):
    places = np.stack([paths.x[::2], paths.y[::2]], axis=-1)
    offset, nearest = tree.query(places)
    s = line.s[nearest]
    progress = (s[-1] - s[0] + line.length / 2) % line.length - line.length / 2
    outside = (offset + MARGIN - np.minimum(*line.widths_at(s))).clip(min=0)
    sliding = np.abs(paths.vy) / (np.abs(paths.vx) + 1)
    return 20 * outside.sum(axis=0) + 100 * (sliding**2).sum(axis=0) - progress


def improved(plan, state, line, tree):
    changes = NOISE[:, None, None] * (blend @ rng.normal(size=(2, KNOTS, FUTURES)))
    changes[..., 0] = 0  # the plan itself is one of the futures
    plans = (plan[..., None] + changes).clip(-1, 1)
    cost = costs(rollout(vehicle, state, commands(plans), PERIOD, rate=40), line, tree)
    weights = np.exp((cost.min() - cost) / TEMPERATURE)
    return plans @ weights / weights.sum()


rollout(vehicle)  # the first call loads the kernels, so make it before the car moves
with connect() as sim:
    line = Centerline.of(sim.world_info().track).resampled(0.5)
    tree = KDTree(line.points)
    car = sim.spawn("mppi", vehicle="sports")
    plan, times = np.zeros((2, STEPS)), np.arange(STEPS) * PERIOD
    before = car.state().time
    for state in car.states(ticks=round(0.05 / sim.dt)):
        # What has been driven since the last round leaves the plan.
        plan = np.array([np.interp(times + state.time - before, times, row) for row in plan])
        plan, before = improved(plan, state, line, tree), state.time
        car.drive(**commands(plan[:, 0]))
        if state.laps:
            print(f"lap: {state.last_lap:.2f} s")
            break
