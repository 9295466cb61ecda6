"""Pairs each scan with its mounts and IMU samples, whichever arrives first."""

from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from tumblest_ros.calibration import Calibration
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.records import NANOSECONDS, ChaserPose, Images, ImuSample, Registration, Scan
from tumblest_ros.sensors.chaser_poses import ChaserPoseBuffer, of_chaser
from tumblest_ros.sensors.imu_buffer import FEWEST_SAMPLES, ImuBuffer, ImuSpan
from tumblest_ros.sensors.mounts import Mounts, resolve_mounts
from tumblest_ros.sensors.stamps import StampGuard
from tumblest_ros.sensors.sweep_rotations import SweepRotations
from tumblest_ros.settings import Settings

ItemT = TypeVar("ItemT", Scan, Images, Registration)

# More than the default wait holds at 100 Hz.
_CAPACITY = 256


@dataclass(frozen=True, eq=False)
class Synchronized(Generic[ItemT]):
    item: ItemT
    mounts: Mounts
    # Since the item before. None where there is no IMU.
    imu: ImuSpan | None
    # From an outside source, at the item's stamp.
    chaser_pose: ChaserPose | None
    # Time jumped, or the IMU or the chaser's frame changed: the past does not join on to this item.
    restart: bool
    # Of a scan whose points have times.
    sweep: SweepRotations | None = None


