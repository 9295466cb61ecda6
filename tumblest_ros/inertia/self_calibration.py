"""Calibrates the chaser's sensors on the target: the right calibration is one under which a model explains it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.calibration import WIDEST, Calibration
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Analysis, analyse_fits
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.fitting import Fit
from tumblest_ros.inertia.ladder import climb, contradicts_orbit, fit_richer, shared_terms, weighed
from tumblest_ros.inertia.model_odds import BiasPrior
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.raw_track import RawTrack
from tumblest_ros.inertia.series import Log
from tumblest_ros.inertia.stretches import FEWEST_SAMPLES, fit_whole, peel_stretches
from tumblest_ros.inertia.turned_mount import describe_turned_mount, find_turned_mount
from tumblest_ros.inertia.uncertainty import bias_likelihood
from tumblest_ros.inertia.wobble import fit_wobble, path_of_axis
from tumblest_ros.sensors.flaw_prior import Evidence, is_plausible, prior_parts
from tumblest_ros.settings import Settings

_ROUNDS = 5
# A stretch vouches for a calibration once the target has turned this far in it, rad.
_LINEAR_ANGLE = np.pi
# The turns for which an axis alone must go round steadily: to show a sound rig, and to show a flaw.
_SOUND_TURNS, _FLAWED_TURNS = 1, 2


@dataclass(frozen=True, eq=False)
class Calibrated:
    calibration: Calibration
    # What this track says of it.
    evidence: Evidence
    log: Log
    # Of the stretches.
    fits: list[Fit]
    # Why no small correction will do.
    doubt: str = ""
    # The arc is so short that another body, far from the fitted one, explains any flaw. A linearisation misses that.
    tentative: bool = False

    @property
    def whole(self) -> Fit | None:
        """The fit that explains all of the log, if there is one."""
        return next((fit for fit in self.fits if len(fit.log.times) == len(self.log.times)), None)

    def analyse(self, settings: Settings, health: Health) -> Analysis:
        """It also tells `health` of the flaws."""
        words = self.calibration.in_words()
        health.readings.update(words)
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
        """The calibration and the motion model are each found under the other."""
        found = self._calibrate(Calibration(start.values, start.covariance), hint)
        if found.log.symmetry_axes.size and not _is_proven_by_axis(found):
            wobbling = self._as_wobble(Calibration(start.values, start.covariance))
            if not (wobbling and _is_proven_by_axis(wobbling)):
                return self._uncalibrated()
            found = wobbling
        if found.fits and contradicts_orbit(found.log, found.whole):
            without = replace(self, track=replace(self.track, orbit=None)).run(start, hint)
            return replace(without, log=replace(without.log, orbit=found.log.orbit))
        if not found.fits:
            return found
        tested = self._weighed(found)
        if (terms := shared_terms(tested)) != found.fits[-1].model.terms:
            other = climb(tested[-1], self._flaw_prior(found.calibration)) if found.whole else tested[-1]
            again = self._calibrate(_corrected(found.calibration, other.biases), other.model.with_terms(terms))
            if _is_proven_by_axis(again) if again.log.symmetry_axes.size else again.fits:
                found, tested = again, self._weighed(again)
        return _with_rivals(found, tested)

    def withholding(self, found: Calibrated, applied: Calibration) -> Calibrated:
        """With the sensors left as they are. The motion stays as fitted, in doubt by what the correction did to it."""
        kept = found.calibration.as_error_of(applied)
        log = self._log(replace(kept, values=found.calibration.values))
        fits = [replace(fit, log=replace(log.between(*fit.span), orbit=fit.log.orbit)) for fit in found.fits]
        return replace(found, calibration=kept, fits=fits)

    def _calibrate(self, start: Calibration, hint: MotionModel | None) -> Calibrated:
        """Gauss-Newton on the calibration. Starting at the sound one makes the first step a score test of it."""
        calibration, fits, evidence, searching = start, [], Evidence.none(), True
        for remaining in reversed(range(_ROUNDS if len(self.track.times[self.rows]) >= FEWEST_SAMPLES else 0)):
            whole = fit_whole(log := self._log(calibration), hint)
            # Our own sensors are ruled out before a richer model is tried, and that before a torque is blamed.
            free = None
            if whole is None and remaining:
                free = self._fit_freely(calibration, hint) or self._fit_as_spin(calibration)
            if not (whole or free) and (swap := self._turned_mount()) is not None:
                return Calibrated(start, Evidence.none(), log, [], describe_turned_mount(swap))
            if not (whole or free) and searching:
                if self.settings.navigation.calibrated or not remaining:
                    whole = fit_richer(log, hint)
                else:
                    free = self._fit_freely(calibration, hint, fit_richer) or self._fit_afresh(calibration)
                searching = bool(whole or free)
            if free:
                calibration, hint = free
                continue
            fits = [whole] if whole else peel_stretches(log, hint.terms if hint else ())
            if not fits:
                calibration = start
                break
            evidence = self._evidence(fits, calibration)
            posterior = (self.earlier + evidence).posterior(self.settings)
            step = posterior.values - calibration.values
            if not remaining or (np.abs(step) < self.negligible * posterior.sigmas).all():
                calibration = posterior.as_error_of(calibration)
                break
            calibration, hint = posterior, fits[-1].model
        if tentative := bool(fits) and max(map(_angle_turned, fits)) < _LINEAR_ANGLE:
            unproven = self.earlier.posterior(self.settings).covariance
            calibration, evidence = (
                replace(calibration, covariance=_wider(calibration.covariance, unproven)),
                Evidence.none(),
            )
        log = self._log(calibration)
        fits = [replace(fit, log=log.between(*fit.span)) for fit in fits]
        return Calibrated(calibration, evidence, log, fits, tentative=tentative)

    def _as_wobble(self, start: Calibration) -> Calibrated | None:
        if fit := fit_wobble(self._log(start)):
            return self._calibrate(start, fit.model)
        free = self._fit_freely(start, None, lambda log, _: fit_wobble(log))
        return free and self._calibrate(*free)

    def _uncalibrated(self) -> Calibrated:
        """Under what the earlier tracks have shown."""
        calibration = self.earlier.posterior(self.settings)
        log = self._log(calibration)
        fits = peel_stretches(log) if len(log.times) >= FEWEST_SAMPLES else []
        return Calibrated(calibration, Evidence.none(), log, fits)

    def _log(self, calibration: Calibration) -> Log:
        return self.track.log(calibration, self.settings, self.rows)

    def _fit_freely(
        self,
        calibration: Calibration,
        hint: MotionModel | None,
        search: Callable[[Log, MotionModel | None], Fit | None] = fit_whole,
    ) -> tuple[Calibration, MotionModel] | None:
        """A calibration under which one motion explains all of the log, and that motion."""
        if self.settings.navigation.calibrated:
            return None
        if (fit := search(self.track.free_log(calibration, self.settings, self.rows), hint)) is None:
            return None
        # Large flaws can mimic a wheel for a while.
        fit = climb(fit, self._flaw_prior(calibration))
        return _corrected(calibration, fit.biases), fit.model

    def _fit_as_spin(self, calibration: Calibration) -> tuple[Calibration, MotionModel] | None:
        """A large bias makes a steady spin look like pieces of another tumble, where a search gets stuck."""
        start = self.track.steadying(calibration)
        return self._fit_freely(start, None) if start and is_plausible(start) else None

    def _fit_afresh(self, calibration: Calibration) -> tuple[Calibration, MotionModel] | None:
        """A wheel passes for flaws on a short arc, and under the correction of those no search finds it."""
        before = self.earlier.posterior(self.settings)
        return None if before.agrees_with(calibration) else self._fit_freely(before, None, fit_richer)

    def _weighed(self, found: Calibrated) -> list[Fit]:
        prior = self._flaw_prior(found.calibration)
        return [weighed(fit, prior) for fit in self._freed(found.fits, found.calibration)]

    def _flaw_prior(self, calibration: Calibration) -> BiasPrior:
        return BiasPrior(*prior_parts(self.settings), calibration.values / WIDEST, self.earlier)

    def _freed(self, fits: list[Fit], calibration: Calibration) -> list[Fit]:
        """With the calibration's error for their biases."""
        free = self.track.free_log(calibration, self.settings, self.rows)
        return [replace(fit, log=free.between(*fit.span), biases=np.zeros(len(WIDEST))) for fit in fits]

    def _turned_mount(self) -> Array | None:
        return None if self.settings.navigation.calibrated else find_turned_mount(self.track, self.settings, self.rows)

    def _evidence(self, fits: list[Fit], calibration: Calibration) -> Evidence:
        evidence, present = Evidence.none(), calibration.values / WIDEST
        for information, pull in map(bias_likelihood, self._freed(fits, calibration)):
            evidence += Evidence(information, pull + information @ present)
        return evidence


