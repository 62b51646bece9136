"""The `simclient` command."""

from protocol.cli.group import LazyGroup, run

COMMANDS = {
    "view": ("clients.viewer.cli:view", "Watch the world."),
    "web": ("clients.web.cli:web", "Watch and drive in a browser."),
    "drive": ("clients.driver.cli:drive", "Drive a car from the keyboard or a gamepad."),
    "autopilot": ("clients.autopilot.cli:autopilot", "Let a controller drive."),
    "record": ("clients.logger.cli:record", "Record topics to an MCAP file."),
    "summary": ("clients.logger.cli:summary", "List a recording's topics, gaps and laps."),
    "export": ("clients.logger.cli:export", "Turn a recording into tables, a bag or a page."),
    "plot": ("clients.logger.cli:plot", "Draw a recording's paths, speeds and inputs."),
    "topic": ("clients.introspect.topic:topic", "List, print, time or publish topics."),
    "call": ("clients.introspect.call:call", "Send one request."),
    "status": ("clients.introspect.status:status", "Show the rate, the cars and the clients."),
    "ros2": ("clients.ros2.cli:ros2", "Bridge the server to ROS 2."),
}


def main() -> None:
    run(LazyGroup("simclient", "Clients of a car-simserver server.", COMMANDS))
