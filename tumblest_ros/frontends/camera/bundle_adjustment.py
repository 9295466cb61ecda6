"""Bundle adjustment, with GTSAM."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import gtsam
import numpy as np
from gtsam.symbol_shorthand import L, X

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.camera.geometry import DISPARITY_WEIGHT
from tumblest_ros.records import Pinhole

# Pixels: a feature's noise, and so where the Huber kernel turns linear.
PIXEL_NOISE = 0.3
_FIXED = 1e-6
# In sizes of the target.
_TETHER = 3.0
# GTSAM's stereo pixel is (left column, right column, row).
_STEREO_WHITENING = np.array([[1, 0, 0], [DISPARITY_WEIGHT, -DISPARITY_WEIGHT, 0], [0, 0, 1]]) / PIXEL_NOISE


class View(NamedTuple):
    T_target_camera: Array
    ids: Indices
    pixels: Array
    fixed: bool


@dataclass(frozen=True, eq=False)
class Adjusted:
    poses: list[Array]
    landmarks: dict[int, Array]
    # Half the robust sum of squares, in units of the noise.
    cost: float
    graph: gtsam.NonlinearFactorGraph
    values: gtsam.Values

    def attitude_covariance(self, view: int) -> Array:
        """GTSAM's own marginals give up on the poor conditioning of a distant target."""
        ordering = _landmarks_first(self.landmarks, len(self.poses))
        information = self.graph.linearize(self.values).hessian(ordering)[0]
        rows = 3 * len(self.landmarks) + 6 * view + np.arange(3)
        return np.linalg.solve(information, np.eye(len(information))[:, rows])[rows]


def adjust(camera: Pinhole, views: Sequence[View], landmarks: Mapping[int, Array], rounds: int) -> Adjusted:
    """Refines the poses that are not fixed, and all of `landmarks`. Features without a landmark are passed over."""
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    points = np.array(list(landmarks.values()))
    distance = float(np.linalg.norm(views[0].T_target_camera[:3, 3] - points.mean(axis=0)))
    # Too loose to bend the shape, this keeps a single camera's scale and a landmark that is seen but once.
    tether = gtsam.noiseModel.Isotropic.Sigma(3, _TETHER * float(np.linalg.norm(points.std(axis=0))))
    for name, position in landmarks.items():
        values.insert(L(name), position)
        graph.add(gtsam.PriorFactorPoint3(L(name), position, tether))
    # The unknown is a pose on the optical axis near the target. About a distant camera itself, turn and shift would
    # be all but the same thing. GTSAM 4.2 has no such mount for a pair, whose target is never as far.
    mount = gtsam.Pose3(gtsam.Rot3(), np.array([0, 0, 0 if camera.baseline else -distance], float))
    for index, view in enumerate(views):
        pose = gtsam.Pose3(view.T_target_camera).compose(mount.inverse())
        values.insert(X(index), pose)
        sigmas = np.repeat([1, distance], 3) * (_FIXED if view.fixed else 1.0)
        graph.add(gtsam.PriorFactorPose3(X(index), pose, gtsam.noiseModel.Diagonal.Sigmas(sigmas)))
        _add_observations(graph, camera, mount, X(index), view, landmarks)

    params = gtsam.LevenbergMarquardtParams()
    params.setMaxIterations(rounds)
    params.setRelativeErrorTol(1e-3)
    params.setOrdering(_landmarks_first(landmarks, len(views)))
    values = gtsam.LevenbergMarquardtOptimizer(graph, values, params).optimize()
    poses = [values.atPose3(X(index)).compose(mount).matrix() for index in range(len(views))]
    return Adjusted(poses, {name: values.atPoint3(L(name)) for name in landmarks}, graph.error(values), graph, values)


def _add_observations(
    graph: gtsam.NonlinearFactorGraph,
    camera: Pinhole,
    mount: gtsam.Pose3,
    pose: int,
    view: View,
    landmarks: Mapping[int, Array],
) -> None:
    intrinsics = np.array([*camera.focal, 0.0, *camera.centre, camera.baseline])
    single, pair = gtsam.Cal3_S2(intrinsics[:5]), gtsam.Cal3_S2Stereo(intrinsics)
    huber = gtsam.noiseModel.mEstimator.Huber.Create(1.0)
    single_noise = gtsam.noiseModel.Robust.Create(huber, gtsam.noiseModel.Isotropic.Sigma(2, PIXEL_NOISE))
    information = gtsam.noiseModel.Gaussian.Information(_STEREO_WHITENING.T @ _STEREO_WHITENING)
    pair_noise = gtsam.noiseModel.Robust.Create(huber, information)
    for name, (x, y, disparity) in zip(view.ids.tolist(), view.pixels.tolist(), strict=True):
        if name not in landmarks:
            continue
        if math.isnan(disparity):
            graph.add(
                gtsam.GenericProjectionFactorCal3_S2(np.array([x, y]), single_noise, pose, L(name), single, mount)
            )
        else:
            graph.add(
                gtsam.GenericStereoFactor3D(gtsam.StereoPoint2(x, x - disparity, y), pair_noise, pose, L(name), pair)
            )


def _landmarks_first(landmarks: Mapping[int, Array], views: int) -> gtsam.Ordering:
    ordering = gtsam.Ordering()
    for key in [*map(L, landmarks), *map(X, range(views))]:
        ordering.push_back(key)
    return ordering
