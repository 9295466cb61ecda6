"""Picks a point on the target's model, and asks where it will be in a minute.

Run it beside the nodes: python3 subscriber.py [--ros-args -r __ns:=/bumble]
"""

import copy

import numpy as np
import rclpy
from geometry_msgs.msg import Point
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from sensor_msgs_py.point_cloud2 import read_points_numpy
from tumblest_ros.srv import Predict


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("grasp_planner")
    predict = node.create_client(Predict, "tumblest/predict")
    models: list[PointCloud2] = []
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(PointCloud2, "tumblest/target/model", lambda model: models.append(model), latched)

    while True:
        rclpy.spin_once(node, timeout_sec=1.0)
        if not (models and models[-1].width and predict.service_is_ready()):
            continue
        model = models.pop()
        points = read_points_numpy(model, ["x", "y", "z"])
        x, y, z = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()].tolist()
        when = copy.copy(model.header.stamp)
        when.sec += 60
        call = predict.call_async(Predict.Request(times=[when], points=[Point(x=x, y=y, z=z)]))
        rclpy.spin_until_future_complete(node, call, timeout_sec=5.0)
        if call.done() and call.result().success:
            (grasp,) = call.result().states[0].points
            sigma = np.sqrt(np.trace(np.reshape(grasp.covariance, (6, 6))[:3, :3]))
            place = ", ".join(f"{value:.3f}" for value in (grasp.position.x, grasp.position.y, grasp.position.z))
            print(f"In 60 s the outermost point will be at ({place}) m in the world, to {sigma:.3f} m RMS.")
            return


if __name__ == "__main__":
    main()
