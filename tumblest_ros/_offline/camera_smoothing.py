"""The best account of a whole recording from cameras."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tumblest_ros._health import Health
from tumblest_ros._inertia.analysis import analyse
from tumblest_ros._inertia.series import Attitudes, Log
from tumblest_ros._inertia.stage import attitude_series
from tumblest_ros._navigation.batch import History
from tumblest_ros._offline.smoothing import FittedMotion, Smoothed, Smoother
from tumblest_ros._records import NavigationState
from tumblest_ros._settings import Settings
from tumblest_ros._vision.track import CameraTrack, Sighting

# Weak views bend the map that is built on them: its error is about this many times that of a frame against it.
# Without disparity, depth bends along with the turn.
_STEREO_MAP_ERROR, _SINGLE_MAP_ERROR = 4.0, 8.0


class CameraSmoother(Smoother):
    """Bundle adjustment takes the place of fusing the surface again."""

    def __init__(
        self, history: History, track: CameraTrack, sightings: Sequence[Sighting], settings: Settings, health: Health
    ) -> None:
        super().__init__(history, {}, settings, health)
        self._track, self._sightings = track, sightings

    def run(self) -> Smoothed:
        refined = {each.stamp_ns: each for each in self._track.refined(self._sightings)}
        samples = [each.seen_as(refined[each.state.stamp_ns]) for each in self._navigate(refined)]
        analysis = analyse(Log(self._series([each.state for each in samples])), self._settings.inertia, self._health)
        fitted = FittedMotion(analysis, samples, samples[-1].state.gyro_drift)
        if not samples[-1].state.metric:
            unknown = np.empty((0, 3))
            return Smoothed(fitted.estimates([each.state for each in samples]), analysis.estimate, unknown, unknown)
        # With the attitudes known, the graph places the centre of mass without their noise.
        placed = self._navigate({each.stamp_ns: each for each in fitted.registrations()})
        estimates = fitted.estimates([each.state for each in placed])
        return Smoothed(estimates, analysis.estimate, *self._track.atlas.surface())

    def _series(self, states: Sequence[NavigationState]) -> Attitudes:
        series = attitude_series([each.target for each in states], [each.gyro_drift for each in states], self._settings)
        variances = [np.trace(each.target.covariance) for each in states if each.target.covariance is not None]
        factor = _STEREO_MAP_ERROR if states[-1].metric else _SINGLE_MAP_ERROR
        widening = max(factor * float(np.sqrt(np.mean(variances))) / series.systematic, 1.0)
        return replace(series, systematic=widening * series.systematic, tolerance=widening * series.tolerance)
