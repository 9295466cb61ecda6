"""The estimator on the simulator: `ros2 launch tumblest_ros sim.launch.py scenario:=astrobee`."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument

from tumblest_ros.ros.launching import chosen_files, estimator_actions, source_actions


def simulator_parameters(context: LaunchContext) -> dict[str, object]:
    files = [str(file) for file in chosen_files(context)]
    # An empty list has no type, so it cannot be a ROS parameter.
    return {"scenario": context.launch_configurations["scenario"]} | ({"robot_files": files} if files else {})


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value="astrobee", description="A built-in name, or a YAML file"),
            *estimator_actions(use_sim_time=True),
            *source_actions("simulator", simulator_parameters),
        ]
    )
