"""How likely each flaw of the chaser's sensors is, before and after the evidence.

Each has a mixture of Gaussians for its prior, from "as the settings say" to the largest that is allowed for. A sound
rig then keeps its settings, since the narrow part explains it best. A gyro's axes that show vouch for the rest.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import DELAY, GYRO_BIAS, MOUNT, SIZE, WIDEST, Calibration
from tumblest_ros.settings import Settings
from tumblest_ros.stats.gates import chi_square_gate
from tumblest_ros.stats.mixtures import covering_weight

# In units of WIDEST: the sigma whose 95 % region just holds the largest flaw that is allowed for.
_LARGE = math.sqrt(3 / chi_square_gate(3, false_alarm=0.05))
# By its sigma, the chance of each flawed part. The rest is that of no flaw.
_FLAWS = {_LARGE / 12: 0.1, _LARGE / 3.5: 0.15, _LARGE: 0.25}
# A mount and a delay that are right, in the same units.
_EXACT = 1e-3
_PLACES = (GYRO_BIAS, MOUNT, slice(DELAY, SIZE))
# A rig is taken to be sound while each flaw's absence has more than this chance.
_STILL_SOUND = 0.01


@dataclass(frozen=True, eq=False)
class Evidence:
    """A Gaussian likelihood of the calibration x, in units of WIDEST: its logarithm is pull.x - x.information.x / 2."""

    information: Array
    pull: Array

    @classmethod
    def none(cls) -> "Evidence":
        return cls(np.zeros((SIZE, SIZE)), np.zeros(SIZE))

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.information + other.information, self.pull + other.pull)

    def posterior(self, settings: Settings) -> Calibration:
        """The mean over the combinations of the prior's parts that are believed, and its mean square error over all."""
        sigmas, chances = prior_parts(settings)
        scaled = sigmas[:, :, None] * self.information * sigmas[:, None] + np.eye(SIZE)
        covariances = sigmas[:, :, None] * np.linalg.inv(scaled) * sigmas[:, None]
        means = covariances @ self.pull
        odds = np.log(chances) + (means @ self.pull - np.linalg.slogdet(scaled)[1]) / 2
        weights = softmax(odds)
        is_sound = np.array([sigmas[:, flaw.start] == sigmas[:, flaw.start].min() for flaw in _PLACES])
        believed = weights * is_sound.all(axis=0) if (is_sound @ weights > _STILL_SOUND).all() else weights
        mean = believed @ means / believed.sum()
        moments = covariances + (means - mean)[:, :, None] * (means - mean)[:, None]
        covariance = np.tensordot(weights, moments, 1)
        for flaw in _PLACES:
            widest = sigmas[:, flaw.start] == sigmas[:, flaw.start].max()
            chance, given = weights[widest].sum(), softmax(odds[widest])
            moment = np.tensordot(given, moments[widest], 1)[flaw, flaw]
            covariance[flaw, flaw] += (covering_weight(chance) - chance) * moment
            if flaw is MOUNT:
                # It is often wrong about one axis alone, so the axes that show do not vouch for one that is hidden.
                left = np.tensordot(given, covariances[widest], 1)[flaw, flaw] / _LARGE
                covariance[flaw, flaw] += (
                    max(covering_weight(_FLAWS[_LARGE]) - covering_weight(chance), 0) * left @ left
                )
        return Calibration(WIDEST * mean, covariance * np.outer(WIDEST, WIDEST))


def prior_calibration(settings: Settings) -> Calibration:
    return Evidence.none().posterior(settings)


def is_plausible(calibration: Calibration) -> bool:
    """Whether even the widest part of the prior could give such flaws."""
    return bool(np.sum((calibration.values / WIDEST / _LARGE) ** 2) < chi_square_gate(SIZE, false_alarm=1e-3))


def prior_parts(settings: Settings) -> tuple[Array, Array]:
    """A row of sigmas for each combination, and its chance."""

    def parts(sound: float, may_be_flawed: bool) -> list[tuple[float, float]]:
        flaws = _FLAWS if may_be_flawed and not settings.navigation.calibrated else {}
        return [(sound, 1 - sum(flaws.values())), *((max(sigma, sound), chance) for sigma, chance in flaws.items())]

    # Beside an outside attitude, the graph learns the bias by itself.
    bias = parts(settings.imu.gyro_bias / WIDEST[0], not settings.topics.chaser_pose)
    combinations = np.array(list(product(bias, parts(_EXACT, True), parts(_EXACT, True))))
    return np.repeat(combinations[:, :, 0], [3, 3, 1], axis=1), combinations[:, :, 1].prod(axis=1)
