"""One body from several stretches, which agree less well than their covariances say where the model lacks a torque."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.inertia.polhode import Polhode

_FREEDOM, _ROUNDS = 4.0, 30


def pool(values: Array, covariances: Array) -> tuple[Array, Array]:
    """Mean and covariance by a random-effects model with Student's weights, so that a stray stretch counts little."""
    if len(values) == 1:
        return values[0], covariances[0]
    size = values.shape[1]
    best = np.argsort(np.linalg.slogdet(covariances)[1])[: max((len(values) + 1) // 2, 3)]
    mean = np.median(values[best], axis=0)
    between = np.diag(np.median((values[best] - mean) ** 2, axis=0))
    for _ in range(_ROUNDS):
        informations = np.linalg.inv(covariances + between + 1e-24 * np.eye(size))
        offsets = values - mean
        distances = np.einsum("ni,nij,nj->n", offsets, informations, offsets)
        weights = (_FREEDOM + size) / (_FREEDOM + distances)
        pooled = np.linalg.inv(np.tensordot(np.minimum(weights, 1), informations, 1))
        mean = mean + np.linalg.solve(
            np.tensordot(weights, informations, 1), np.einsum("n,nij,nj->i", weights, informations, offsets)
        )
        # The EM step for the spread between stretches.
        gains = between @ informations
        effects = np.einsum("nij,nj->ni", gains, values - mean)
        between = (effects.T * weights) @ effects / len(values) + between - np.mean(gains @ between, axis=0)
    return mean, pooled


def polhode_consensus(polhodes: Sequence[Polhode]) -> Polhode:
    """Setterfield Section V D 1: the mean over stretches, each weighed by the reciprocal of its cost."""
    best = min(polhodes, key=lambda each: each.ratio_cost)
    alike = [each for each in polhodes if each.kind == best.kind]
    ratios = np.average([each.ratios for each in alike], 0, [1 / (each.ratio_cost + 1e-30) for each in alike])
    # An axis and its opposite are the same axis.
    flips = np.array([np.diag(signs) for signs in ([1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1])])
    frames = [max(each.R_target_principal @ flips, key=lambda R: np.sum(R * best.R_target_principal)) for each in alike]
    axes = Rotation.from_matrix(frames).mean([1 / (abs(each.axes_cost) + 1e-30) for each in alike]).as_matrix()
    return Polhode(best.kind, ratios, axes if best.kind == "triaxial" else best.R_target_principal, 0.0, 0.0)
