"""Sets up Fast DDS for a process of ours. On a ROS install that is left to the integrator, whose release may differ."""

import importlib.metadata
import importlib.util
import os

from tumblest_ros.ros.configuration import config_folder

_VARIABLE, _OLD_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_FOR_NODES, _FOR_SOURCES = "fastdds_nodes.xml", "fastdds_large_clouds.xml"
# Seconds between a process's announcements of itself: in those profiles, and by default.
_OUR_PERIOD, _USUAL_PERIOD = 0.25, 3.0


def use_own_profile(publishes_clouds: bool) -> None:
    """Unless the user has named one. Room for clouds costs 12 MB."""
    if importlib.util.find_spec("ros_wheels_bootstrapper") and not {_VARIABLE, _OLD_VARIABLE} & os.environ.keys():
        os.environ[_variable()] = _path(_FOR_SOURCES if publishes_clouds else _FOR_NODES)


def announcement_period() -> float:
    """How long it may take until this process and a node of ours know of each other."""
    return _OUR_PERIOD if os.environ.get(_variable()) in (_path(_FOR_NODES), _path(_FOR_SOURCES)) else _USUAL_PERIOD


def _variable() -> str:
    """Jazzy's Fast DDS reads only the old name, and Kilted's warns of it."""
    return _VARIABLE if any(importlib.metadata.distributions(name="ros-fastdds")) else _OLD_VARIABLE


def _path(profile: str) -> str:
    return str(config_folder() / profile)
