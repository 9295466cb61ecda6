"""What the launch files share. This is the only module that needs launch_ros.

`ros2 launch` runs under the system's Python, which lacks our libraries. So this imports the standard library and ROS
alone, and leaves the settings to `tumblest_node plan`, which runs under the nodes' Python.
"""

import json
import subprocess
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch.logging import get_logger
from launch_ros.actions import Node

from tumblest_ros.errors import InputError
from tumblest_ros.ros import table
from tumblest_ros.ros.lifetime import Deaths, cannot_run, stop_timeout

_PACKAGE, _EXECUTABLE = "tumblest_ros", "tumblest_node"
_RESPAWN_DELAY = 2.0
_SWITCH = ["true", "false", "True", "False"]


def launch_actions(*source_arguments: DeclareLaunchArgument) -> list[Any]:
    """The arguments, and the nodes that they call for. With a source's arguments, also the player or the simulator."""
    sim_time = "true" if source_arguments else "false"
    arguments = [
        *source_arguments,
        DeclareLaunchArgument("ns", default_value="", description="The robot's namespace, such as bumble"),
        DeclareLaunchArgument("robot", default_value="", description="astrobee, bumble, honey, queen, or a file"),
        DeclareLaunchArgument("world", default_value="", description="iss, granite, testbed, or a file"),
        DeclareLaunchArgument("params", default_value="", description="A settings file that goes over both"),
        DeclareLaunchArgument("model", default_value="", description="A mesh of the target, to track against"),
        DeclareLaunchArgument("out", default_value="", description="A folder in which to keep inputs and results"),
        DeclareLaunchArgument("publish_tf", default_value="", description="false keeps our frames off /tf"),
        DeclareLaunchArgument("rviz", default_value="false", choices=_SWITCH, description="Also start RViz"),
        DeclareLaunchArgument("use_sim_time", default_value=sim_time, choices=_SWITCH, description="Follow /clock"),
        *_topic_arguments(),
    ]
    return [*arguments, OpaqueFunction(function=_nodes, args=[[argument.name for argument in arguments]])]


def rate_argument() -> DeclareLaunchArgument:
    return DeclareLaunchArgument("rate", default_value="1.0", description="Speed, as a multiple of real time")


def _topic_arguments() -> list[DeclareLaunchArgument]:
    return [
        DeclareLaunchArgument("points_topic", default_value="", description="Clouds, or depth images"),
        DeclareLaunchArgument("camera_info_topic", default_value="", description="CameraInfo of the depth images"),
        DeclareLaunchArgument("left_topic", default_value="", description="A single or a left camera's images"),
        DeclareLaunchArgument("right_topic", default_value="", description="The right camera's images"),
        DeclareLaunchArgument("imu_topic", default_value="", description="The chaser's IMU"),
        DeclareLaunchArgument("accel_topic", default_value="", description="An accelerometer apart from the gyro"),
        DeclareLaunchArgument("chaser_pose_topic", default_value="", description="The chaser's pose from a localiser"),
        DeclareLaunchArgument("target_attitude_topic", default_value="", description="Attitudes, in place of clouds"),
        DeclareLaunchArgument("target_imu_topic", default_value="", description="An IMU on the target"),
        DeclareLaunchArgument("feature_tracks_topic", default_value="", description="For the stereo filter"),
    ]


def _nodes(context: LaunchContext, argument_names: list[str]) -> list[Node]:
    given = {name: value for name in argument_names if (value := context.launch_configurations[name])}
    wants_rviz = given.pop("rviz").lower() == "true"
    topics = {name.removesuffix("_topic"): given.pop(name) for name in list(given) if name.endswith("_topic")}
    # An including launch file may have pushed a namespace.
    pushed = context.launch_configurations.get("ros_namespace") or ""
    namespace = "/" + f"{pushed}/{given.get('ns', '').strip('/')}".strip("/")
    nodes = _plan(given | {"ns": namespace, "topics": topics})
    viewers = [_rviz(namespace, next(iter(nodes.values())))] if wants_rviz else []
    return viewers + [_node(name, namespace, parameters) for name, parameters in nodes.items()]


def _plan(choices: dict[str, Any]) -> dict[str, dict[str, Any]]:
    program = Path(get_package_prefix(_PACKAGE), "lib", _PACKAGE, _EXECUTABLE)
    answer = subprocess.run([str(program), "plan", json.dumps(choices)], capture_output=True, text=True)
    if answer.returncode or not answer.stdout:
        raise InputError(answer.stderr.strip() or "stopped before any node had started")
    for warning in answer.stderr.splitlines():
        get_logger(_PACKAGE).warning(warning)
    return json.loads(answer.stdout.splitlines()[-1])


def _node(name: str, namespace: str, parameters: dict[str, Any]) -> Node:
    """The estimators stay up after their source's end, so that their results can still be read."""
    is_source, deaths = name in table.SOURCES, Deaths()

    def end_if_hopeless(event: ProcessExited, context: LaunchContext) -> None:
        if not context.is_shutdown and (event.returncode if is_source else deaths.is_final(event.returncode)):
            # Unlike a Shutdown action, this also makes `ros2 launch` exit with an error.
            raise InputError(cannot_run(name, event.returncode))

    return Node(
        package=_PACKAGE,
        executable=_EXECUTABLE,
        arguments=[name],
        name=table.node_name(name),
        exec_name=name,
        namespace=namespace,
        parameters=[parameters],
        output="screen",
        respawn=not is_source,
        respawn_delay=_RESPAWN_DELAY,
        sigterm_timeout=str(stop_timeout(name)),
        on_exit=end_if_hopeless,
    )


def _rviz(namespace: str, parameters: dict[str, Any]) -> Node:
    layout = Path(get_package_share_directory(_PACKAGE), "config", "tumblest.rviz")
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(layout), "-f", table.Frames.under(namespace.rstrip("/")).world],
        namespace=namespace,
        parameters=[{"use_sim_time": parameters["use_sim_time"]}],
        remappings=[(table.POINTS, parameters["topics.points"] or table.POINTS)],
    )