def _corrected(calibration: Calibration, biases: Array) -> Calibration:
    return replace(calibration, values=calibration.values + WIDEST * biases)


def _with_rivals(found: Calibrated, tested: list[Fit]) -> Calibrated:
    """Under another model the calibration would be another too."""
    fits = [replace(fit, rivals=each.rivals) for fit, each in zip(found.fits, tested, strict=True)]
    rivals = max(fits, key=lambda fit: np.ptp(fit.span)).rivals
    covariance = found.calibration.covariance + (rivals.biases * np.outer(WIDEST, WIDEST) if rivals else 0)
    return replace(found, fits=fits, calibration=replace(found.calibration, covariance=covariance))


def _is_proven_by_axis(found: Calibrated) -> bool:
    """Flaws make a cone of an uneven body's path for a while, and flaws that no rig has do so for longer."""
    angle = 2 * np.pi * (_FLAWED_TURNS if found.calibration.flaws() else _SOUND_TURNS)
    return found.whole is not None and _angle_turned(found.whole) > angle and is_plausible(found.calibration)


def _angle_turned(fit: Fit) -> float:
    if fit.log.symmetry_axes.size and not fit.model.has_sphere_tensor:
        # A wobbling body's rate holds a spin that nothing has seen.
        return path_of_axis(fit.log)
    return float(np.linalg.norm(fit.model.rate) * np.ptp(fit.span))


def _wider(first: Array, second: Array) -> Array:
    """The first, with each variance raised to the second's."""
    return first + np.diag(np.maximum(second.diagonal() - first.diagonal(), 0))
