"""Build the message packages that have no wheel, with ROS's own generators and a C++ compiler.

`make_environment.py` runs this with the new environment's interpreter.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from rosidl_generator_c.cli import GenerateC
from rosidl_generator_py.cli import GeneratePython
from rosidl_typesupport_c.cli import GenerateCTypesupport
from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

PREFIX = Path(sys.prefix)
DRIVE_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
PACKAGES = {
    "ackermann_msgs": {
        "AckermannDrive": "".join(f"float32 {field}\n" for field in DRIVE_FIELDS),
        "AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive\n",
    },
    "tf2_msgs": {"TFMessage": "geometry_msgs/TransformStamped[] transforms\n"},
}
FAST_DDS = ["rosidl_typesupport_fastrtps_c", "rosidl_typesupport_introspection_c"]
LIBRARIES = [
    *("fastcdr", "rcutils", "rosidl_runtime_c", "rosidl_typesupport_c", *FAST_DDS),
    *(
        f"{package}__{part}"
        for package in ("builtin_interfaces", "std_msgs", "geometry_msgs")
        for part in ("rosidl_generator_c", "rosidl_generator_py", *FAST_DDS)
    ),
]


def generate(package, messages, work):
    (work / "msg").mkdir()
    for name, text in messages.items():
        (work / "msg" / f"{name}.msg").write_text(text)
    files = [f"{work}:msg/{name}.msg" for name in messages]
    for generator in (
        GenerateC("c"),
        GenerateFastRTPSCTypesupport("fastrtps_c"),
        GenerateIntrospectionCTypesupport("introspection_c"),
        GenerateCTypesupport("c", typesupport_implementations=FAST_DDS),
        GeneratePython("py", typesupport_implementations=["rosidl_typesupport_c"]),
    ):
        generator.generate(package, files, [PREFIX / "share"], work / package)


def compile_and_install(package, work):
    installed = Path(sysconfig.get_path("platlib")) / package
    shutil.copytree(work / package, installed)
    (installed / "__init__.py").touch()
    module = installed / f"{package}_s__rosidl_typesupport_c.so"
    headers = [work, PREFIX / "include", *(PREFIX / "include").iterdir()]
    headers += [np.get_include(), sysconfig.get_path("include")]
    subprocess.run(
        [
            *("gcc", "-shared", "-fPIC", "-w"),
            *(f"-I{folder}" for folder in headers),
            *installed.rglob("*.c"),
            *installed.rglob("*.cpp"),
            f"-L{PREFIX / 'lib'}",
            *(f"-l{library}" for library in (*LIBRARIES, "stdc++")),
            *("-o", module),
        ],
        check=True,
    )
    for part in FAST_DDS:  # ROS looks each up under a name of its own
        (PREFIX / "lib" / f"lib{package}__{part}.so").symlink_to(module)


if __name__ == "__main__":
    os.environ["AMENT_PREFIX_PATH"] = str(PREFIX)
    for package, messages in PACKAGES.items():
        with tempfile.TemporaryDirectory() as work:
            generate(package, messages, Path(work))
            compile_and_install(package, Path(work))
