"""The `simserver` command."""

from protocol.cli.group import LazyGroup, run

COMMANDS = {
    "serve": ("simserver.tools.serve:serve", "Run a server."),
    "demo": ("simserver.tools.demo:demo", "Run a race that you can join from the keyboard."),
    "launch": ("simserver.tools.launch:launch", "Run a scenario's server and its clients."),
    "ros2": ("simserver.tools.ros2:ros2", "Run a server and the ROS 2 bridge from a sim.yaml."),
    "replay": ("simserver.tools.replay:replay", "Serve a recording to any client."),
    "verify": ("simserver.tools.verify:verify", "Simulate a recording again and compare."),
    "analyze": ("simserver.tools.analyze:analyze", "Print and plot a vehicle's figures."),
    "fit": ("simserver.tools.fit:fit", "Fit a vehicle to logs of a real car."),
    "track": ("simserver.tools.track:track", "Check, draw or generate a track."),
    "sweep": ("simserver.tools.sweep:sweep", "Run a scenario over a grid of settings."),
    "grade": ("simserver.tools.grade:grade", "Run programs against an assignment, for marks."),
    "f1tenth": ("simserver.tools.f1tenth:f1tenth", "Run a program made for f1tenth_gym."),
    "keys": ("simserver.tools.keys:keys", "Make keys for a shared server."),
    "schema": ("simserver.tools.schema:schema", "Print the messages' JSON Schema."),
}


def main() -> None:
    run(LazyGroup("simserver", "A networked car simulator: the server and its tools.", COMMANDS))
