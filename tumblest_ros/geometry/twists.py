"""Small motions of one pose, as six numbers: rotation, then translation."""

import gtsam

from tumblest_ros.arrays import Array


def retract(pose: Array, twist: Array) -> Array:
    """The pose after a screw motion given in its own frame."""
    result = pose @ gtsam.Pose3.Expmap(twist).matrix()
    # One Newton step towards the nearest rotation keeps long chains of products orthonormal.
    rotation = result[:3, :3]
    result[:3, :3] = 1.5 * rotation - 0.5 * rotation @ rotation.T @ rotation
    return result


def twist_between(start: Array, end: Array) -> Array:
    """The inverse of `retract`."""
    return gtsam.Pose3.Logmap(gtsam.Pose3(start).between(gtsam.Pose3(end)))


def so3_exp_one(rotation_vector: Array) -> Array:
    """`so3_exp` for one vector, at a tenth of the cost."""
    return gtsam.Rot3.Expmap(rotation_vector).matrix()


def rotation_vector_between(start: Array, end: Array) -> Array:
    """The rotation vector from one attitude to another, in their own frame."""
    return gtsam.Rot3.Logmap(gtsam.Rot3(start.T @ end))
