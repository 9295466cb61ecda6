"""The estimator on the simulator: `ros2 launch tumblest_ros sim.launch.py scenario:=astrobee`."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from tumblest_ros.ros.launching import launch_actions, rate_argument


def generate_launch_description() -> LaunchDescription:
    scenario = DeclareLaunchArgument(
        "scenario", default_value="astrobee", description="A built-in name, or a YAML file"
    )
    return LaunchDescription(launch_actions(scenario, rate_argument()))
