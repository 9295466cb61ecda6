"""The stereo filter, fed frame by frame."""

from dataclasses import dataclass, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.orbit import Orbit
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import skew
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.records import NANOSECONDS, FeatureFrame, Stamped
from tumblest_ros.settings.orbit import OrbitSettings
from tumblest_ros.settings.stereo import StereoSettings
from tumblest_ros.stereo_iekf.euler import principal
from tumblest_ros.stereo_iekf.features import first_belief, with_features
from tumblest_ros.stereo_iekf.observation import PLACES, VALUES, View
from tumblest_ros.stereo_iekf.process import predict
from tumblest_ros.stereo_iekf.state import ATTITUDE, CORE, POSITION, RATE, SHAPE, VELOCITY, Belief
from tumblest_ros.stereo_iekf.update import Measurement, Update, update

# Fewer points do not fix a pose.
_FEWEST = 3
# In standard deviations of the noise: the residual of a mismatched feature, and the disparity that shows a depth.
_OUTLIER, _LEAST_DISPARITY = 5.0, 5.0
# A frame whose squared innovations are this many times their expected size contradicts the state.
_CONTRADICTION = 10.0
# The running mean of the same, over about this many frames, that shows the stated noise or the model to be wrong.
_STRAIN, _STRAIN_FRAMES = 2.0, 20
# Even the plain EKF iterates at its first frame, since it never recovers from a linearisation that far off.
_FIRST_ITERATIONS = 10
# rad. Over a gap in which the target turns further, the prediction is worth nothing.
_LONGEST_COAST = 100.0


@dataclass(frozen=True, eq=False)
class RelativeState(Stamped):
    """The target as seen from the left camera."""

    track_id: int
    # Of the centre of mass in the camera frame, and its rate of change there.
    position: Array
    velocity: Array
    R_camera_target: Array
    # Inertial, in the target frame.
    rate: Array
    # 12x12, of the four above.
    covariance: Array
    inertia: InertiaEstimate
    features: int