class Synchronizer(Generic[ItemT]):
    """Queues scans, or their registrations, until the IMU has caught up or `imu.wait` has passed in their own time.

    With `patient`, an item always waits that long, so that late IMU samples still find their place.
    """

    def __init__(
        self,
        settings: Settings,
        frames: FrameTree,
        health: Health,
        patient: bool = False,
        pose_health: Health | None = None,
    ) -> None:
        self._settings, self._frames, self._health = settings, frames, health
        self._pose_health = pose_health or health
        self._wait_ns = round(settings.imu.wait * NANOSECONDS)
        self._lead_ns = self._wait_ns if patient else 0
        self._imu = ImuBuffer(settings.imu, health)
        self._poses = ChaserPoseBuffer(self._wait_ns, settings.navigation, self._pose_health)
        self._imu_guard: StampGuard[ImuSample] = StampGuard("IMU", health)
        self._item_guard: StampGuard[ItemT] = StampGuard("cloud", health)
        self._waiting: deque[ItemT] = deque()
        self._ready: list[Synchronized[ItemT]] = []
        self._first_ns: int | None = None
        self._newest_ns: int | None = None
        self._previous: Synchronized[ItemT] | None = None
        self._imu_runs_ahead = False
        # It is applied to what is paired from now on.
        self.calibration = Calibration.exact()

    def add_imu(self, sample: ImuSample) -> None:
        if self._settings.imu.use is False:
            return
        samples, jumped = self._imu_guard.admit(sample)
        if jumped:
            self._release(final=True)
            self._imu = ImuBuffer(self._settings.imu, self._health)
        for admitted in samples:
            self._imu.add(admitted)

    def add_chaser_pose(self, pose: ChaserPose) -> None:
        self._poses.add(pose)

    def add(self, item: ItemT) -> None:
        items, jumped = self._item_guard.admit(item)
        if jumped:
            self._release(final=True)
            self._first_ns = self._newest_ns = self._previous = None
        for admitted in items:
            if self._newest_ns is not None and admitted.stamp_ns <= self._newest_ns:
                self._health.note("cloud_out_of_order", f"dropped a repeated or late cloud at {admitted.time:.3f} s")
                continue
            self._first_ns = admitted.stamp_ns if self._first_ns is None else self._first_ns
            self._newest_ns = admitted.stamp_ns
            self._waiting.append(admitted)

    def take(self, final: bool = False) -> list[Synchronized[ItemT]]:
        """The items whose wait is over; with `final`, all."""
        self._release(final)
        ready, self._ready = self._ready, []
        return ready

    def _release(self, final: bool) -> None:
        while self._waiting:
            item = self._waiting[0]
            overdue = final or self._waiting[-1].stamp_ns - item.stamp_ns > self._wait_ns
            overdue = overdue or len(self._waiting) > _CAPACITY
            if not (overdue or (self._imu_has_caught_up(item) and not self._poses.expected(self._on_imu_clock(item)))):
                return
            try:
                self._previous = self._pair(item)
                self._ready.append(self._previous)
            except _UnpairedError as error:
                if not overdue:
                    return
                self._health.note(error.fault, str(error))
            self._waiting.popleft()

    def _imu_has_caught_up(self, item: ItemT) -> bool:
        if self._imu.stamps_ns:
            ahead_ns = self._imu.stamps_ns[-1] - self._on_imu_clock(item) - self._lead_ns
            enough = len(self._imu.stamps_ns) >= FEWEST_SAMPLES and ahead_ns >= 0
            return enough and ahead_ns >= (_sweep_span(item) or (0, 0))[1] * NANOSECONDS
        return self._settings.imu.use is False or (self._previous is not None and self._previous.imu is None)

    def _pair(self, item: ItemT) -> Synchronized[ItemT]:
        self._require_imu_near(item)
        if self._imu.wrong_units:
            raise _UnpairedError("imu_unit", self._imu.wrong_units)
        try:
            mounts = resolve_mounts(self._settings.mounts, self._frames, item.frame_id, self._imu.frame_id)
        except InputError as error:
            raise _UnpairedError("missing_transform", str(error)) from error
        previous, has_imu = self._previous, bool(self._imu.stamps_ns)
        if previous and (previous.mounts.chaser_frame != mounts.chaser_frame or (previous.imu is not None) != has_imu):
            previous = None
        start_ns, end_ns = self._on_imu_clock(previous.item if previous else item), self._on_imu_clock(item)
        sweep = None
        if reach := _sweep_span(item):
            R_sensor_imu = mounts.T_chaser_sensor[:3, :3].T @ mounts.T_chaser_imu[:3, :3]
            sweep = self._imu.rotations(end_ns, *reach, R_sensor_imu) if has_imu else SweepRotations.none()
        span = self._imu.take(start_ns, end_ns, mounts.T_chaser_imu[:3, :3]) if has_imu else None
        span = span and span.less_bias(self.calibration.gyro_bias)
        pose = self._chaser_pose(end_ns, item, mounts)
        return Synchronized(item, mounts.turned(self.calibration.mount), span, pose, previous is None, sweep)

    def _chaser_pose(self, stamp_ns: int, item: ItemT, mounts: Mounts) -> ChaserPose | None:
        pose, frame = self._poses.at(stamp_ns), self._poses.frame_id
        if pose is None or not frame or frame.lstrip("/") == mounts.chaser_frame.lstrip("/"):
            return pose
        if frame == self._imu.frame_id:
            return of_chaser(pose, mounts.T_chaser_imu)
        # By way of the sensor, whose mount may come from the settings.
        if (T_sensor_frame := self._frames.lookup(item.frame_id, frame)) is not None:
            return of_chaser(pose, mounts.T_chaser_sensor @ T_sensor_frame)
        detail = f"no transform joins '{frame}' to '{item.frame_id}', so its pose is taken for the chaser's"
        self._pose_health.note("frame_assumed", detail)
        return pose

    def _on_imu_clock(self, item: ItemT) -> int:
        return item.stamp_ns + round((self._settings.imu.delay + self.calibration.delay) * NANOSECONDS)

    def _require_imu_near(self, item: ItemT) -> None:
        """Once the two streams have met, a silent IMU is a gap. Until then, a scan far from it is of no use."""
        stamps_ns = self._imu.stamps_ns
        if not stamps_ns:
            if self._settings.imu.use is True:
                raise _UnpairedError("imu_silent", "no usable IMU sample has come; to do without, set imu.use: false")
            return
        met = self._previous is not None and self._previous.imu is not None
        near = stamps_ns[0] - self._wait_ns <= item.stamp_ns <= stamps_ns[-1] + self._wait_ns
        # The clouds in time reach the first stamps of an IMU whose clock is ahead, but never its newest.
        ahead = stamps_ns[-1] - self._waiting[-1].stamp_ns > self._wait_ns
        self._imu_runs_ahead = ahead and (self._imu_runs_ahead or not near)
        if not met and (self._imu_runs_ahead or not near):
            clouds, imu = (
                f"{(first or 0) / NANOSECONDS:.3f} to {(last or 0) / NANOSECONDS:.3f} s"
                for first, last in ((self._first_ns, self._newest_ns), (stamps_ns[0], stamps_ns[-1]))
            )
            detail = f"clouds ({clouds}) and IMU ({imu}) are on different clocks; align them, or set imu.use: false"
            raise _UnpairedError("clock_mismatch", detail)


def _sweep_span(item: Scan | Images | Registration) -> tuple[float, float] | None:
    """The seconds after the stamp that hold both it and every point's time."""
    if isinstance(item, Scan) and item.times is not None:
        return float(item.times.min(initial=0)), float(item.times.max(initial=0))
    return None


class _UnpairedError(Exception):
    def __init__(self, fault: str, detail: str) -> None:
        super().__init__(detail)
        self.fault = fault
