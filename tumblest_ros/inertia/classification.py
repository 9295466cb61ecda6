"""What a fit shows of the body: its class, by statistical tests, and its ratios and axes with their covariance."""

from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.estimate import Energy, Kind, Ratios
from tumblest_ros.inertia.fitting import SPHERE, Fit, fit_motion
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.stats.gates import chi_square_gate
from tumblest_ros.stats.roots import symmetric_root

# How often a simpler class is rejected when it is right. The spin's test is stricter, since the fit that it is tested
# against is free to choose among many wobbles.
_SYMMETRY_LEVEL, _SPIN_LEVEL = 5e-3, 1e-4
# Ratios whose sigma is a larger share than this of J1 - 1 are not reported: a covariance does not describe such a fit.
_LOOSEST_RATIO = 0.13
_LOOSEST_AXIS = np.radians(10)
_UNKNOWN_ANGLE_VARIANCE = np.pi**2 / 12
_DRAWS = np.random.default_rng(0).standard_normal((1024, 5))


def as_constant_spin(fit: Fit, covariance: Array) -> Fit | None:
    """The fit of a constant rate, if the full `fit` is not significantly better."""
    times = fit.log.times[:: len(fit.log.times) // 200 + 1]
    attitudes, rates = fit.model.states(times)
    # A sphere with a wheel would wobble. One with damping only slows down.
    start = replace(
        fit.model.with_terms(fit.model.terms - {"stored_momentum"}), inertia=np.eye(3), rate=rates.mean(axis=0)
    )
    spin = fit_motion(fit.log, start, SPHERE, rounds=6)
    threshold = chi_square_gate(5, _SPIN_LEVEL)
    if spin.misfit - fit.misfit < threshold:
        return spin
    if fit.log.attitudes:
        wobble = np.sqrt(np.mean(angle_between(attitudes, spin.model.states(times)[0]) ** 2))
        if wobble < fit.log.attitudes.systematic:
            return spin
    # Lasting errors can pass the first test, but leave the change of rate unsure.
    jacobians = fit.model.linearise_rates(times)[1]
    jacobians -= jacobians.mean(axis=0)
    variance = np.einsum("nip,pq,niq->", jacobians, covariance, jacobians) / 5
    unsure = np.sum((rates - rates.mean(axis=0)) ** 2) < threshold * variance
    return spin if unsure and np.less(spin.scales, 2 * np.array(fit.scales)).all() else None


def describe(inertia: Array, covariance: Array, covering: Array | None = None) -> tuple[Kind, Ratios | None]:
    """From a tensor and the covariance of its shape. The ratios get the one `covering` rival models too, if given."""
    covering = covariance if covering is None else covering
    frame = _Principal(inertia)
    tests = {pair: frame.splitting(covariance, *pair) for pair in ((0, 1), (1, 2))}
    pair = min(tests, key=lambda each: tests[each][0])
    statistic, change, remaining = tests[pair]
    if statistic >= chi_square_gate(2, _SYMMETRY_LEVEL):
        firm = _is_firm(frame.ratios(covariance), _LOOSEST_RATIO)
        return ("triaxial", frame.ratios(covering)) if firm else ("undetermined", None)
    frame = _Principal(tensors.physical(inertia + np.tensordot(change, tensors.BASIS, 1)))
    frame.moments[list(pair)] = frame.moments[list(pair)].mean()
    if not (
        _is_firm(frame.ratios(remaining), _LOOSEST_RATIO) and _is_firm(frame.ratios(covariance), 3 * _LOOSEST_RATIO)
    ):
        return "undetermined", None
    # The intervals reach the free fit's, since a smaller difference between the two would not have shown.
    ratios = frame.ratios(covering)
    return "axisymmetric", replace(ratios, covariance=_sorted_scatter(inertia, covering, frame.moments))


def _sorted_scatter(inertia: Array, covariance: Array, moments: Array) -> Array:
    """Of the ratios about those of `moments`, by sampling: either of two like moments may prove the larger."""
    drawn = inertia + np.tensordot(_DRAWS @ symmetric_root(covariance), tensors.BASIS, 1)
    steps = np.linalg.eigvalsh(drawn)[:, ::-1] - moments
    misses = (steps[:, :2] - steps[:, 2:] * moments[:2] / moments[2]) / moments[2]
    return misses.T @ misses / len(misses)


def energy_class(model: MotionModel) -> Energy | None:
    """Setterfield Eqs. 11 to 13. With stored momentum, the rate need not circle a principal axis."""
    if "stored_momentum" in model.terms:
        return None
    moments, axes = np.linalg.eigh(model.inertia)
    return "low" if (moments * (moments - moments[1])) @ (model.rate @ axes) ** 2 > 0 else "high"


def _is_firm(ratios: Ratios, loosest: float) -> bool:
    sigma = np.sqrt(np.abs(ratios.covariance.diagonal()).max())
    tilt = np.sqrt(abs(np.median(ratios.axes_covariance.diagonal())))
    return bool(sigma < loosest * (ratios.values[0] - 1) and tilt < _LOOSEST_AXIS)


class _Principal:
    """A tensor's principal moments and axes, largest first, and how they follow its shape."""

    def __init__(self, inertia: Array) -> None:
        moments, axes = np.linalg.eigh(inertia)
        # Signs chosen so that the same body always gives the same right-handed axes.
        axes = (axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(3)]))[:, ::-1]
        self.moments, self._axes = moments[::-1], axes * [1, np.linalg.det(axes).round(), 1]
        self._entries = np.moveaxis(self._axes.T @ tensors.BASIS @ self._axes, 0, -1)

    def splitting(self, covariance: Array, first: int, second: int) -> tuple[float, Array, Array]:
        """Wald's statistic for two moments being equal; the change of shape that makes them so; its covariance then."""
        entries = self._entries
        rows = np.stack([entries[first, first] - entries[second, second], entries[first, second]])
        split = np.array([self.moments[first] - self.moments[second], 0])
        information = np.linalg.inv(rows @ covariance @ rows.T + 1e-24 * np.eye(2))
        gain = covariance @ rows.T @ information
        return float(split @ information @ split), -gain @ split, covariance - gain @ rows @ covariance

    def ratios(self, covariance: Array) -> Ratios:
        moments, entries = self.moments, self._entries
        values = moments[:2] / moments[2]
        by_shape = (entries[[0, 1], [0, 1]] - values[:, None] * entries[2, 2]) / moments[2]
        gaps = moments[[1, 2, 0]] - moments[[2, 0, 1]]
        tilts = entries[[1, 2, 0], [2, 0, 1]] / np.where(gaps, gaps, np.inf)[:, None]
        axes_covariance = tilts @ covariance @ tilts.T + np.diag((gaps == 0) * _UNKNOWN_ANGLE_VARIANCE)
        return Ratios(values, by_shape @ covariance @ by_shape.T, self._axes, axes_covariance)
