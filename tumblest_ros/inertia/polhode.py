"""The polhode analysis of Setterfield et al.: class, principal axes and inertia ratios from body rates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ellipj, ellipk, ellipkinc

from tumblest_ros.arrays import Array, Mask
from tumblest_ros.inertia.conics import Alignment, Conic, align
from tumblest_ros.inertia.estimate import Kind
from tumblest_ros.inertia.starts import euler_rows, solve_shape
from tumblest_ros.stats.gates import chi_square_gate

_BUFFER = 5
# Eq. 24: the squared radius that holds 68 % of a three-dimensional Gaussian.
_ONE_SIGMA = chi_square_gate(3, false_alarm=0.3173)
_MOST_SAMPLES = 150
# The factors by which the first guess of the free ratio, less one, is varied before the search narrows.
_SCAN = np.geomspace(1 / 3, 3, 41)
_FEWEST_SAMPLES = 8

# Gives (J1, J2) for each value of the free parameter.
Constraint = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Polhode:
    kind: Kind
    ratios: Array
    R_target_principal: Array
    # The costs of Eqs. 28 and 32, by which a consensus weighs this stretch.
    axes_cost: float
    ratio_cost: float

    @property
    def inertia(self) -> Array:
        moments = np.append(self.ratios, 1)
        return (self.R_target_principal * (3 * moments / moments.sum())) @ self.R_target_principal.T


def analyse_polhode(times: Array, rates: Array, noise: float) -> Polhode | None:
    """None for a single-axis rotation, and where no ratios meet the constraints. `noise` is on each axis."""
    steady = without_jumps(rates)
    times, rates = times[steady], rates[steady]
    if len(times) < _FEWEST_SAMPLES or is_single_axis(rates, noise):
        return None
    alignment = align(rates)
    dn, sn, cn = alignment.axes.T
    axes = np.column_stack([dn, sn, cn] if alignment.low_energy else [cn, -sn, dn])  # Eq. 31
    moments = np.diag(axes.T @ solve_shape(euler_rows(times, rates, max(len(times) // 12, 1))) @ axes)
    stride = len(times) // _MOST_SAMPLES + 1
    curve = _Curve(times[::stride] - times[len(times) // 2], rates @ axes, stride, alignment)
    with np.errstate(all="ignore"):
        cost, ratios = min(
            (curve.search(*each) for each in curve.constraints(moments / moments[2])), key=lambda f: f[0]
        )
    kind: Kind = "axisymmetric" if alignment.axisymmetric else "triaxial"
    return Polhode(kind, ratios, axes, alignment.cost, cost) if np.isfinite(cost) else None


def without_jumps(rates: Array) -> Mask:
    """Eq. 63: drops a rate far from the mean of the last few, unless those are too long ago."""
    keep, recent, last = np.ones(len(rates), bool), list(rates[:1]), 0
    for place, rate in enumerate(rates[1:], 1):
        mean = sum(recent[-_BUFFER:]) / len(recent[-_BUFFER:])
        size, change = mean @ mean, rate - mean
        if place - last > _BUFFER:
            recent.clear()
        elif not (0.8**2 * size < rate @ rate < 1.25**2 * size and change @ change < 0.6**2 * size):
            keep[place] = False
            continue
        recent.append(rate)
        last = place
    return keep


def is_single_axis(rates: Array, noise: float) -> bool:
    """Section III A: no three rates in a row have one-sigma balls clear of the first one's."""
    clear = np.linalg.norm(rates - rates[0], axis=1) > 2 * np.sqrt(_ONE_SIGMA) * noise
    return not (clear[:-2] & clear[1:-1] & clear[2:]).any()


