"""What is known of a body's inertia and its future."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike

from tumblest_ros.api.arguments import finite_times, numbers
from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.inertia.estimate import InertiaEstimate, Kind, why_no_motion
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.verdict import reach_notes
from tumblest_ros.planning.grasp import Grasp, Limits
from tumblest_ros.planning.windows import Plan, find_windows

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
    times: Array
    # Of a body of revolution, whose roll is unknown: its axis in the world, and the RMS of that error, rad.
    axis: Array | None = None
    axis_sigma: Array | None = None
    # What to keep in mind, in words.
    notes: list[str] = field(default_factory=list)


class Inertia:
    """The attributes are those of `inertia` in summary.json; None where unknown."""

    def __init__(
        self,
        estimate: InertiaEstimate | Mapping[str, Any],
        last_time: float | None = None,
        com: tuple[Array, Array] | None = None,
        caveats: Sequence[str] = (),
    ) -> None:
        """`last_time` is that of the last sample, where that is not the end of the last stretch.

        `com` is the centre of mass and its covariance. `caveats` go with each prediction and plan.
        """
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
        self.model: dict[str, Any] | None = found.get("model")
        self.coning: dict[str, Any] | None = found.get("coning")
        self.outlook: dict[str, Any] | None = found.get("outlook")
        self._last_time = self.stretches[-1][1] if last_time is None and self.stretches else last_time
        self._com, self._caveats = com, caveats

    def __repr__(self) -> str:
        return f"Inertia(kind={self.kind!r}, J1={self.J1}, J2={self.J2})"

    def predict(self, times: ArrayLike | None = None, *, after: ArrayLike | None = None) -> Prediction:
        """The motion at any `times`, or so many seconds `after` the last sample.

        From rates alone, attitudes are relative to that at the last sample.
        """
        motion = self._known_motion()
        if times is not None and after is None:
            seconds = finite_times(times)
        elif times is None and after is not None and self._last_time is not None:
            seconds = self._last_time + finite_times(after)
        else:
            raise InputError("give either times or after")
        predicted = motion.predict(seconds)
        return Prediction(
            to_xyzw(predicted.attitudes),
            predicted.rates,
            predicted.sigma,
            predicted.covariances,
            seconds,
            predicted.axis,
            None if predicted.axis is None else predicted.axis_sigma,
            [*self._caveats, *reach_notes(predicted)],
        )

    def windows(
        self,
        point: ArrayLike,
        normal: ArrayLike,
        towards: ArrayLike,
        cone_deg: float,
        horizon: float,
        *,
        max_speed: float | None = None,
        max_sigma: float | None = None,
        min_probability: float | None = None,
    ) -> Plan:
        """When the point's normal (target frame) will lie within `cone_deg` of `towards` (world).

        `horizon` is in seconds after the last sample. The limits are on speed, m/s, and on the position's sigma, m.
        """
        grasp = Grasp(
            numbers("point", point, (3,)),
            numbers("normal", normal, (3,)),
            numbers("towards", towards, (3,)),
            math.radians(cone_deg),
            horizon,
        )
        motion, limits = self._known_motion(), Limits(max_speed, max_sigma, min_probability)
        if self._last_time is None:
            raise InputError("the horizon needs the time of the last sample, which these results lack")
        plan = find_windows(motion, self._last_time, grasp, self._com, limits)
        return replace(plan, notes=[*self._caveats, *plan.notes])

    def _known_motion(self) -> MotionModel:
        if self._motion is None:
            raise InputError(f"there is no motion model: {why_no_motion(self.unobservable, self.stretches)}")
        return self._motion
