"""The principal axes, as the frame in which the polhode projects to centred conics (Setterfield Section III)."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import so3_exp

_PLANES = np.array([[0, 1], [1, 2], [0, 2]])
_TRIAL_FRAMES, _REFINED = 600, 3
# Eq. 29: a projection less eccentric than this is a circle.
_CIRCULAR = 0.35


@dataclass(frozen=True, eq=False)
class Conic:
    """first x^2 + second y^2 = 1."""

    first: float
    second: float

    @classmethod
    def fit(cls, x: Array, y: Array, ellipse: bool) -> "Conic":
        """The direct least-squares fit with |4AC| = 1. For a centred conic it weighs each square by its spread."""
        first, second = np.std(y**2) + 1e-300, (np.std(x**2) + 1e-300) * (1 if ellipse else -1)
        level = first * np.mean(x**2) + second * np.mean(y**2)
        return cls(float(first / level), float(second / level))

    @property
    def eccentricity(self) -> float:
        return float(np.sqrt(1 - min(self.first, self.second) / max(self.first, self.second)))


@dataclass(frozen=True, eq=False)
class Alignment:
    # Columns: the dn, sn and cn axes.
    axes: Array
    low_energy: bool
    axisymmetric: bool
    cost: float


def align(rates: Array) -> Alignment:
    frame, cost = _best_frame(rates)
    aligned = rates @ frame
    # The dn component is the one that keeps its sign.
    dn = int(np.abs(np.mean(np.sign(aligned), axis=0) + 1e-3 * aligned.mean(axis=0) / np.abs(aligned).max()).argmax())
    first, second = (axis for axis in range(3) if axis != dn)
    # The cn component grows with it (a hyperbola), and the sn component shrinks (an ellipse).
    together = np.cov(aligned.T**2)[dn]
    cn = first if together[first] > together[second] else second
    dn_axis = frame[:, dn] * np.copysign(1, aligned[:, dn].mean())
    cn_axis = frame[:, cn] * np.copysign(1, aligned[0, cn])
    low_energy = bool(np.cross(rates[:-1], rates[1:]).mean(axis=0) @ dn_axis > 0)  # Eq. 30
    circular = Conic.fit(aligned[:, first], aligned[:, second], ellipse=True).eccentricity <= _CIRCULAR
    return Alignment(np.column_stack([dn_axis, np.cross(cn_axis, dn_axis), cn_axis]), low_energy, circular, cost)


def _best_frame(rates: Array) -> tuple[Array, float]:
    """Eq. 28. The cost needs only the covariance of the rates' products, so it takes the same time for any log."""
    scaled = rates / np.sqrt(np.mean(rates**2))
    products = np.cov((scaled[:, :, None] * scaled[:, None]).reshape(-1, 9).T)

    def cost(frames: Array) -> Array:
        squares = (frames[..., :, None, :] * frames[..., None, :, :]).reshape(*frames.shape[:-2], 9, 3)
        spread = np.swapaxes(squares, -1, -2) @ products @ squares
        x, y = _PLANES.T
        return (np.sqrt(np.abs(spread[..., x, x] * spread[..., y, y])) - np.abs(spread[..., x, y])).sum(axis=-1)

    def refine(frame: Array) -> tuple[Array, float]:
        stencil = 1e-6 * np.vstack([np.zeros(3), np.eye(3)])

        def cost_and_slope(turn: Array) -> tuple[float, Array]:
            costs = cost(frame @ so3_exp(turn + stencil)) / scale
            return costs[0], (costs[1:] - costs[0]) / 1e-6

        result = scipy.optimize.minimize(
            cost_and_slope, np.zeros(3), jac=True, method="BFGS", options={"maxiter": 25, "gtol": 1e-4}
        )
        return frame @ so3_exp(result.x), float(result.fun * scale)

    trials = Rotation.from_quat(np.random.default_rng(0).normal(size=(_TRIAL_FRAMES, 4))).as_matrix()
    costs = cost(trials)
    scale = costs.mean() + 1e-300
    return min(map(refine, trials[np.argsort(costs)[:_REFINED]]), key=lambda found: found[1])
