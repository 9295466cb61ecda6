"""What a fit shows of the body: its class, by statistical tests, and its ratios and axes with their covariance."""

from dataclasses import replace

import numpy as np
from scipy.stats import chi2

from tumblest_ros._arrays import Array
from tumblest_ros._inertia import tensors
from tumblest_ros._inertia.estimate import Energy, Kind, Ratios
from tumblest_ros._inertia.fitting import SPHERE, Fit, fit_motion
from tumblest_ros._inertia.motion import MotionModel
from tumblest_ros._mechanics.rotations import angle_between

# How often a simpler class is rejected when it is right. The spin's test is stricter, since the fit that it is tested
# against is free to choose among many wobbles.
_SYMMETRY_LEVEL, _SPIN_LEVEL = 5e-3, 1e-4
# Ratios whose 1-sigma error is a larger share of them than the first, or of their excess over 1 than the second, are
# not reported: the linear covariance does not describe such a fit.
_LOOSEST_RATIO, _LOOSEST_EXCESS = 0.12, 0.15
_LOOSEST_AXIS = np.radians(10)
_UNKNOWN_ANGLE_VARIANCE = np.pi**2 / 12


def as_constant_spin(fit: Fit, covariance: Array) -> Fit | None:
    """The fit of a constant rate, if the full `fit` is not significantly better."""
    times = fit.log.times[:: len(fit.log.times) // 200 + 1]
    attitudes, rates = fit.model.states(times)
    start = replace(fit.model, inertia=np.eye(3), rate=rates.mean(axis=0))
    spin = fit_motion(fit.log, start, SPHERE, rounds=6)
    threshold = chi2.isf(_SPIN_LEVEL, 5)
    if spin.misfit - fit.misfit < threshold:
        return spin
    if fit.log.attitudes:
        wobble = np.sqrt(np.mean(angle_between(attitudes, spin.model.states(times)[0]) ** 2))
        if wobble < fit.log.attitudes.systematic:
            return spin
    # Lasting errors can pass the first test, but leave the change of rate unsure.
    jacobians = fit.model.linearise_rates(times)[1]
    jacobians -= jacobians.mean(axis=0)
    doubt = np.einsum("nip,pq,niq->", jacobians, covariance, jacobians) / 5
    unsure = np.sum((rates - rates.mean(axis=0)) ** 2) < threshold * doubt
    return spin if unsure and np.less(spin.scales, 2 * np.array(fit.scales)).all() else None


def describe(inertia: Array, covariance: Array) -> tuple[Kind, Ratios | None]:
    """From a tensor and the covariance of its shape."""
    moments, axes = np.linalg.eigh(inertia)
    moments, axes = moments[::-1], _upright(axes[:, ::-1])
    # How each entry of the tensor, in the principal frame, follows the shape.
    entries = np.moveaxis(axes.T @ tensors.BASIS @ axes, 0, -1)
    ratios = _ratios(moments, axes, entries, covariance)
    kind: Kind = "triaxial"
    tests = {pair: _splitting(moments, entries, covariance, *pair) for pair in ((0, 1), (1, 2))}
    pair = min(tests, key=lambda each: tests[each][0])
    if tests[pair][0] < chi2.isf(_SYMMETRY_LEVEL, 2):
        # The sigmas stay those of the free fit, since a smaller difference would not have shown.
        symmetric, axes = np.linalg.eigh(tensors.physical(inertia + np.tensordot(tests[pair][1], tensors.BASIS, 1)))
        symmetric, axes = symmetric[::-1], _upright(axes[:, ::-1])
        symmetric[list(pair)] = symmetric[list(pair)].mean()
        entries = np.moveaxis(axes.T @ tensors.BASIS @ axes, 0, -1)
        kind, ratios = "axisymmetric", _ratios(symmetric, axes, entries, covariance)
    sigmas, tilts = np.sqrt(ratios.covariance.diagonal()), np.sqrt(np.sort(ratios.axes_covariance.diagonal()))
    loose = (sigmas > _LOOSEST_RATIO * ratios.values).any() or sigmas.max() > _LOOSEST_EXCESS * (ratios.values[0] - 1)
    return ("undetermined", None) if loose or tilts[1] > _LOOSEST_AXIS else (kind, ratios)


def energy_class(model: MotionModel) -> Energy:
    """Setterfield Eqs. 11 to 13."""
    moments, axes = np.linalg.eigh(model.inertia)
    return "low" if (moments * (moments - moments[1])) @ (model.rate @ axes) ** 2 > 0 else "high"


def _upright(axes: Array) -> Array:
    """Signs chosen so that the same body always gives the same right-handed axes."""
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(3)])
    return axes * [1, np.linalg.det(axes).round(), 1]


def _splitting(moments: Array, entries: Array, covariance: Array, first: int, second: int) -> tuple[float, Array]:
    """Wald's statistic for two moments being equal, and the change of shape that makes them so at least cost."""
    rows = np.stack([entries[first, first] - entries[second, second], entries[first, second]])
    split = np.array([moments[first] - moments[second], 0])
    pull = np.linalg.solve(rows @ covariance @ rows.T + 1e-24 * np.eye(2), split)
    return float(split @ pull), -covariance @ rows.T @ pull


def _ratios(moments: Array, axes: Array, entries: Array, covariance: Array) -> Ratios:
    values = moments[:2] / moments[2]
    by_shape = (entries[[0, 1], [0, 1]] - values[:, None] * entries[2, 2]) / moments[2]
    gaps = moments[[1, 2, 0]] - moments[[2, 0, 1]]
    tilts = entries[[1, 2, 0], [2, 0, 1]] / np.where(gaps, gaps, np.inf)[:, None]
    axes_covariance = tilts @ covariance @ tilts.T + np.diag((gaps == 0) * _UNKNOWN_ANGLE_VARIANCE)
    return Ratios(values, by_shape @ covariance @ by_shape.T, axes, axes_covariance)
