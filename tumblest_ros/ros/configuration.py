"""What `tumblest live` and the launch files give each node: parameters and environment. Needs no ROS."""

import importlib.util
import os
import re
from pathlib import Path
from typing import Any

from tumblest_ros.errors import InputError
from tumblest_ros.settings.section import Section, flatten

_NAMESPACE = re.compile(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", re.ASCII)
# The names that Astrobee's own launch files use.
_ALIASES = {"robot": dict.fromkeys(("bumble", "honey", "queen"), "astrobee"), "world": {"granite": "testbed"}}


def config_folder() -> Path:
    """config/ of the checkout, or of the pip or colcon install."""
    package = Path(__file__).absolute().parents[1]
    if (package.parent / "package.xml").is_file():
        return package.parent / "config"
    for prefix in package.parents:
        if (folder := prefix / "share" / package.name / "config").is_dir():
            return folder
    raise InputError(f"share/{package.name}/config is missing above {package}; install the package again")


def settings_files(robot: str, world: str, params: Path | None) -> list[Path]:
    """Those that were chosen. Robot and world are each a name under config/, or a path."""
    # A shell does not expand the ~ in params:=~/mine.yaml.
    return [file.expanduser() for file in (_find("robot", robot), _find("world", world), params) if file]


def as_parameters(settings: Section) -> dict[str, Any]:
    """By dotted name, with one type in each list, as ROS demands."""
    return flatten(settings.model_dump(mode="json"))


def absolute_namespace(namespace: str) -> str:
    if not _NAMESPACE.fullmatch(namespace.removesuffix("/")):
        raise InputError(f"namespace {namespace!r} must be words of letters, digits and _ that start with no digit")
    return "/" + namespace.strip("/")


def prepare_local_ros() -> None:
    """Check that ROS is there, and keep it on this machine unless the user has said otherwise."""
    for module in ("rclpy", "tumblest_ros.msg"):
        if importlib.util.find_spec(module) is None:
            raise InputError(f"{module} is missing; source your ROS 2 workspace, or run pip install '.[all]'")
    if not {"ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"} & os.environ.keys():
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        if os.environ.get("ROS_DISTRO") == "humble":  # It predates the variable above.
            os.environ["ROS_LOCALHOST_ONLY"] = "1"


def _find(kind: str, choice: str) -> Path | None:
    if not choice:
        return None
    shipped = {file.stem: file for file in sorted((config_folder() / f"{kind}s").glob("*.yaml"))}
    shipped |= {alias: shipped[name] for alias, name in _ALIASES[kind].items()}
    file = shipped.get(choice, Path(choice).expanduser())
    if not file.is_file():
        raise InputError(f"{kind} {choice} is neither a YAML file nor one of: {', '.join(shipped)}")
    return file
