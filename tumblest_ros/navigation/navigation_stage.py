"""The navigation stage."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.calibration import Calibration
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import History
from tumblest_ros.navigation.input_log import recalibrated
from tumblest_ros.navigation.navigator import Navigator
from tumblest_ros.navigation.orbit_carrier import OrbitCarrier
from tumblest_ros.records import ChaserPose, ImuSample, NavigationState, Registration
from tumblest_ros.sensors.flaw_prior import prior_calibration
from tumblest_ros.sensors.synchronizer import Synchronized, Synchronizer
from tumblest_ros.settings import Settings


class NavigationStage:
    """Turns registrations and IMU samples into the states of chaser and target.

    With `offline`, it waits for late IMU samples, and keeps in `histories` and `inputs` what smoothing needs.
    """

    def __init__(
        self, settings: Settings, frames: FrameTree, health: Health, offline: bool = False, counts_inputs: bool = True
    ) -> None:
        self._settings, self._frames, self._health, self._offline = settings, frames, health, offline
        self.histories: list[History] = []
        self.inputs: list[Synchronized[Registration]] = []
        # The chaser's attitude in the world at the next graph's first scan, where that must not be chosen freely.
        self.first_attitude: Array | None = None
        self._counts_inputs = counts_inputs
        self._track_id = 0
        self.carrier = OrbitCarrier(settings.orbit)
        self.calibration = prior_calibration(settings)
        self.reset()

    def reset(self) -> None:
        # In one process, registration has counted the same input's faults in the same tally. It hears no poses.
        health = self._health if self._counts_inputs else Health(quiet=True)
        self._inputs: Synchronizer[Registration] = Synchronizer(
            self._settings, self._frames, health, self._offline, pose_health=self._health
        )
        self._inputs.calibration = self.calibration
        self._navigator: Navigator | None = None
        self._registration_track_id = 0

    def add_imu(self, sample: ImuSample) -> None:
        self._inputs.add_imu(sample)

    def add_chaser_pose(self, pose: ChaserPose) -> None:
        self._inputs.add_chaser_pose(pose)

    def add_registration(self, registration: Registration) -> None:
        self._inputs.add(registration)

    def set_calibration(self, calibration: Calibration) -> None:
        """Take what the inertia stage has learnt of the sensors."""
        if not self.calibration.agrees_with(calibration):
            self.inputs = recalibrated(self.inputs, self.calibration, calibration)
        self.calibration = self._inputs.calibration = calibration
        if self._navigator:
            with self._restarting_on_failure("under a new calibration"):
                self._navigator.recalibrate(calibration)

    def process(self, final: bool = False) -> list[NavigationState]:
        """A state for each tracked scan whose IMU samples are in; with `final`, for each that is left."""
        return [state for inputs in self._inputs.take(final) if (state := self.advance(inputs))]

    def advance(self, inputs: Synchronized[Registration]) -> NavigationState | None:
        if self._offline:
            self.inputs.append(inputs)
        self.carrier.advance(inputs)
        if self._navigator and self._is_void(self._navigator, inputs):
            self._navigator = None
        if self._navigator is None and not inputs.item.tracking:
            return None
        state, when = None, f"at {inputs.item.time:.3f} s"
        with self._restarting_on_failure(when):
            self._navigator = self._navigator or self._begin(inputs)
            state = self._navigator.advance(inputs)
        if state and not np.isfinite(state.T_world_chaser.sum() + state.chaser_covariance.sum()):
            self._fail(when, "the estimate is not finite")
            return None
        return state

    @contextmanager
    def _restarting_on_failure(self, when: str) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            # GTSAM raises no type of its own. Anything else is a bug, and must show as one.
            if not re.search("Indetermina[nt]", str(error)):
                raise
            self._fail(when, "its linear system is indeterminate")

    def _fail(self, when: str, cause: str) -> None:
        self._health.note("graph_failed", f"the graph failed {when} and starts again: {cause}")
        self._navigator = None

    def _is_void(self, navigator: Navigator, inputs: Synchronized[Registration]) -> bool:
        gained_outside_pose = inputs.chaser_pose is not None and navigator.start.outside_pose is None
        return inputs.restart or gained_outside_pose or inputs.item.track_id != self._registration_track_id

    def _begin(self, inputs: Synchronized[Registration]) -> Navigator:
        seen = inputs.item
        # A new graph has a new world, so its id differs from the last even where the target frame is the same.
        track_id = max(seen.track_id, seen.stamp_ns)
        self._track_id = track_id + (track_id == self._track_id)
        self._registration_track_id = seen.track_id
        if inputs.imu is None and inputs.chaser_pose is None:
            self._health.note("no_imu", "there is no IMU, so attitudes and rates are relative to the sensor")
        if self._settings.orbit and self.carrier.orbit is None:
            self._health.note("orbit_unused", "the orbit is left out: the chaser's attitude in it is not known")
        navigator = Navigator(
            inputs,
            self._track_id,
            self._settings,
            self._health,
            self.calibration,
            self._offline,
            self.first_attitude,
            self.carrier.orbit,
        )
        if navigator.history:
            self.histories.append(navigator.history)
        return navigator
