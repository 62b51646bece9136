"""Make the tests' ROS 2 environment, once, and print its interpreter.

Its wheels re-execute every interpreter that they are installed for, so it stands apart, in a cache
outside the checkout. This needs only the standard library. $SIMSERVER_ROS_PYTHON, if set, names an
interpreter to use instead, which needs rclpy on Fast DDS 3, ackermann_msgs and tf2_msgs.
"""

import fcntl
import hashlib
import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
REQUIREMENTS, BUILDER = HERE / "requirements.txt", HERE / "build_messages.py"


def make_environment():
    if given := os.environ.get("SIMSERVER_ROS_PYTHON"):
        return Path(given)
    recipe = sys.version.encode() + REQUIREMENTS.read_bytes() + BUILDER.read_bytes()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "car-simserver-tests"
    folder = cache / f"ros-{hashlib.sha256(recipe).hexdigest()[:12]}"
    python, finished = folder / "bin" / "python", folder / "finished"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "ros.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # tests may run in several processes
        if not finished.exists():
            for command in (
                [sys.executable, "-m", "venv", "--clear", folder],
                [python, "-m", "pip", "install", "--quiet", "--no-compile", "-r", REQUIREMENTS],
                [python, BUILDER],
            ):
                subprocess.run(command, check=True, stdout=sys.stderr)
            finished.touch()
    return python


if __name__ == "__main__":
    print(make_environment())
