"""What may be wrong with the chaser's own sensors: gyro bias, the sensor's mount rotation, and the IMU's delay."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import skew

GYRO_BIAS, MOUNT, DELAY, SIZE = slice(0, 3), slice(3, 6), 6, 7
# The sigma on each axis of the largest flaws that are allowed for:
# a bias of 1 deg/s, a mount 10 degrees off, a delay of 0.2 s.
WIDEST = np.repeat([math.radians(1) / math.sqrt(3), math.radians(10) / math.sqrt(3), 0.2], [3, 3, 1])
_NOTABLE = 0.03
_PARTS = {
    "gyro bias": (GYRO_BIAS, "deg/s", math.degrees(1), 3),
    "mount rotation": (MOUNT, "deg", math.degrees(1), 2),
    "IMU delay": (slice(DELAY, SIZE), "ms", 1000.0, 1),
}


@dataclass(frozen=True, eq=False)
class Calibration:
    """Corrections to the settings, in the chaser's axes, and the covariance of their error.

    The gyro reads `gyro_bias` too much. The sensor's axes are Exp(`mount`) R_chaser_sensor. The stamps of the IMU, and
    of an outside pose, are `delay` later than the sensor's would be.
    """

    values: Array
    covariance: Array
    # The covariance of registration's error beyond what it states, about the target's axes. It follows the view.
    view_error: Array = field(default_factory=lambda: np.zeros((3, 3)))

    @classmethod
    def exact(cls) -> "Calibration":
        return cls(np.zeros(SIZE), np.zeros((SIZE, SIZE)))

    @property
    def gyro_bias(self) -> Array:
        return self.values[GYRO_BIAS]

    @property
    def mount(self) -> Array:
        return self.values[MOUNT]

    @property
    def delay(self) -> float:
        return float(self.values[DELAY])

    @cached_property
    def mount_jacobian(self) -> Array:
        """How the sensor turns, about the chaser's axes, with a small change of `mount`: the left Jacobian."""
        cross = skew(self.mount)
        return np.eye(3) + cross / 2 + cross @ cross / 6

    @property
    def sigmas(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    @property
    def root(self) -> Array:
        """Columns whose sum, with unit Gaussian weights, is the error."""
        variances, axes = np.linalg.eigh(self.covariance / np.outer(WIDEST, WIDEST))
        return WIDEST[:, None] * axes * np.sqrt(np.maximum(variances, 0))

    def to_dict(self) -> dict[str, Array]:
        """The `calibration` object of summary.json."""
        parts: dict[str, slice | int] = {"gyro_bias": GYRO_BIAS, "mount_rotation": MOUNT, "delay": DELAY}
        values = {name: self.values[part] for name, part in parts.items()}
        return values | {f"{name}_sigma": self.sigmas[part] for name, part in parts.items()}

    def in_words(self) -> dict[str, str]:
        """Each correction with its sigma, by name."""

        def words(part: slice, unit: str, scale: float, digits: int) -> str:
            values, sigmas = (
                ", ".join(f"{scale * each:.{digits}f}" for each in row[part]) for row in (self.values, self.sigmas)
            )
            return f"{values} +- {sigmas} {unit}"

        return {name: words(*layout) for name, layout in _PARTS.items()}

    def flaws(self) -> list[str]:
        """The names of the corrections that are beyond doubt, and larger than a sound rig's."""
        clear = np.abs(self.values) > np.maximum(3 * self.sigmas, _NOTABLE * WIDEST)
        return [name for name, (part, *_) in _PARTS.items() if clear[part].any()]

    def agrees_with(self, other: "Calibration") -> bool:
        """Whether the two make the same corrections."""
        return bool((self.values == other.values).all())

    def as_error_of(self, applied: "Calibration") -> "Calibration":
        """With the corrections left as they are `applied`. What it would change in them counts as error."""
        step = self.values - applied.values
        return replace(self, values=applied.values, covariance=self.covariance + np.outer(step, step))

    def attitude_covariance(self, R_chaser_target: Array, chaser_rate: Array) -> Array:
        """What its error adds to the target's attitude, about the target's axes, beside the world's drift."""
        jacobian = R_chaser_target.T @ np.column_stack([np.zeros((3, 3)), np.eye(3), chaser_rate])
        return self._carried(jacobian) + self.view_error

    def rate_covariance(self, R_chaser_target: Array, chaser_rate: Array) -> Array:
        """What its error adds to the target's rate."""
        return self._carried(R_chaser_target.T @ np.column_stack([-np.eye(3), skew(chaser_rate), np.zeros(3)]))

    def pose_covariance(self, position: Array, rate: Array) -> Array:
        """What its error adds to the chaser's pose. Both are the chaser's, in its own axes."""
        jacobian = np.zeros((6, SIZE))
        jacobian[:3, DELAY], jacobian[3:, MOUNT] = rate, -skew(position)
        return self._carried(jacobian)

    def _carried(self, jacobian: Array) -> Array:
        """The mount's columns are for a turn about the chaser's axes."""
        by_values = jacobian.copy()
        by_values[:, MOUNT] = jacobian[:, MOUNT] @ self.mount_jacobian
        return by_values @ self.covariance @ by_values.T
