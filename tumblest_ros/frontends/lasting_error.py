"""What poses that were accepted on weak evidence have built into a track. No single pose's covariance holds it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.pose_prior import FREEDOMS, PosePrior
from tumblest_ros.frontends.tracker import Hypothesis
from tumblest_ros.records import DRIFT_PER_VARIANCE, Registration
from tumblest_ros.stats.gates import mahalanobis

# A roll that is less sure than this slips a little with each view, towards where the sensor's bend holds it.
SLIPPING_SIGMA = math.radians(1.5)
# All views together show a roll so many times less than the other axes. What a panel hides, other views show.
_LONE_AXIS = 2.0
# Where this share of a view is off the map, the sensor bends the surface enough to hold the roll fast.
_BENT_SHARE = 0.2
# The share of a view that noise alone puts off the map, and that of a sensor whose bend drags it in full.
_OFF_MAP = 0.01, 0.05
# Seconds. Views that come sooner than this are much the same, and count as one.
_FRESH_VIEW = 1.0


@dataclass(frozen=True, eq=False)
class Leap:
    """A pose far from its prediction: either the target was jolted, or the view is of a look-alike."""

    innovation: Array
    # The RMS error that this leaves.
    sigma: float

    @classmethod
    def of(cls, pose: Hypothesis, prior: PosePrior, understatement: float) -> "Leap":
        """Far out in the tails of Student's t, the odds of the two go as a power of their sigmas along the leap."""
        innovation = prior.innovation(pose.T_target_sensor)
        by_view = mahalanobis(innovation, understatement * pose.covariance[:3, :3])
        odds = (mahalanobis(innovation, prior.slack_covariance) / (by_view or 1.0)) ** (FREEDOMS / 2)
        return cls(innovation, math.sqrt(odds / (1 + odds) * float(innovation @ innovation)))

    def is_kept_by(self, pose: Hypothesis, prior: PosePrior) -> bool:
        """Whether the next pose is nearer to where this one led than to a prediction that ignored it."""
        return bool(2 * prior.innovation(pose.T_target_sensor) @ self.innovation > self.innovation @ self.innovation)


@dataclass(frozen=True, eq=False)
class LastingError:
    """Angles are RMS."""

    # Of the steps that weak views have lost. They err alike, so until a loop closes their sigmas add.
    step_variance: float = 0.0
    step_sum: float = 0.0
    # Of the leaps that may have been to a look-alike.
    leaps: float = 0.0
    # Of the roll of a nearly round body. Sure views put it right again.
    slip: float = 0.0
    # Of the attitude, from all views so far, about the target's axes.
    information: Array = field(default_factory=lambda: np.zeros((3, 3)))
    views: int = 0
    # The sum of their shares that lay off the map.
    off_map: float = 0.0
    # How far the sensor's bend may have dragged the map, about the axis that shows least.
    drag: float = 0.0
    can_be_dragged: bool = True

    @property
    def look_alike_sigma(self) -> float:
        return math.hypot(self.leaps, self.slip, self.drag)

    @property
    def drag_all_round(self) -> float:
        """Nothing where only a roll is faint, since the other two axes then hold the map."""
        return 0.0 if has_lone_axis(np.linalg.eigvalsh(self.information)) else self.drag

    def sigma(self, loop_closed: bool) -> float:
        return math.hypot(math.sqrt(self.step_variance) if loop_closed else self.step_sum, self.look_alike_sigma)

    def with_step(self, sigma: float) -> "LastingError":
        return replace(self, step_variance=self.step_variance + sigma**2, step_sum=min(self.step_sum + sigma, math.pi))

    def with_leap(self, sigma: float) -> "LastingError":
        return replace(self, leaps=min(math.hypot(self.leaps, sigma), math.pi))

    def raised_to(self, look_alike_sigma: float) -> "LastingError":
        """What it lacks of that counts as a leap, which no later view takes back."""
        return self.with_leap(math.sqrt(max(look_alike_sigma**2 - self.look_alike_sigma**2, 0.0)))

    def with_view(self, pose: Hypothesis | Registration, interval: float) -> "LastingError":
        """`interval` is the time since the view before, s."""
        covariance = about_target_axes(pose)
        information, views = self.information + np.linalg.inv(covariance), self.views + 1
        sums, axes = np.linalg.eigh(information)
        shown, off_map = sums / views, self.off_map + 1 - pose.inlier_fraction
        excess = math.sqrt(axes[:, 0] @ covariance @ axes[:, 0]) - SLIPPING_SIGMA
        is_round = has_lone_axis(shown) or (shown[0] * SLIPPING_SIGMA**2 < 1 and not _is_panel(shown))
        hold = min((1 - pose.inlier_fraction) / _BENT_SHARE, 1.0) if is_round else 0.0
        slip = self.slip + min(interval / _FRESH_VIEW, 1.0) * (hold * excess if excess > 0 else excess)
        slip = min(max(slip, 0.0), math.pi)
        drag = _drag(shown, off_map / views) if self.can_be_dragged else 0.0
        return replace(self, slip=slip, information=information, views=views, off_map=off_map, drag=drag)


def in_hindsight(poses: Sequence[Registration]) -> Array:
    """The slip at each pose of a whole track, with the drag as all its views show it. The first few overrate that."""
    lasting, slips = LastingError(), []
    for pose, interval in zip(poses, np.diff([each.time for each in poses], prepend=poses[0].time), strict=True):
        lasting = lasting.with_view(pose, interval)
        slips.append(lasting.slip)
    return np.hypot(slips, lasting.drag)


def about_target_axes(pose: Hypothesis | Registration) -> Array:
    """The attitude's covariance."""
    R_target_sensor = pose.T_target_sensor[:3, :3]
    return R_target_sensor @ pose.covariance[:3, :3] @ R_target_sensor.T


def has_lone_axis(shown: Array) -> bool:
    """Whether one axis shows much less than the other two, as of a round body. Given the information's eigenvalues."""
    return bool(shown[1] > _LONE_AXIS**2 * shown[0])


def _drag(shown: Array, off_map: float) -> float:
    """Of views with this mean information and share off the map. Their own covariance holds a part of it."""
    bend, variance = 0.0 if _is_panel(shown) else np.interp(off_map, _OFF_MAP, (0, 1)), 1 / shown[0]
    return min(math.sqrt(max((bend * DRIFT_PER_VARIANCE * variance) ** 2 - variance, 0.0)), math.pi)


def _is_panel(shown: Array) -> bool:
    """Whether two axes show much less than the third. It is then noise that hides them, and no smooth shape."""
    return not has_lone_axis(shown) and bool(shown[2] > _LONE_AXIS**2 * shown[1])