class _Curve:
    """The polhode in the principal frame, and its cost as a function of the ratios alone (Section IV)."""

    def __init__(self, times: Array, rates: Array, stride: int, alignment: Alignment) -> None:
        self._times, self._rates, self._alignment = times, rates[::stride], alignment
        self._squares = np.mean(rates**2, axis=0)
        self._conics = [Conic.fit(rates[:, x], rates[:, y], ellipse=y - x == 1) for x, y in ((0, 1), (1, 2), (0, 2))]
        self._order = [0, 1, 2] if alignment.low_energy else [2, 1, 0]
        # Eq. 41.
        middle = self._conics[1].first if alignment.low_energy else self._conics[0].second
        self._peaks = np.array([self._conics[0].first, middle, self._conics[1].second]) ** -0.5
        if alignment.axisymmetric:
            dn, sn, cn = self._squares[self._order]
            self._peaks = np.sqrt([dn, sn + cn, sn + cn])[self._order]

    def constraints(self, guess: Array) -> Iterator[tuple[Constraint, float]]:
        """Each curve in the plane of the ratios, with a first value of its parameter (Eqs. 48 to 51, and 62)."""
        if self._alignment.axisymmetric:
            oblate = self._alignment.low_energy
            yield (lambda free: (free, np.ones_like(free) if oblate else free)), guess[0 if oblate else 1]
            return
        # Each projection fixes the ratio of its two coefficients in Eqs. 25 to 27.
        first, second, third = (conic.first / conic.second for conic in self._conics)
        yield (lambda j2: (0.5 + np.sqrt(0.25 + first * j2 * (j2 - 1)), j2)), guess[1]
        yield (lambda j2: ((j2**2 - second) / (j2 - second), j2)), guess[1]
        yield (lambda j2: (j2 / 2 + np.sqrt(j2**2 / 4 - third * (j2 - 1)), j2)), guess[1]

    def search(self, constraint: Constraint, guess: float) -> tuple[float, Array]:
        def cost(free: Array) -> Array:
            return self._cost(*constraint(np.atleast_1d(free)))

        scan = 1 + max(guess - 1, 0.01) * _SCAN
        best = int(cost(scan).argmin())
        bounds = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
        found = scipy.optimize.minimize_scalar(
            lambda free: min(cost(free)[0], 1e30), bounds=bounds, options={"xatol": 1e-4}
        )
        free = min(found.x, scan[best], key=lambda each: cost(each)[0])
        return float(cost(free)[0]), np.ravel(constraint(np.array([free])))

    def _cost(self, j1: Array, j2: Array) -> Array:
        """Eq. 32 for each pair of ratios; infinite where they break Eqs. 33, 34 or 37."""
        moments = np.stack([j1, j2, np.ones_like(j1)], axis=-1)
        momentum, energy = (moments**2 @ self._squares)[:, None], (moments @ self._squares)[:, None]
        a, b, c = moments[:, self._order].T[:, :, None]
        frequency = np.sqrt((a - b) * (momentum - energy * c) / (a * b * c))  # Eq. 16
        parameter = (b - c) * (energy * a - momentum) / ((a - b) * (momentum - energy * c))
        allowed = (j1 >= j2) & (j2 >= 1) & (j1 <= j2 + 1) & (parameter[:, 0] >= 0) & (parameter[:, 0] < 1)

        # Eqs. 52 to 56: each sample says what the phase at time zero is, and their consensus is taken.
        rates, peaks = self._rates[:, self._order], self._peaks[self._order] * [1, -1, 1]
        quarter = ellipk(parameter) / (np.pi / 2)
        angles = np.arctan2(rates[:, 1] / peaks[1], rates[:, 2] / peaks[2])
        votes = np.exp(1j * (ellipkinc(angles, parameter) - frequency * self._times) / quarter)
        misses = np.abs(np.angle(votes / votes.mean(axis=1, keepdims=True)))
        agreed = misses <= 2 * np.sqrt(np.mean(misses**2, axis=1, keepdims=True))
        phase = np.angle(np.sum(votes * agreed, axis=1, keepdims=True)) * quarter
        sn, cn, dn, _ = ellipj(frequency * self._times + phase, parameter)
        costs = np.mean((np.stack([dn, sn, cn], axis=-1) * peaks - rates) ** 2, axis=(1, 2))
        return np.where(allowed & np.isfinite(costs), costs, np.inf)
