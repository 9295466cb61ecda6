"""Calibrates the chaser's sensors on the target: the right calibration is one under which it moves as a rigid body."""

from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.calibration import WIDEST, Calibration
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Analysis, analyse_fits
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.fitting import Fit
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.raw_track import RawTrack
from tumblest_ros.inertia.series import Log
from tumblest_ros.inertia.stretches import FEWEST_SAMPLES, fit_whole, peel_stretches
from tumblest_ros.inertia.turned_mount import describe_turned_mount, find_turned_mount
from tumblest_ros.inertia.uncertainty import bias_likelihood
from tumblest_ros.sensors.flaw_prior import Evidence
from tumblest_ros.settings import Settings

_ROUNDS = 5
# A stretch vouches for a calibration once the target has turned this far in it, rad.
_LINEAR_ANGLE = np.pi


@dataclass(frozen=True, eq=False)
class Calibrated:
    calibration: Calibration
    # What this track says of it.
    evidence: Evidence
    log: Log
    # Of the torque-free stretches.
    fits: list[Fit]
    # Why no small correction will do.
    doubt: str = ""

    def analyse(self, settings: Settings, health: Health) -> Analysis:
        """It also tells `health` of the flaws."""
        health.readings = words = self.calibration.in_words()
        if self.doubt:
            health.note("mount_turned", self.doubt)
            return Analysis(InertiaEstimate("undetermined", unobservable=self.doubt), [], self.log)
        if flaws := [f"{name} of {words[name]}" for name in self.calibration.flaws()]:
            health.note("miscalibrated", f"the chaser's sensors are corrected for: {'; '.join(flaws)}")
        return analyse_fits(self.fits, self.log, settings.inertia, health)


@dataclass(frozen=True, eq=False)
class SelfCalibration:
    """`earlier` is what other tracks have shown. Only the `rows` of the track are fitted."""

    track: RawTrack
    settings: Settings
    earlier: Evidence
    rows: Indices | slice
    # In sigmas. A smaller correction is not made, and counts as error instead, since each costs navigation a new graph.
    negligible: float = 0.5

    def run(self, start: Calibration, hint: MotionModel | None) -> Calibrated:
        """Gauss-Newton on the calibration. Starting at the sound one makes the first step a score test of it."""
        calibration, fits, evidence = start, [], Evidence.none()
        for remaining in reversed(range(_ROUNDS if len(self.track.times[self.rows]) >= FEWEST_SAMPLES else 0)):
            whole = fit_whole(log := self._log(calibration), hint)
            # Our own sensors are ruled out before a torque is blamed.
            if whole is None and remaining and (free := self._fit_freely(calibration, hint)):
                calibration, hint = replace(calibration, values=calibration.values + WIDEST * free.biases), free.model
                continue
            if whole is None and (swap := self._turned_mount()) is not None:
                return Calibrated(start, Evidence.none(), log, [], describe_turned_mount(swap))
            fits = [whole] if whole else peel_stretches(log)
            if not fits:
                calibration = start
                break
            evidence = self._evidence(fits, calibration)
            posterior = (self.earlier + evidence).posterior(self.settings)
            step = posterior.values - calibration.values
            if not remaining or (np.abs(step) < self.negligible * posterior.sigmas).all():
                calibration = replace(calibration, covariance=posterior.covariance + np.outer(step, step))
                break
            calibration, hint = posterior, fits[-1].model
        if fits and max(map(_angle_turned, fits)) < _LINEAR_ANGLE:
            # Over a short arc another body, far from the fitted one, explains any flaw, which a linearisation misses.
            unproven = self.earlier.posterior(self.settings).covariance
            calibration, evidence = (
                replace(calibration, covariance=_wider(calibration.covariance, unproven)),
                Evidence.none(),
            )
        log = self._log(calibration)
        return Calibrated(calibration, evidence, log, [replace(fit, log=log.between(*fit.span)) for fit in fits])

    def _log(self, calibration: Calibration) -> Log:
        return self.track.log(calibration, self.settings, self.rows)

    def _fit_freely(self, calibration: Calibration, hint: MotionModel | None) -> Fit | None:
        if self.settings.navigation.calibrated:
            return None
        return fit_whole(self.track.free_log(calibration, self.settings, self.rows), hint)

    def _turned_mount(self) -> Array | None:
        return None if self.settings.navigation.calibrated else find_turned_mount(self.track, self.settings, self.rows)

    def _evidence(self, fits: list[Fit], calibration: Calibration) -> Evidence:
        free, present = self.track.free_log(calibration, self.settings, self.rows), calibration.values / WIDEST
        evidence = Evidence.none()
        for fit in fits:
            biases: Array = np.zeros(len(WIDEST))
            information, pull = bias_likelihood(replace(fit, log=free.between(*fit.span), biases=biases))
            evidence += Evidence(information, pull + information @ present)
        return evidence


def _angle_turned(fit: Fit) -> float:
    return float(np.linalg.norm(fit.model.rate) * np.ptp(fit.span))


def _wider(first: Array, second: Array) -> Array:
    """The first, with each variance raised to the second's."""
    return first + np.diag(np.maximum(second.diagonal() - first.diagonal(), 0))
