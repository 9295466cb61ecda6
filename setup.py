"""The pip build: runs the CMake project that colcon runs, and packs the messages and resources that it installs."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "tumblest_ros"
SOURCE = Path(__file__).resolve().parent
GENERATED_MODULES = [
    f"{PACKAGE}/msg/*.py",
    f"{PACKAGE}/srv/*.py",
    f"{PACKAGE}/*.so",
    "tf2_msgs/**/*.py",
    "tf2_msgs/*.so",
]
RESOURCES = [
    "lib/*.so",
    f"lib/{PACKAGE}/*",
    "share/ament_index/**/*",
    "share/*/package.xml",
    "share/*/msg/*",
    "share/*/srv/*",
    f"share/{PACKAGE}/config/**/*",
    f"share/{PACKAGE}/launch/*",
]


def cmake_install(prefix: Path) -> None:
    import ament_package

    # The ROS wheels are in pip's build environment, which is not sys.prefix.
    ros = str(Path(ament_package.__file__).parents[4])
    environment = os.environ | {"AMENT_PREFIX_PATH": ros, "CMAKE_PREFIX_PATH": ros}
    options = {
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
        "TUMBLEST_CPP_MESSAGES": "OFF",
        # Most of the compiler's time goes to the same headers for each message.
        "CMAKE_UNITY_BUILD": "ON",
        "CMAKE_UNITY_BUILD_BATCH_SIZE": 0,
    }
    with tempfile.TemporaryDirectory() as work:
        configure = ["cmake", "-GNinja", "-S", SOURCE, "-B", work, *(f"-D{k}={v}" for k, v in options.items())]
        subprocess.run(configure, env=environment, check=True)
        subprocess.run(["cmake", "--build", work, "--target", "install"], env=environment, check=True)


def matching(folder: Path, patterns: list[str]) -> list[Path]:
    return [file for pattern in patterns for file in sorted(folder.glob(pattern)) if file.is_file()]


class BuildMessages(build_ext):
    def run(self) -> None:
        # Without the ROS wheels, which exist for x86_64 alone, the package has only its offline commands.
        if importlib.util.find_spec("ament_package") is None:
            return
        prefix = Path(self.build_temp).resolve() / "install"
        shutil.rmtree(prefix, ignore_errors=True)
        cmake_install(prefix)
        site = next(prefix.glob(f"**/*-packages/{PACKAGE}")).parent
        resources, modules = matching(prefix, RESOURCES), matching(site, GENERATED_MODULES)
        if self.editable_mode:
            # Installed beside their libraries, so that several environments can share one checkout.
            resources += modules
        else:
            for module in modules:
                copy = Path(self.build_lib) / module.relative_to(site)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(module, copy)
        self.distribution.data_files[:] = [(str(file.parent.relative_to(prefix)), [str(file)]) for file in resources]

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


class DistributionWithData(Distribution):
    def has_data(self) -> bool:
        """An editable install asks this before it installs data files."""
        return True


setup(
    distclass=DistributionWithData,
    cmdclass={"build_ext": BuildMessages},
    # An extension without sources ties the wheel to this platform and this Python, as the messages are.
    ext_modules=[Extension(f"{PACKAGE}._messages", [])],
    # BuildMessages fills this in. Left empty, it would make setuptools skip the step.
    data_files=[(f"share/{PACKAGE}", ["package.xml"])],
)
