"""Drive a policy from train.py on a live server, as an ordinary client.

python examples/learning/drive.py policy.json
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from policy import Policy, act

from clients import connect
from protocol.errors import UserError
from protocol.learning import Adapter


def drive(policy: Policy, laps: int, address: str | None) -> None:
    weights, finished = np.array(policy.weights), 0
    with connect(address) as sim:
        adapter = Adapter(policy.interface, sim.world_info().track)
        car = sim.spawn(vehicle=policy.vehicle)
        for state in car.states(ticks=max(round(policy.interface.period / sim.dt), 1)):
            if state.laps > finished:
                finished = state.laps
                print(f"lap {finished}: {state.last_lap:.2f} s", flush=True)
            if finished >= laps:
                return
            car.drive(**adapter.command(act(weights, adapter.observe(state))))
    sys.exit(f"the server ended after {finished} of {laps} laps")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("policy", type=Path)
    parser.add_argument("--laps", type=int, default=1)
    parser.add_argument("--server", help="by default $SIMSERVER_ADDRESS or 127.0.0.1:5750")
    options = parser.parse_args()
    try:
        drive(Policy.load(options.policy), options.laps, options.server)
    except (OSError, UserError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
