"""Offline: takes the drift out of a track that follows no motion model, such as that of an object turned by hand."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import gtsam
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.cloud_tracker import CloudTracker
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.free_space import FreeSpace
from tumblest_ros.frontends.cloud.keyframes import Keyframe
from tumblest_ros.frontends.cloud.loop_closer import register_to_keyframe
from tumblest_ros.geometry.rotations import adjoint, angle_between, inverse, rigid
from tumblest_ros.records import Registration
from tumblest_ros.stats.roots import recurring_error

# Nodes are at least this far apart, and further where there would be more than so many.
_SPACING, _MOST_NODES = math.radians(10), 100
# A node is registered to the one before, and to the one before that and the first if they are within this angle.
_OVERLAPPING = math.radians(45)
# Of a step that only tracking vouches for, rad and target radii.
_TRACKED_SIGMA = 0.05
_HUBER_RADIUS = 3.0


class Step(NamedTuple):
    factor: gtsam.BetweenFactorPose3
    # The part of its error that all steps share, as `recurring_error` gives it.
    recurring: Array


def close_loops(
    registrations: Sequence[Registration], clouds: Mapping[int, DownsampledCloud], tracker: CloudTracker
) -> list[Registration]:
    """The registrations at the poses that fit all overlapping pairs of views best, with the drift that may be left."""
    seen = _spaced([each for each in registrations if each.stamp_ns in clouds])
    nodes = [Keyframe(_frame(each.stamp_ns, clouds[each.stamp_ns]), each.T_target_sensor) for each in seen]
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    graph.add(
        gtsam.PriorFactorPose3(0, gtsam.Pose3(nodes[0].T_target_sensor), gtsam.noiseModel.Isotropic.Sigma(6, 1e-4))
    )
    steps = [step for key in range(len(nodes)) for step in _steps(nodes, key, tracker)]
    for key, node in enumerate(nodes):
        values.insert(key, gtsam.Pose3(node.T_target_sensor))
    for step in steps:
        graph.add(step.factor)
    solved = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    corrections = [solved.atPose3(key).matrix() @ inverse(node.T_target_sensor) for key, node in enumerate(nodes)]
    sigmas = attitude_sigmas(graph, solved, steps).tolist()
    latest = np.searchsorted([each.stamp_ns for each in seen], [each.stamp_ns for each in registrations], "right") - 1
    return [
        replace(
            each,
            T_target_sensor=corrections[key] @ each.T_target_sensor,
            status=replace(each.status, drift_sigma=math.hypot(sigmas[key], each.status.look_alike_sigma)),
        )
        for each, key in zip(registrations, np.maximum(latest, 0).tolist(), strict=True)
    ]


def attitude_sigmas(graph: gtsam.NonlinearFactorGraph, solved: gtsam.Values, steps: Sequence[Step]) -> Array:
    """RMS, by key, against the mean of all nodes. The graph holds a prior, and then the steps.

    By QR, since GTSAM's Cholesky fails where a view is sharp in one direction and blind in another.
    """
    jacobian, _ = graph.linearize(solved).jacobian()
    basis, triangle = np.linalg.qr(jacobian)
    # A step's block for its later node is its whitening.
    by_node = jacobian.reshape(-1, 6, solved.size(), 6)
    shared = [by_node[row, :, step.factor.keys()[1]] @ step.recurring for row, step in enumerate(steps, 1)]
    causes = np.hstack([np.eye(len(triangle)), basis.T @ np.vstack([np.zeros((6, 3)), *shared])])
    attitudes = np.array([solved.atPose3(key).rotation().matrix() for key in range(solved.size())])
    errors = attitudes @ np.linalg.solve(triangle, causes).reshape(len(attitudes), 6, -1)[:, :3]
    return np.linalg.norm(errors - errors.mean(axis=0), axis=(1, 2))


def _frame(stamp_ns: int, cloud: DownsampledCloud) -> CloudFrame:
    return CloudFrame(stamp_ns, cloud, FreeSpace.unknown(cloud))


def _spaced(registrations: list[Registration]) -> list[Registration]:
    attitudes = np.array([each.T_target_sensor[:3, :3] for each in registrations])
    spacing = max(_SPACING, float(angle_between(attitudes[:-1], attitudes[1:]).sum()) / _MOST_NODES)
    chosen = [0]
    for place, attitude in enumerate(attitudes):
        if angle_between(attitude, attitudes[chosen[-1]]) >= spacing:
            chosen.append(place)
    return [registrations[place] for place in chosen]


def _steps(nodes: list[Keyframe], key: int, tracker: CloudTracker) -> Iterator[Step]:
    node = nodes[key]
    attitude = node.T_target_sensor[:3, :3]
    overlapping = [other for other in range(key) if nodes[other].direction @ node.direction > math.cos(_OVERLAPPING)]
    partners = {other for other in overlapping if other >= key - 2} | set(overlapping[:1])
    for other in sorted(partners | {key - 1} - {-1}):
        earlier, lap_drift = nodes[other], tracker.noise.drift(2 * math.pi)
        fit = register_to_keyframe(node.frame, earlier, node.T_target_sensor, lap_drift, tracker.noise, tracker.solver)
        if fit:
            factor = _between(other, key, inverse(earlier.T_target_sensor) @ fit.T_reference_sensor, fit.covariance)
            yield Step(factor, math.sqrt(fit.ripple_share) * recurring_error(fit.covariance, attitude))
        if other == key - 1:
            # It holds whatever the two views alone leave open.
            about_target = adjoint(rigid(np.eye(3), node.frame.cloud.centroid))
            spread = np.diag(np.repeat([_TRACKED_SIGMA, _TRACKED_SIGMA * tracker.radius], 3) ** 2)
            step = inverse(earlier.T_target_sensor) @ node.T_target_sensor
            covariance = about_target @ spread @ about_target.T
            # Tracking then went by its prediction, whose error stays from step to step.
            yield Step(_between(other, key, step, covariance), recurring_error(covariance, attitude))


def _between(earlier: int, later: int, T_earlier_later: Array, covariance: Array) -> gtsam.BetweenFactorPose3:
    huber = gtsam.noiseModel.mEstimator.Huber.Create(_HUBER_RADIUS)
    noise = gtsam.noiseModel.Robust.Create(huber, gtsam.noiseModel.Gaussian.Covariance(covariance, False))
    return gtsam.BetweenFactorPose3(earlier, later, gtsam.Pose3(T_earlier_later), noise)
