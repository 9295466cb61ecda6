"""Between points and pixels. A pixel has three numbers: column, row and disparity, which is NaN where unknown."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import inverse, rigid, skew, so3_exp, transform, transposed
from tumblest_ros.records import Pinhole

_NEAREST = 1e-9


def project(camera: Pinhole, points: Array) -> Array:
    """Of points in the camera's frame."""
    depth = np.maximum(points[:, 2:], _NEAREST)
    return np.hstack([points[:, :2] / depth * camera.focal + camera.centre, camera.focal[0] * camera.baseline / depth])


def seen_from(camera: Pinhole, T_target_camera: Array, landmarks: Array) -> Array:
    return project(camera, transform(inverse(T_target_camera), landmarks))


def residuals(camera: Pinhole, T_target_camera: Array, landmarks: Array, pixels: Array) -> Array:
    """The errors of reprojection, N x 3; zero for what was not measured."""
    return np.where(np.isnan(pixels), 0.0, seen_from(camera, T_target_camera, landmarks) - pixels)


def landmark_jacobians(camera: Pinhole, T_target_camera: Array, landmarks: Array) -> Array:
    """N x 3 x 3: how the pixels change with the landmarks."""
    return point_jacobians(camera, transform(inverse(T_target_camera), landmarks)) @ T_target_camera[:3, :3].T


def pose_jacobians(camera: Pinhole, points: Array) -> Array:
    """N x 3 x 6: how the pixels of points in the camera's frame change with the camera's twist."""
    by_point = point_jacobians(camera, points)
    return np.concatenate([by_point @ skew(points), -by_point], axis=2)


def point_jacobians(camera: Pinhole, points: Array) -> Array:
    """N x 3 x 3: how the pixels change with points in the camera's frame."""
    depth = np.maximum(points[:, 2:], _NEAREST)
    by_point = np.zeros((len(points), 3, 3))
    by_point[:, [0, 1], [0, 1]] = camera.focal / depth
    by_point[:, :, 2] = -(project(camera, points) - np.append(camera.centre, 0)) / depth
    return by_point


def stepped(T_target_camera: Array, twists: Array, centre: Array) -> Array:
    """The pose, or poses, after a twist, taken as a turn about the target's `centre` and a shift of that in the view.

    To first order this is the screw motion, which would carry a distant target out of view when its range changes too.
    """
    T_camera_target = inverse(T_target_camera)
    middle = T_camera_target[..., :3, :3] @ centre + T_camera_target[..., :3, 3]
    middle += (skew(middle) @ twists[..., :3, None])[..., 0] - twists[..., 3:]
    rotation = so3_exp(-twists[..., :3]) @ T_camera_target[..., :3, :3]
    # One Newton step towards the nearest rotation keeps long chains of products orthonormal.
    rotation = 1.5 * rotation - 0.5 * rotation @ transposed(rotation) @ rotation
    return inverse(rigid(rotation, middle - rotation @ centre))


def rays(camera: Pinhole, pixels: Array) -> Array:
    """The points at unit depth."""
    return np.column_stack([(pixels[:, :2] - camera.centre) / camera.focal, np.ones(len(pixels))])


def from_disparity(camera: Pinhole, pixels: Array) -> Array:
    return rays(camera, pixels) * (camera.focal[0] * camera.baseline / pixels[:, 2:])


def intersect(camera: Pinhole, poses: tuple[Array, Array], pixels: tuple[Array, Array]) -> Array:
    """Where each ray from the first pose comes closest to its ray from the second."""
    first, second = (rays(camera, seen) @ pose[:3, :3].T for pose, seen in zip(poses, pixels, strict=True))
    normals = np.cross(first, second)
    squares = np.einsum("ni,ni->n", normals, normals) + _NEAREST**2
    depths = np.einsum("ni,ni->n", np.cross(poses[1][:3, 3] - poses[0][:3, 3], second), normals) / squares
    return poses[0][:3, 3] + depths[:, None] * first


def mirror(normal: Array) -> Array:
    """The reflection along a unit vector, or along each of a stack."""
    return np.eye(3) - 2 * normal[..., :, None] * normal[..., None, :]


def mirrored(T_target_camera: Array, normal: Array, centre: Array) -> Array:
    """The pose, or poses, from which a distant target looks the same once it is reflected in a plane."""
    T_camera_target = inverse(T_target_camera)
    middle = T_camera_target[..., :3, :3] @ centre + T_camera_target[..., :3, 3]
    sight = middle / np.linalg.norm(middle, axis=-1, keepdims=True)
    rotation = mirror(sight) @ T_camera_target[..., :3, :3] @ mirror(normal)
    return inverse(rigid(rotation, middle - rotation @ centre))


def camera_matrix(camera: Pinhole) -> Array:
    return np.array([[camera.focal[0], 0, camera.centre[0]], [0, camera.focal[1], camera.centre[1]], [0, 0, 1]])
