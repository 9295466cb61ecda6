"""The inertia stage."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import angle_between, transposed
from tumblest_ros.geometry.symmetry import given_roll, nearest_roll
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import analyse
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.orbit_anchor import OrbitAnchor
from tumblest_ros.inertia.raw_track import RawTrack, registered_attitudes
from tumblest_ros.inertia.self_calibration import SelfCalibration
from tumblest_ros.inertia.series import GYRO_BIAS_SIGMA, Attitudes, Gyro, Log
from tumblest_ros.records import Attitude, Rate, RawAttitude
from tumblest_ros.sensors.flaw_prior import Evidence
from tumblest_ros.settings import Settings

# The samples kept of each kind. One is kept when the body has turned this far since the last, or after this long, s.
_CAPACITY, _KEEP_ANGLE, _KEEP_AFTER = 720, math.radians(4), 0.9
# A fit is due after this share of the time seen, within these bounds, s.
_REFIT_SHARE, _SOONEST, _LATEST = 0.1, 3.0, 30.0
# The model is stale when this many kept attitudes in a row miss it by this many sigmas, and by this much, rad.
_STALE_RUN, _STALE_SIGMAS, _STALE_ANGLE = 3, 5.0, math.radians(1.5)
# Where nothing else asks for fits, one is made for the calibration's sake after this share of the time seen.
_CALIBRATION_SHARE = 0.25


class _Kept(NamedTuple):
    attitude: Attitude
    gyro_drift: Array | None
    raw: RawAttitude | None


class InertiaStage:
    """Gathers a bounded history, and fits it when asked."""

    def __init__(self, settings: Settings, health: Health) -> None:
        self._settings, self._health = settings, health
        # None until raw attitudes have been fitted.
        self.calibration: Calibration | None = None
        # Of the calibration, from the tracks before this one, and from this one.
        self._earlier = self._evidence = Evidence.none()
        self._attitudes: deque[_Kept] = deque(maxlen=_CAPACITY)
        # At the oldest of them.
        self._anchor = OrbitAnchor(settings)
        # Where the target reports its own attitude, the frame that it does so in takes the chaser's place.
        self._outside_orbit: OrbitState | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the target. What it has shown of the chaser's sensors stays."""
        self._earlier, self._evidence = self._earlier + self._evidence, Evidence.none()
        self._advance_anchor(self._attitudes)
        self._attitudes.clear()
        self._rates: deque[Rate] = deque(maxlen=_CAPACITY)
        self._first = self._newest = self._fitted = math.nan
        self._estimate: InertiaEstimate | None = None
        self._misses = 0
        self._stale_since: float | None = None

    @property
    def stale(self) -> bool:
        """Whether the latest attitudes contradict the last fit."""
        return self._misses >= _STALE_RUN

    def add(
        self,
        attitude: Attitude | None,
        rate: Rate | None,
        gyro_drift: Array | None = None,
        raw: RawAttitude | None = None,
    ) -> None:
        """A rate is used only on its own, as a gyro's. Beside an attitude it is a filter's, and adds nothing."""
        sample = attitude or rate
        if sample is None:
            return
        if math.isnan(self._first):
            self._first = self._fitted = sample.time
        if attitude and self._is_new_attitude(attitude):
            self._follow_orbit(attitude.time, raw)
            self._attitudes.append(_Kept(attitude, gyro_drift, raw))
            self._check(attitude)
        elif rate and not attitude and self._is_new_rate(rate):
            self._rates.append(rate)
        self._newest = sample.time

    def fit_due(self) -> bool:
        wait = min(max(_REFIT_SHARE * (self._newest - self._first), _SOONEST), _LATEST)
        without_model = self.stale or not (self._estimate and self._estimate.motion)
        return self._misses == _STALE_RUN or self._newest - self._fitted >= (_SOONEST if without_model else wait)

    def calibration_due(self) -> bool:
        calibrates = bool(self._attitudes) and self._attitudes[-1].raw is not None
        wait = max(_CALIBRATION_SHARE * (self._newest - self._first), _SOONEST)
        return calibrates and self._newest - self._fitted >= wait

    def fit(self) -> InertiaEstimate | None:
        """None before the first sample."""
        kept, rates, self._fitted = list(self._attitudes), list(self._rates), self._newest
        if not kept and not rates:
            return None
        hint = self._estimate.motion if self._estimate else None
        if raw := [(each.raw, each.attitude) for each in kept if each.raw]:
            track = RawTrack.of([each for each, _ in raw], [each for _, each in raw], self._anchor.orbit)
            applied, search = raw[-1][0].applied, SelfCalibration(track, self._settings, self._earlier, slice(None))
            found = search.run(applied, hint)
            corrected = zip(raw, track.target_attitudes(found.calibration), strict=True)
            attitudes = [replace(published, R_world_body=attitude) for (_, published), attitude in corrected]
            if found.tentative:
                # A false gyro bias would turn the world for good, even once it is taken back.
                found = search.withholding(found, applied)
            estimate = found.analyse(self._settings, self._health).estimate
            self.calibration = replace(found.calibration, view_error=track.view_error(found.fits))
            self._evidence = found.evidence if found.fits else self._evidence
        else:
            estimate = analyse(self._log(kept, rates), self._settings.inertia, self._health, hint).estimate
            attitudes = [each.attitude for each in kept]
        if attitudes and _contradicts(estimate, attitudes[-_STALE_RUN:]):
            estimate = replace(estimate, motion=None, outlook=None)
        # Only once a new calibration has had its chance to explain it.
        if self._stale_since and not (estimate.motion and estimate.stretches[-1][0] <= self._stretch_start()):
            detail = f"at {self._stale_since:.3f} s the target left its predicted motion, as under a torque"
            self._health.note("motion_stale", f"{detail}; it is fitted again from there")
        self._estimate, self._misses, self._stale_since = estimate, 0, None
        return estimate

    def _stretch_start(self) -> float:
        """Of the stretch that the last fit ended on, or of what is still kept of it."""
        start = self._estimate.stretches[-1][0] if self._estimate and self._estimate.stretches else -math.inf
        return max(start, self._attitudes[0].attitude.time)

    def _log(self, kept: Sequence[_Kept], rates: Sequence[Rate]) -> Log:
        attitudes = gyro = None
        if kept:
            times = np.array([each.attitude.time for each in kept])
            values = np.array([each.attitude.R_world_body for each in kept])
            stated = np.array([each.attitude.covariance for each in kept if each.attitude.covariance is not None])
            drifts = np.array([each.gyro_drift for each in kept if each.gyro_drift is not None])
            if len(drifts) == len(stated) == len(kept):
                attitudes = registered_attitudes(times, values, stated, self._settings, bool(drifts.any()))
                attitudes = attitudes.with_effects(held=transposed(values) @ (drifts - drifts[-1]))
            else:
                attitudes = Attitudes.of(times, values, stated if len(stated) == len(kept) else None)
        if rates:
            times, values = np.array([each.time for each in rates]), np.array([each.angular_velocity for each in rates])
            gyro = Gyro.of(times, values, GYRO_BIAS_SIGMA if kept else 0.0)
        return Log(attitudes, gyro, self._outside_orbit if kept else None)

    def _follow_orbit(self, time: float, raw: RawAttitude | None) -> None:
        if self._settings.orbit and self._settings.topics.target_attitude:
            self._outside_orbit = self._outside_orbit or self._settings.orbit.in_chaser_frame(time)
        elif raw and not any(each.raw for each in self._attitudes):
            self._anchor.begin_track(raw, self.calibration or raw.applied)
        elif len(self._attitudes) == _CAPACITY:
            self._advance_anchor([self._attitudes[1]])

    def _advance_anchor(self, kept: Iterable[_Kept]) -> None:
        if raw := [each.raw for each in kept if each.raw]:
            self._anchor.advance(raw, self.calibration or raw[-1].applied)

    def _is_new_attitude(self, attitude: Attitude) -> bool:
        if not self._attitudes:
            return True
        last = self._attitudes[-1].attitude
        turned = angle_between(last.R_world_body, attitude.R_world_body) > _KEEP_ANGLE
        return attitude.time > last.time and (bool(turned) or attitude.time - last.time > _KEEP_AFTER)

    def _is_new_rate(self, rate: Rate) -> bool:
        elapsed = rate.time - self._rates[-1].time if self._rates else math.inf
        return elapsed > _KEEP_AFTER or bool(elapsed * np.linalg.norm(rate.angular_velocity) > _KEEP_ANGLE)

    def _check(self, attitude: Attitude) -> None:
        self._misses = self._misses + 1 if self._estimate and _contradicts(self._estimate, [attitude]) else 0
        if self._misses == _STALE_RUN:
            self._stale_since = attitude.time


def _contradicts(estimate: InertiaEstimate, attitudes: Sequence[Attitude]) -> bool:
    if estimate.motion is None:
        return False
    motion, times = estimate.motion, np.array([each.time for each in attitudes])
    fitted = motion.states(times)[0]
    measured = nearest_roll(np.array([each.R_world_body for each in attitudes]), fitted, motion.symmetry_axes)
    # The covariance costs several times as much, and is seldom needed.
    if ((misses := angle_between(fitted, measured)) <= _STALE_ANGLE).any():
        return False
    noise = np.array([0.0 if each.covariance is None else given_roll(each.covariance).trace() for each in attitudes])
    return bool((misses > _STALE_SIGMAS * np.sqrt(motion.predict(times).axis_sigma ** 2 + noise)).all())
