"""The same stages that the nodes wrap, fed from a recording."""

from tumblest_ros.frontends.selection import front_end
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.inertia.inertia_stage import InertiaStage
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.offline.trajectory import Estimate
from tumblest_ros.rates.rate_stage import RateStage
from tumblest_ros.records import ChaserPose, Images, ImuSample, Registration, Scan, TrackState
from tumblest_ros.settings import Settings

# After this long without a tracked scan, s, the motion is fitted so that registration can find the target again.
_LONG_GAP = 8.0


class Pipeline:
    def __init__(self, settings: Settings, frames: FrameTree, health: Health) -> None:
        self.settings = settings
        self.registration = front_end(settings, frames, health, offline=True)
        self.navigation = NavigationStage(settings, frames, health, offline=True)
        self._rates = RateStage(settings.rates, health)
        # The fit of the whole recording reports its own faults.
        self._inertia = InertiaStage(settings, Health(quiet=True))
        self.registrations: list[Registration] = []
        self.estimates: list[Estimate] = []
        self._fitted: Estimate | None = None

    def add(self, record: Scan | Images | ImuSample | ChaserPose) -> None:
        if isinstance(record, ImuSample):
            self.registration.add_imu(record)
            self.navigation.add_imu(record)
        elif isinstance(record, ChaserPose):
            self.navigation.add_chaser_pose(record)
        else:
            self._bridge_gap(record)
            self.registration.add_scan(record)
        self._process(final=False)

    def finish(self) -> None:
        self._process(final=True)

    def _process(self, final: bool) -> None:
        for registration in self.registration.process(final):
            self.registrations.append(registration)
            self.navigation.add_registration(registration)
        for state in self.navigation.process(final):
            if self.estimates and state.track_id != self.estimates[-1].state.track_id:
                self._rates.reset()
                self._inertia.reset()
            if rate := self._rates.update(state.target):
                self._inertia.add(state.target, rate, state.gyro_drift)
                seen = next(each for each in reversed(self.registrations) if each.stamp_ns == state.stamp_ns)
                self.estimates.append(
                    Estimate(state, rate, seen.status.drift_sigma, seen.status.state is TrackState.CONFIRMED)
                )

    def _bridge_gap(self, scan: Scan | Images) -> None:
        """Live, the motion is fitted all along. Here only a gap makes it worth the time."""
        last = self.estimates[-1] if self.estimates else None
        if last and last is not self._fitted and scan.time - last.state.time > _LONG_GAP:
            self._fitted = last
            fit = self._inertia.fit()
            if fit and fit.motion:
                self.registration.set_motion(last.state.track_id, fit.motion)
