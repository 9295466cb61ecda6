"""What the launch files share. This is the only module that needs launch_ros."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.launch_context import LaunchContext
from launch_ros.actions import Node

from tumblest_ros.errors import InputError
from tumblest_ros.ros.configuration import absolute_namespace, as_parameters, settings_files, stacked_settings
from tumblest_ros.ros.table import estimators_for, node_name

_RESPAWN_DELAY = 2.0


def estimator_actions(use_sim_time: bool) -> list[Any]:
    """The common arguments, and the nodes that `tumblest live` would start."""
    return [
        DeclareLaunchArgument("ns", default_value="", description="The robot's namespace, such as bumble"),
        DeclareLaunchArgument("robot", default_value="", description="A name in config/robots, or a file"),
        DeclareLaunchArgument("world", default_value="", description="A name in config/worlds, or a file"),
        DeclareLaunchArgument("params", default_value="", description="A settings file that goes over both"),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value=str(use_sim_time).lower(),
            choices=["true", "false", "True", "False"],
            description="Follow /clock",
        ),
        OpaqueFunction(function=_estimators),
    ]


def source_actions(name: str, parameters: Callable[[LaunchContext], dict[str, Any]]) -> list[Any]:
    """The player or the simulator. The estimators stay up after its end, so that their results can still be read."""

    def start(context: LaunchContext) -> list[Node]:
        text = context.launch_configurations["rate"]
        try:
            rate = float(text)
        except ValueError:
            raise InputError(f"rate must be a number, not {text!r}") from None
        return [_node(context, name, parameters(context) | {"rate": rate})]

    rate = DeclareLaunchArgument("rate", default_value="1.0", description="Speed, as a multiple of real time")
    return [rate, OpaqueFunction(function=start)]


def chosen_files(context: LaunchContext) -> list[Path]:
    robot, world, params = (context.launch_configurations[name] for name in ("robot", "world", "params"))
    return settings_files(robot, world, Path(params) if params else None)


def _estimators(context: LaunchContext) -> list[Node]:
    settings = stacked_settings(chosen_files(context))
    use_sim_time = context.launch_configurations["use_sim_time"].lower() == "true"
    parameters = as_parameters(settings) | {"use_sim_time": use_sim_time}
    return [
        _node(context, name, parameters, respawn=True, respawn_delay=_RESPAWN_DELAY)
        for name in estimators_for(settings)
    ]


def _node(context: LaunchContext, name: str, parameters: dict[str, Any], **options: Any) -> Node:
    # Relative, so that a namespace pushed by an including launch file still applies.
    namespace = absolute_namespace(context.launch_configurations["ns"]).lstrip("/")
    return Node(
        package="tumblest_ros",
        executable="tumblest_node",
        arguments=[name],
        name=node_name(name),
        exec_name=name,
        namespace=namespace,
        parameters=[parameters],
        output="screen",
        **options,
    )
