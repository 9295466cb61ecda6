"""The parameters that only a running node has. A file may hold them beside the settings."""

from pydantic import StrictBool

from tumblest_ros.settings.section import Section


class NodeOptions(Section):
    publish_tf: StrictBool = True
    """Whether the navigation node publishes the world and target frames on /tf."""
    out: str = ""
    """The folder in which the recorder node keeps the inputs and the results. Empty: nothing is kept."""


def is_node_parameter(name: str) -> bool:
    """Whether it is one of the above, or one that ROS gives to every node."""
    of_ros = ("use_sim_time", "start_type_description_service", "qos_overrides")
    return name in NodeOptions.model_fields or name.partition(".")[0] in of_ros
