"""The estimator on a recording: `ros2 launch tumblest_ros replay.launch.py bag:=PATH rate:=4`."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from tumblest_ros.ros.launching import estimator_actions, source_actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 1 or ROS 2 bag"),
            *estimator_actions(use_sim_time=True),
            *source_actions("player", lambda context: {"bag": context.launch_configurations["bag"]}),
        ]
    )
