"""Check that the README's installs need no compiler, on every platform and Python that we support.

uv resolves each install once for all platforms. Like pip, it takes a package's newest version even
if that has no wheel. This script then looks for a suitable wheel of each version that uv chose.
"""

import itertools
import re
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from packaging import tags
from packaging.markers import Marker
from packaging.utils import parse_wheel_filename

from protocol.files.toml import parse_toml

ROOT = Path(__file__).parents[1]
OLDEST, NEWEST = 10, 14  # minor versions of Python 3


class Platform(NamedTuple):
    system: str
    sys_platform: str
    machine: str
    wheel_tags: list[str]
    newest_python: int = NEWEST


def manylinux(machine: str) -> list[str]:
    """Up to glibc 2.35, which Ubuntu 22.04 and so ROS 2 Humble have."""
    numbered = [f"_2_{minor}" for minor in range(5, 36)]
    return [f"manylinux{version}_{machine}" for version in ("1", "2010", "2014", *numbered)]


PLATFORMS = (
    Platform("Linux", "linux", "x86_64", manylinux("x86_64")),
    Platform("Linux", "linux", "aarch64", manylinux("aarch64")),
    Platform("Windows", "win32", "AMD64", ["win_amd64"]),
    Platform("Darwin", "darwin", "arm64", list(tags.mac_platforms((14, 0), "arm64"))),
    # numba has no wheel for Python 3.14 on Intel Macs.
    Platform("Darwin", "darwin", "x86_64", list(tags.mac_platforms((14, 0), "x86_64")), 13),
)


def readme_installs() -> list[str]:
    """The extras of each `pip install` in the README. `make demo` installs none."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    return sorted({"", *re.findall(r'pip install[^"\n]*"\.\[([\w,]+)\]"', readme)})


def resolve(extras: str) -> list[dict[str, Any]]:
    """The packages of an install, in the format of pylock.toml."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--quiet"]
    command += ["--universal", f"--python-version=3.{OLDEST}", "--format=pylock.toml"]
    command += [f"--extra={extra}" for extra in extras.split(",") if extra]
    return parse_toml(subprocess.check_output(command, cwd=ROOT, encoding="utf-8"))["packages"]


def without_wheel(packages: list[dict[str, Any]], platform: Platform, minor: int) -> Iterator[str]:
    environment = {
        "os_name": "nt" if platform.system == "Windows" else "posix",
        "platform_system": platform.system,
        "sys_platform": platform.sys_platform,
        "platform_machine": platform.machine,
        "python_version": f"3.{minor}",
        "python_full_version": f"3.{minor}.9",
    }
    supported = {
        *tags.cpython_tags((3, minor), [f"cp3{minor}"], platform.wheel_tags),
        *tags.compatible_tags((3, minor), f"cp3{minor}", platform.wheel_tags),
    }
    for package in packages:
        if "marker" in package and not Marker(package["marker"]).evaluate(environment):
            continue
        files = (wheel["url"].rpartition("/")[2] for wheel in package.get("wheels", ()))
        if not any(supported & parse_wheel_filename(file)[3] for file in files):
            yield f"{package['name']} {package['version']}"


def main() -> int:
    installs = readme_installs()
    with ThreadPoolExecutor() as pool:
        resolved = dict(zip(installs, pool.map(resolve, installs), strict=True))
    checked = failed = 0
    for extras, platform in itertools.product(installs, PLATFORMS):
        for minor in range(OLDEST, platform.newest_python + 1):
            checked += 1
            if missing := ", ".join(without_wheel(resolved[extras], platform, minor)):
                failed += 1
                where = f"{platform.system} {platform.machine}, Python 3.{minor}"
                print(f".[{extras}] on {where}: no wheel of {missing}")
    print(f"{checked - failed} of {checked} installs resolve to wheels")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
