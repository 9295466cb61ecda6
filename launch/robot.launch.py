"""The estimator on a robot: `ros2 launch tumblest_ros robot.launch.py ns:=bumble robot:=astrobee world:=iss`."""

from launch import LaunchDescription

from tumblest_ros.ros.launching import launch_actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(launch_actions())
