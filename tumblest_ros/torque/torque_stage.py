"""The torque stage of the pipeline."""

from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import Ratios
from tumblest_ros.records import Attitude
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.torque.observer import TorqueEstimate, TorqueObserver

# A fit that is this many times as doubtful as the best so far has been spoilt by a torque, and would hide it.
_SPOILT = 3.0


class TorqueStage:
    """Turns the target's attitudes and estimated inertia into torque, per unit of minor inertia unless that is set."""

    def __init__(self, settings: TorqueSettings, health: Health) -> None:
        self._settings, self._health = settings, health
        self.reset()

    def reset(self) -> None:
        # It runs from the start, as if on a sphere, to learn the rate and the noise.
        self._observer = TorqueObserver(np.eye(3), self._settings, self._health)
        self._inertia: Array | None = None
        self._sigmas = np.zeros((0, 3, 3))
        self._least_sigma = np.inf

    def set_ratios(self, ratios: Ratios) -> None:
        ratio_sigma = np.sqrt(ratios.covariance.trace())
        if ratio_sigma > _SPOILT * self._least_sigma:
            return
        self._least_sigma = min(self._least_sigma, ratio_sigma)
        if self._inertia is None:
            self._observer.forget_torque()
        scale, axes = self._settings.minor_inertia or 1.0, ratios.R_target_principal
        self._inertia = scale * (axes * [*ratios.values, 1]) @ axes.T
        self._sigmas = scale * axes @ _one_sigma_changes(ratios) @ axes.T
        self._observer.set_inertia(self._inertia)

    def update(self, attitude: Attitude) -> TorqueEstimate | None:
        """None until the inertia is known, and for a sample that is left out."""
        estimate = self._observer.update(attitude)
        if estimate is None or self._inertia is None:
            return None
        rate, cross = estimate.angular_velocity, skew(estimate.angular_velocity)
        acceleration = np.linalg.solve(self._inertia, estimate.torque - cross @ self._inertia @ rate)
        false_torques = self._sigmas @ acceleration + cross @ self._sigmas @ rate
        return replace(estimate, torque_sigma=np.sqrt(estimate.torque_sigma**2 + np.sum(false_torques**2, axis=0)))


def _one_sigma_changes(ratios: Ratios) -> Array:
    """The changes of the principal tensor that five independent errors of one sigma would make."""
    principal = np.diag([*ratios.values, 1])
    tilts = skew(_roots(ratios.axes_covariance))
    stretches = [np.diag([*change, 0]) for change in _roots(ratios.covariance)]
    return np.concatenate([stretches, tilts @ principal - principal @ tilts])


def _roots(covariance: Array) -> Array:
    variances, directions = np.linalg.eigh(covariance)
    return (directions * np.sqrt(np.maximum(variances, 0))).T
