"""What the two ways of registering a scan have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from tumblest_ros._arrays import Array
from tumblest_ros._perception.features import View
from tumblest_ros._perception.free_space import FreeSpace
from tumblest_ros._perception.icp import Fit
from tumblest_ros._perception.prior import Prior
from tumblest_ros._perception.search import SURPRISING
from tumblest_ros._perception.segmentation import Ball
from tumblest_ros._records import Link

_LEAST_OVERLAP, _MOST_ROUGHNESS = 0.6, 1.8


@dataclass(frozen=True, eq=False)
class Sighting:
    """One scan's view of the target, and what was expected of it."""

    stamp_ns: int
    view: View
    prior: Prior
    # R_target_sensor, had the target stopped.
    resting_attitude: Array
    free_space: Callable[[], FreeSpace]


@dataclass(frozen=True, eq=False)
class Located:
    # Its reference frame is the target's.
    fit: Fit
    links: tuple[Link, ...] = ()


class Method(Protocol):
    def locate(self, sighting: Sighting) -> Located | str:
        """The pose, or why there is none."""

    def learn(self, sighting: Sighting, located: Located) -> None:
        """Take in a scan whose pose was accepted."""

    def extent(self) -> Ball:
        """Holds all that is known of the target, in the target frame."""

    def surface(self) -> tuple[Array, Array]:
        """Points and normals, in the target frame."""


def as_expected(fit: Fit | None, noise: float, prior: Prior) -> bool:
    """Whether a fit is good, and near enough to the prediction to need no second opinion."""
    return (
        fit is not None
        and fit.overlap >= _LEAST_OVERLAP
        and fit.residual_rms <= _MOST_ROUGHNESS * noise
        and prior.surprise(fit) <= SURPRISING
    )
