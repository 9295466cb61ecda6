"""What the two ways of registering a scan have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.free_space import FreeSpace
from tumblest_ros.frontends.cloud.global_registration import View
from tumblest_ros.frontends.cloud.icp import Fit
from tumblest_ros.frontends.cloud.relocaliser import SURPRISING
from tumblest_ros.frontends.cloud.segmentation import Ball
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.records import Link

_LEAST_OVERLAP, _MOST_ROUGHNESS = 0.6, 1.8


@dataclass(frozen=True, eq=False)
class Observation:
    """One scan's view of the target, and what was expected of it."""

    stamp_ns: int
    view: View
    prior: PosePrior
    # R_target_sensor, had the target stopped.
    resting_attitude: Array
    free_space: Callable[[], FreeSpace]


@dataclass(frozen=True, eq=False)
class Located:
    # Its reference frame is the target's.
    fit: Fit
    links: tuple[Link, ...] = ()


class Method(Protocol):
    def locate(self, observation: Observation) -> Located | str:
        """The pose, or why there is none."""

    def learn(self, observation: Observation, located: Located) -> None:
        """Take in a scan whose pose was accepted."""

    def extent(self) -> Ball:
        """Holds all that is known of the target, in the target frame."""

    def surface(self) -> tuple[Array, Array]:
        """Points and normals, in the target frame."""


def as_expected(fit: Fit | None, noise: float, prior: PosePrior) -> bool:
    """Whether a fit is good, and near enough to the prediction to need no second opinion."""
    return (
        fit is not None
        and fit.overlap >= _LEAST_OVERLAP
        and fit.residual_rms <= _MOST_ROUGHNESS * noise
        and prior.surprise(fit) <= SURPRISING
    )
