"""The stages in one chain: front end, navigation, rates and inertia. Each node runs one of them."""

from tumblest_ros.frontends.selection import front_end
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.inertia.inertia_stage import InertiaStage
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.rates.rate_stage import RateStage
from tumblest_ros.records import (
    ChaserPose,
    Estimate,
    Images,
    ImuSample,
    NavigationState,
    Registration,
    Scan,
    TrackState,
)
from tumblest_ros.settings import Settings

# After this long without a tracked scan, s, the motion is fitted so that registration can find the target again.
_LONG_GAP = 8.0
# More than can be on their way through navigation.
_RECENT = 512


class Pipeline:
    """With `offline`, it waits for late IMU samples and keeps all that it gave; else only the recent part of that."""

    def __init__(self, settings: Settings, frames: FrameTree, health: Health, offline: bool = True) -> None:
        self.settings, self._offline = settings, offline
        self.registration = front_end(settings, frames, health, offline)
        self.navigation = NavigationStage(settings, frames, health, offline, counts_inputs=False)
        self._rates = RateStage(settings.rates, health)
        # Offline, the fit of the whole recording reports its own faults.
        self._inertia = InertiaStage(settings, Health(quiet=True) if offline else health)
        self.registrations: list[Registration] = []
        self.estimates: list[Estimate] = []
        self._fit: tuple[Estimate, InertiaEstimate | None] | None = None

    def add(self, record: Scan | Images | ImuSample | ChaserPose) -> None:
        if isinstance(record, ImuSample):
            self.registration.add_imu(record)
            self.navigation.add_imu(record)
        elif isinstance(record, ChaserPose):
            self.navigation.add_chaser_pose(record)
        else:
            if self.estimates and record.time - self.estimates[-1].state.time > _LONG_GAP:
                self.fit()
            self.registration.add_scan(record)
        self._process(final=False)

    def finish(self) -> None:
        """Process the scans that still wait for IMU samples."""
        self._process(final=True)

    def fit(self) -> InertiaEstimate | None:
        """The inertia and the motion up to the latest estimate. The front end gets the motion, to bridge gaps,
        and navigation the calibration.
        """
        if not self.estimates:
            return None
        latest = self.estimates[-1]
        if self._fit is None or self._fit[0] is not latest:
            self._fit = latest, (inertia := self._inertia.fit())
            if self._inertia.calibration:
                self.navigation.set_calibration(self._inertia.calibration)
            if inertia and inertia.motion:
                self.registration.set_motion(latest.state.track_id, inertia.motion)
        return self._fit[1]

    def _process(self, final: bool) -> None:
        for registration in self.registration.process(final):
            self.registrations.append(registration)
            self.navigation.add_registration(registration)
        for state in self.navigation.process(final):
            self._estimate(state)
        if self._inertia.calibration_due():
            self.fit()
        if not self._offline:
            del self.registrations[:-_RECENT], self.estimates[:-1]

    def _estimate(self, state: NavigationState) -> None:
        if self.estimates and state.track_id != self.estimates[-1].state.track_id:
            self._rates.reset()
            self._inertia.reset()
        status = next(each.status for each in reversed(self.registrations) if each.stamp_ns == state.stamp_ns)
        if rate := self._rates.update(state.target, state.raw, status.drift_sigma):
            self._inertia.add(state.target, rate, state.gyro_drift, state.raw)
            self.estimates.append(Estimate(state, rate, status.drift_sigma, status.state is TrackState.CONFIRMED))