class StereoStage:
    def __init__(self, settings: StereoSettings, orbit: OrbitSettings | None, health: Health) -> None:
        if settings.camera is None:
            raise InputError("the cameras are not described; set stereo.camera, or pass --focal, --centre, --baseline")
        self._settings, self._camera, self._health = settings, settings.camera, health
        self._orbit_settings, self._R_lvlh_camera = orbit, np.eye(3)
        self._orbit: Orbit | None = None
        self._sigmas = np.repeat([settings.noise, settings.flow_noise, settings.noise], [4, 4, 1]) / self._camera.focal
        self._first_ns: int | None = None
        self._stamp_ns = self._track_id = 0
        self.reset()

    def reset(self, belief: Belief | None = None) -> None:
        """Forget the target. A `belief` is what is known of it at the next frame."""
        self.belief, self._fresh, self._strain = belief, True, 1.0

    def update(self, pixels: FeatureFrame) -> RelativeState | None:
        """None for a frame that cannot be used."""
        if not self._fresh and pixels.stamp_ns <= self._stamp_ns:
            self._health.note("frame_out_of_order", f"dropped a repeated or late frame at {pixels.time:.3f} s")
            return None
        frame = self._normalised(pixels)
        if len(frame.ids) < _FEWEST:
            self._health.note("too_few_features", f"fewer than {_FEWEST} features are usable at {frame.time:.3f} s")
            return None
        if self._first_ns is None:
            if self._orbit_settings:
                self._orbit, R_camera_lvlh = self._orbit_settings.in_chaser_frame(frame.time).elements()
                self._R_lvlh_camera = R_camera_lvlh.T
            self._first_ns = frame.stamp_ns
        view = self.view(frame.stamp_ns)
        prior = self._predicted(frame)
        result = self._corrected(prior, frame, view) if prior else None
        if result is None:
            if prior:
                self._health.note(
                    "track_lost", f"the features at {frame.time:.3f} s do not follow the motion; starting again"
                )
            self.reset()
            result = self._corrected(first_belief(frame, view), frame, view)
        if result is None:
            self._health.note("frame_inconsistent", f"left and right disagree at {frame.time:.3f} s; see stereo.noise")
            return None
        self._accept(result, frame)
        return self._relative_state(result.belief, frame, view)

    def view(self, stamp_ns: int) -> View:
        """The camera is fixed in LVLH, or without an orbit in inertial space."""
        R_world_lvlh, rate = self._orbit.lvlh(self._age(stamp_ns)) if self._orbit else (np.eye(3), np.zeros(3))
        return View(R_world_lvlh @ self._R_lvlh_camera, rate, self._camera.baseline)

    def _age(self, stamp_ns: int) -> float:
        return 0.0 if self._first_ns is None else (stamp_ns - self._first_ns) / NANOSECONDS

    def _normalised(self, frame: FeatureFrame) -> FeatureFrame:
        values = (frame.values - [*self._camera.centre * 2, 0, 0, 0, 0, 0]) / self._camera.focal
        finite = np.isfinite(values[:, PLACES]).all(axis=1)
        usable = finite & (np.where(finite, values[:, 0], 0) - values[:, 2] > _LEAST_DISPARITY * self._sigmas[0])
        if not usable.all():
            self._health.note(
                "feature_without_depth", f"ul - ur is missing, negative or within the noise at {frame.time:.3f} s"
            )
        rows = {frame.ids[row]: row for row in np.flatnonzero(usable)}
        if len(rows) < usable.sum():
            self._health.note("feature_repeated", f"two features have one id at {frame.time:.3f} s")
        return replace(frame, ids=tuple(rows), values=values[list(rows.values())])

    def _predicted(self, frame: FeatureFrame) -> Belief | None:
        if self.belief is None or self._fresh:
            return self.belief
        start, end = self._age(self._stamp_ns), self._age(frame.stamp_ns)
        if (end - start) * np.linalg.norm(self.belief.state.rate) > _LONGEST_COAST:
            self._health.note("track_lost", f"the gap before {frame.time:.3f} s is too long to bridge; starting again")
            return None
        return predict(self.belief, start, end, self._orbit, self._settings)

    def _corrected(self, prior: Belief, frame: FeatureFrame, view: View) -> Update | None:
        """The update without the features that do not fit; None where half of them do not, or the motion does not."""
        belief = with_features(prior, frame, view, self._sigmas[0], self._settings.max_features)
        followed = set(prior.ids or belief.ids) & set(frame.ids)
        iterations = max(self._settings.iterations, _FIRST_ITERATIONS if self._fresh else 1)
        while len(followed & set(belief.ids)) >= len(followed) / 2 and set(frame.ids) & set(belief.ids):
            try:
                result = update(belief, self._measurement(belief, frame, view), iterations)
            except np.linalg.LinAlgError:
                return None
            # A single linearisation leaves residuals of its own while the state is far off.
            if result.misfits.max() <= _OUTLIER or (iterations == 1 and result.mahalanobis < _STRAIN):
                return result if result.mahalanobis < _CONTRADICTION else None
            worst = belief.ids[int(result.misfits.argmax())]
            self._health.note("feature_outlier", f"feature {worst} does not fit at {frame.time:.3f} s")
            belief = belief.keeping(set(belief.ids) - {worst})
        return None

    def _measurement(self, belief: Belief, frame: FeatureFrame, view: View) -> Measurement:
        rows, unseen = dict(zip(frame.ids, frame.values, strict=True)), np.full(VALUES, np.nan)
        values = np.concatenate([*(rows.get(each, unseen) for each in belief.ids), frame.angular_acceleration])
        sigmas = np.append(np.tile(self._sigmas, len(belief.ids)), [self._settings.angular_acceleration_noise] * 3)
        return Measurement(values, sigmas, view)

    def _accept(self, result: Update, frame: FeatureFrame) -> None:
        if self._fresh:
            self._track_id = frame.stamp_ns + (frame.stamp_ns == self._track_id)
        self.belief, self._stamp_ns, self._fresh = result.belief, frame.stamp_ns, False
        self._strain += (result.mahalanobis - self._strain) / _STRAIN_FRAMES
        if self._strain > _STRAIN:
            self._health.note(
                "model_strained",
                f"the features fit poorly at {frame.time:.3f} s, so the sigmas are too small; "
                "raise stereo.noise, stereo.force_noise or stereo.torque_noise",
            )

    def _relative_state(self, belief: Belief, frame: FeatureFrame, view: View) -> RelativeState:
        state, jacobian = belief.state.shifted(1)
        to_camera, spin = view.R_world_camera.T, skew(view.rate)
        by_position, by_velocity = jacobian[POSITION], jacobian[VELOCITY] - spin @ jacobian[POSITION]
        jacobian = np.vstack([to_camera @ by_position, to_camera @ by_velocity, jacobian[ATTITUDE], jacobian[RATE]])
        return RelativeState(
            stamp_ns=frame.stamp_ns,
            track_id=self._track_id,
            position=to_camera @ state.position,
            velocity=to_camera @ (state.velocity - spin @ state.position),
            R_camera_target=to_camera @ state.R_world_target,
            rate=state.rate,
            covariance=jacobian @ belief.covariance[:CORE, :CORE] @ jacobian.T,
            inertia=principal(state.shape, belief.covariance[SHAPE, SHAPE]),
            features=len(set(frame.ids) & set(belief.ids)),
        )
