"""IMU samples in order and in SI units, cut to the interval between two scans."""

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import running_product, so3_exp
from tumblest_ros.health import Health
from tumblest_ros.records import NANOSECONDS, ImuSample
from tumblest_ros.sensors.sweep_rotations import SweepRotations
from tumblest_ros.settings.robot import ImuSettings
from tumblest_ros.stats.gates import MEDIAN_SIZE

STANDARD_GRAVITY = 9.80665
UNITS_REMEDY = "if the IMU gives deg/s, set imu.gyro_unit: deg/s, and if it gives g, imu.accel_unit: g"
# A minute at 1 kHz: what is kept while no cloud comes.
_CAPACITY = 60_000
# A hole counts as a gap beyond this many sample periods.
_GAP_PERIODS = 5
# How fast the rate (rad/s^2) and the acceleration (m/s^3) may change unseen in a gap, and for how long (s).
_UNSEEN_CHANGE, _UNSEEN_DURATION = 0.005, 20.0
# Samples kept from before the last scan, to measure the period, the noise and the rate at a scan.
_HISTORY = 128
_RATE_WINDOW = 0.06
# So many outvote a spike.
FEWEST_SAMPLES = 5
# No chaser that keeps a camera on its target turns this fast, rad/s.
_IMPLAUSIBLE_RATE = 1.5
_IMPLAUSIBLE_NOISE_RATIO = 20
# Nor does one keep up that rate for this long, s; or the second rate, with a gyro that is as noisy as one in deg/s.
_SUSTAINED_FOR, _DOUBTFUL_RATE = 5.0, 0.5
# Without an accelerometer, the chaser's thrust is noise, m/s^2/sqrt(Hz). Any less, and a manoeuvre passes for the
# swing of a centre of mass that lies elsewhere.
UNMEASURED_ACCEL_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class ImuSpan:
    """Steps that tile an interval, in the chaser's axes. An interval of no length has one step of no length."""

    steps: Array
    gyro: Array
    accel: Array
    # For each step, the length of the gap that it lies in, else 0.
    gaps: Array
    final_rate: Array
    # Noise densities: the settings', or the measured ones where those are clearly larger.
    gyro_noise: float
    accel_noise: float
    # The median of the readings around its end, which no single spike moves.
    final_accel: Array
    # Whether the scan at its end has put these readings in doubt.
    disputed: bool = False

    @property
    def unseen_noise(self) -> Array:
        """For each step, the squared noise density that stands for what its gap may hide, in gyro and accelerometer."""
        return (_UNSEEN_CHANGE * np.minimum(self.gaps, _UNSEEN_DURATION) / 4) ** 2 * self.gaps

    def less_bias(self, bias: Array) -> "ImuSpan":
        return replace(self, gyro=self.gyro - bias, final_rate=self.final_rate - bias)

    def despiked(self) -> "ImuSpan":
        """Without accelerations that last for a single sample, which is two steps."""
        return replace(self, accel=median_filter(self.accel, size=(5, 1), mode="mirror"))

    def then(self, later: "ImuSpan") -> "ImuSpan":
        """The two as one."""
        steps, gyro, accel, gaps = (
            np.concatenate([getattr(self, name), getattr(later, name)]) for name in ("steps", "gyro", "accel", "gaps")
        )
        return replace(later, steps=steps, gyro=gyro, accel=accel, gaps=gaps, disputed=self.disputed or later.disputed)

    def rotation(self) -> tuple[Array, Array]:
        """From the start to the end; and its integral over the time between."""
        attitudes = running_product(so3_exp(np.vstack([np.zeros(3), self.gyro * self.steps[:, None]])))
        return attitudes[-1], np.einsum("n,nij->ij", self.steps, attitudes[:-1])

    @property
    def angle_variance(self) -> float:
        """What the span's rotation is uncertain by, about each axis."""
        return float((self.gyro_noise**2 + self.unseen_noise) @ self.steps)


