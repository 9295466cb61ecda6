"""The estimator on a recording: `ros2 launch tumblest_ros replay.launch.py bag:=PATH rate:=4`."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from tumblest_ros.ros.launching import launch_actions, rate_argument


def generate_launch_description() -> LaunchDescription:
    bag = DeclareLaunchArgument("bag", description="A ROS 1 or ROS 2 bag")
    return LaunchDescription(launch_actions(bag, rate_argument()))
