"""The best account of a whole recording from cameras."""

from collections.abc import Sequence

from tumblest_ros.frontends.camera.camera_tracker import CameraTracker
from tumblest_ros.frontends.camera.tracked_frame import TrackedFrame
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import History
from tumblest_ros.offline.smoothing import Smoothed, Smoother
from tumblest_ros.settings import Settings


class CameraSmoother(Smoother):
    """Bundle adjustment takes the place of fusing the surface again."""

    def __init__(
        self,
        history: History,
        tracker: CameraTracker,
        observations: Sequence[TrackedFrame],
        settings: Settings,
        health: Health,
    ) -> None:
        super().__init__(history, settings, health)
        used = history.tracked_stamps
        self._tracker = tracker
        self._observations = [each for each in observations if each.registration.stamp_ns in used]

    def run(self) -> Smoothed:
        refined = {each.stamp_ns: each for each in self._tracker.refined(self._observations)}
        samples = [each.seen_as(refined[each.state.stamp_ns]) for each in self._navigate(refined)]
        fitted = self._fit(samples, self._health)
        posed = [each.registration for each in fitted.posed()]
        # With the attitudes known, the graph places the centre of mass without their noise.
        estimates = fitted.estimates(self._navigate({each.stamp_ns: each for each in posed}))
        return Smoothed(
            estimates,
            fitted.analysis.estimate,
            posed,
            *self._tracker.surface(),
            self._mounts,
            fitted.analysis.stretches,
        )