class ImuBuffer:
    def __init__(self, settings: ImuSettings, health: Health) -> None:
        self._settings, self._health = settings, health
        gyro_scale = math.pi / 180 if settings.gyro_unit == "deg/s" else 1.0
        self._scale = np.repeat([gyro_scale, STANDARD_GRAVITY if settings.accel_unit == "g" else 1.0], 3)
        self._offset = np.append(settings.gyro_offset, np.zeros(3))
        self._readings: list[list[float]] = []
        self.stamps_ns: list[int] = []
        self.frame_id: str | None = None
        self._sustained_rate = np.zeros(3)
        # Why the readings cannot be in the units of the settings, once that is beyond doubt.
        self.wrong_units = ""

    def add(self, sample: ImuSample) -> None:
        reading = sample.angular_velocity.tolist() + sample.linear_acceleration.tolist()
        place = bisect.bisect_left(self.stamps_ns, sample.stamp_ns)
        if not math.isfinite(math.hypot(*reading)):
            self._health.note("imu_not_finite", f"dropped an IMU sample with NaN or Inf at {sample.time:.3f} s")
        elif place < len(self.stamps_ns) and self.stamps_ns[place] == sample.stamp_ns:
            self._health.note("imu_repeated", f"dropped a second IMU sample stamped {sample.time:.3f} s")
        else:
            if place < len(self.stamps_ns):
                self._health.note("imu_late", f"the IMU sample stamped {sample.time:.3f} s came out of order")
            self.stamps_ns.insert(place, sample.stamp_ns)
            self._readings.insert(place, reading)
            self.frame_id = sample.frame_id
            if len(self.stamps_ns) > _CAPACITY:
                self._forget(_CAPACITY // 10)

    def take(self, start_ns: int, end_ns: int, R_chaser_imu: Array) -> ImuSpan:
        """The span between two stamps, with readings interpolated to each step's middle. Older samples are let go."""
        stop = bisect.bisect_left(self.stamps_ns, end_ns) + 1
        times = (np.array(self.stamps_ns[:stop]) - end_ns) / NANOSECONDS
        readings = (
            (np.array(self._readings[:stop]) * self._scale - self._offset).reshape(-1, 3) @ R_chaser_imu.T
        ).reshape(-1, 6)
        around = np.array(self._readings[max(stop - FEWEST_SAMPLES, 0) : stop + FEWEST_SAMPLES]) * self._scale
        final_accel = R_chaser_imu @ np.median(around[:, 3:], axis=0)
        self._forget(max(stop - _HISTORY, 0))

        start = (start_ns - end_ns) / NANOSECONDS
        edges = np.concatenate([[start], times[(times > start) & (times < 0)], [0.0]])
        middles = (edges[1:] + edges[:-1]) / 2
        values = np.column_stack([np.interp(middles, times, column) for column in readings.T])
        period = float(np.median(np.diff(times))) if len(times) > 1 else _RATE_WINDOW
        # Beyond the first or the last sample, a step is as badly known as in a gap twice as long.
        holes = np.diff(np.concatenate([[2 * start - times[0]], times, [-times[-1]]]))[np.searchsorted(times, middles)]
        gaps = np.where(holes > _GAP_PERIODS * period, holes, 0.0)
        if gaps.any():
            self._health.note("imu_gap", f"the IMU has a gap at {end_ns / NANOSECONDS:.3f} s")
        final_rate = readings[times >= min(-_RATE_WINDOW, times[-1]), :3].mean(axis=0)
        gyro_noise, accel_noise = self._noise(readings[-_HISTORY:], period)
        self._check_gyro_unit(final_rate, gyro_noise, -start)
        # Zeros throughout are a simulated chaser at rest.
        if readings.any() and not readings[:, 3:].any():
            self._health.note("accel_absent", "the IMU gives no acceleration, so the centre of mass is poorly known")
            accel_noise = UNMEASURED_ACCEL_NOISE
        return ImuSpan(
            np.diff(edges), values[:, :3], values[:, 3:], gaps, final_rate, gyro_noise, accel_noise, final_accel
        )

    def rotations(self, stamp_ns: int, first: float, last: float, R_sensor_imu: Array) -> SweepRotations:
        """From `first` to `last` seconds after a stamp. Beyond the samples, the nearest one holds."""
        low, high = (bisect.bisect_left(self.stamps_ns, stamp_ns + round(t * NANOSECONDS)) for t in (first, last))
        rows = slice(max(low - 1, 0), high + 1)
        times = (np.array(self.stamps_ns[rows]) - stamp_ns) / NANOSECONDS
        rates = (np.array(self._readings[rows]) * self._scale - self._offset)[:, :3] @ R_sensor_imu.T
        edges = np.unique(np.concatenate([[first, 0.0, last], np.clip(times, first, last)]))
        middles = (edges[1:] + edges[:-1]) / 2
        return SweepRotations.integrated(edges, np.column_stack([np.interp(middles, times, each) for each in rates.T]))

    def _noise(self, readings: Array, period: float) -> tuple[float, float]:
        stated = np.array([self._settings.gyro_noise, self._settings.accel_noise])
        if len(readings) >= _HISTORY // 8:
            # Second differences cancel the motion, and have six times a sample's variance.
            spread = np.median(np.abs(np.diff(readings, 2, axis=0)).reshape(-1, 2, 3), axis=(0, 2)) / MEDIAN_SIZE
            measured = spread * math.sqrt(period / 6)
            stated = np.where(measured > 1.5 * stated, measured, stated)
        return float(stated[0]), float(stated[1])

    def _check_gyro_unit(self, rate: Array, noise: float, duration: float) -> None:
        speed, noisy = np.linalg.norm(rate), noise > _IMPLAUSIBLE_NOISE_RATIO * self._settings.gyro_noise
        self._sustained_rate += (rate - self._sustained_rate) * -math.expm1(-min(duration, 1.0) / _SUSTAINED_FOR)
        if (sustained := np.linalg.norm(self._sustained_rate)) > (_DOUBTFUL_RATE if noisy else _IMPLAUSIBLE_RATE):
            self.wrong_units = (
                f"the gyro has the chaser turning steadily at {math.degrees(sustained):.0f} deg/s; {UNITS_REMEDY}"
            )
        if speed > _IMPLAUSIBLE_RATE or noisy:
            self._health.note(
                "gyro_unit",
                f"the gyro reads {speed:.2g} rad/s with noise of {noise:.2g} rad/s/sqrt(Hz); if it gives deg/s, "
                "set imu.gyro_unit: deg/s, else check imu.gyro_noise",
            )

    def _forget(self, count: int) -> None:
        del self.stamps_ns[:count], self._readings[:count]
