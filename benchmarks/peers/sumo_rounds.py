"""Time rounds of SUMO over TraCI, setting each car's speed and reading its state: CARS."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sumo
import traci
from traci import constants

cars = [f"car{number}" for number in range(int(sys.argv[1]))]
programs = Path(sumo.SUMO_HOME, "bin")
with tempfile.TemporaryDirectory() as folder:
    road = Path(folder, "road.net.xml")
    grid = ["--grid", "--grid.x-number=2", "--grid.y-number=1", "--grid.length=100000"]
    subprocess.run([programs / "netgenerate", *grid, "-o", road], check=True)
    options = ["--step-length", "0.01", "--no-step-log", "--xml-validation", "never"]
    traci.start([str(programs / "sumo"), "-n", str(road), *options])
    traci.route.add("along", ["A0B0"])
    for number, car in enumerate(cars):
        traci.vehicle.add(car, "along", departPos=10 + 30 * (len(cars) - number))
    traci.simulationStep()
    for car in cars:
        traci.vehicle.subscribe(
            car, (constants.VAR_POSITION, constants.VAR_ANGLE, constants.VAR_SPEED)
        )
    assert traci.vehicle.getIDCount() == len(cars)

    rounds, began = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - began) < 1:
        for car in cars:
            traci.vehicle.setSpeed(car, 10.0)
        traci.simulationStep()
        traci.vehicle.getAllSubscriptionResults()
        rounds += 1
    traci.close()
print(rounds / elapsed)
