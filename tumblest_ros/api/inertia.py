"""What is known of a body's inertia and its future."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from tumblest_ros.api.arguments import finite_times
from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.inertia.estimate import InertiaEstimate, Kind
from tumblest_ros.inertia.motion import MotionModel

# What `Inertia` reads. Every summary.json has them.
STORED_KEYS = (
    *("kind", "J1", "J2", "J1_sigma", "J2_sigma"),
    *("axes_xyzw", "axes_covariance", "unobservable", "stretches", "motion"),
)


@dataclass(frozen=True, eq=False)
class Prediction:
    """A row for each time."""

    attitudes_xyzw: Array
    rates: Array
    # The RMS of the whole angle error, rad.
    sigma: Array
    # 6x6, of the attitude's error and the rate's, both in the body frame.
    covariances: Array


class Inertia:
    """The attributes are those of `inertia` in summary.json; None where unknown."""

    def __init__(self, estimate: InertiaEstimate | Mapping[str, Any]) -> None:
        if isinstance(estimate, InertiaEstimate):
            self._motion, found = estimate.motion, estimate.to_dict()
        else:
            self._motion, found = MotionModel.from_dict(estimate["motion"]) if estimate["motion"] else None, estimate
        self.kind: Kind = found["kind"]
        self.J1: float | None = found["J1"]
        self.J2: float | None = found["J2"]
        self.J1_sigma: float | None = found["J1_sigma"]
        self.J2_sigma: float | None = found["J2_sigma"]
        self.axes_xyzw: list[float] | None = found["axes_xyzw"]
        self.axes_covariance: list[list[float]] | None = found["axes_covariance"]
        self.unobservable: str | None = found["unobservable"]
        self.stretches: list[list[float]] = found["stretches"]

    def __repr__(self) -> str:
        return f"Inertia(kind={self.kind!r}, J1={self.J1}, J2={self.J2})"

    def predict(self, times: ArrayLike) -> Prediction:
        """The motion at any times. From rates alone, attitudes are relative to that at the log's last sample."""
        if self._motion is None:
            raise InputError("there is no motion model, since the log does not end in enough torque-free motion")
        predicted = self._motion.predict(finite_times(times))
        return Prediction(to_xyzw(predicted.attitudes), predicted.rates, predicted.sigma, predicted.covariances)


def refuse_in_doubt(doubt: str | None) -> None:
    if doubt:
        raise InputError(f"there is no motion model, since the track is in doubt: {doubt}")
