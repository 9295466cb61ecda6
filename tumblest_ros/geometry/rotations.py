"""Rotation matrices and rigid transforms. Each function takes one or a stack, unless it says otherwise."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array

_GENERATORS = np.cross(np.eye(3)[:, None], np.eye(3)[None]).transpose(0, 2, 1).reshape(3, 9)


def skew(vector: Array) -> Array:
    """The matrix that takes b to vector x b."""
    return (vector @ _GENERATORS).reshape(*vector.shape[:-1], 3, 3)


def so3_exp(rotation_vector: ArrayLike) -> Array:
    return Rotation.from_rotvec(np.array(rotation_vector, float)).as_matrix()


def so3_log(rotation: Array) -> Array:
    return Rotation.from_matrix(rotation).as_rotvec()


def from_xyzw(quaternion: ArrayLike) -> Array:
    return Rotation.from_quat(np.array(quaternion, float)).as_matrix()


def to_xyzw(rotation: Array) -> Array:
    return Rotation.from_matrix(rotation).as_quat(canonical=True)


def transposed(matrix: Array) -> Array:
    return np.swapaxes(matrix, -1, -2)


def angle_between(first: Array, second: Array) -> Array:
    """The angle of the rotation from one attitude to the other."""
    chord = np.linalg.norm(first - second, axis=(-2, -1))
    return 2 * np.arcsin(np.minimum(chord / np.sqrt(8), 1))


def running_product(rotations: Array) -> Array:
    """Each of a stack times all before it, the earliest on the left, in a number of passes that is logarithmic."""
    products, reach = rotations.copy(), 1
    while reach < len(products):
        products[reach:] = products[:-reach] @ products[reach:]
        reach *= 2
    return products


def rigid(rotation: Array, translation: ArrayLike) -> Array:
    pose = np.zeros((*rotation.shape[:-2], 4, 4))
    pose[..., :3, :3] = rotation
    pose[..., :3, 3] = translation
    pose[..., 3, 3] = 1
    return pose


def inverse(pose: Array) -> Array:
    back = transposed(pose[..., :3, :3])
    return rigid(back, -(back @ pose[..., :3, 3:])[..., 0])


def transform(pose: Array, points: Array) -> Array:
    """One pose, applied to a point or to N x 3 points."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def adjoint(T_a_b: Array) -> Array:
    """The 6x6 map of one pose that takes a small motion (rotation, translation) in frame b to frame a."""
    mapping = np.zeros((6, 6))
    mapping[:3, :3] = mapping[3:, 3:] = T_a_b[:3, :3]
    mapping[3:, :3] = skew(T_a_b[:3, 3]) @ T_a_b[:3, :3]
    return mapping


def rotation_vectors_between(start: Array, end: Array) -> Array:
    return rotation_vectors(transposed(start) @ end)


def rotation_vectors(rotation: Array) -> Array:
    """`so3_log` for large stacks, at a fraction of the cost. It fails only close to half a turn."""
    sines = (rotation[..., [2, 0, 1], [1, 2, 0]] - rotation[..., [1, 2, 0], [2, 0, 1]]) / 2
    size = np.sqrt(np.einsum("...i,...i", sines, sines)) + 1e-300
    return sines * (np.arctan2(size, (np.einsum("...ii", rotation) - 1) / 2) / size)[..., None]
