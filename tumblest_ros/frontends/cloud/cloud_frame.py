"""One scan's view of the target."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.deskew import Sweep
from tumblest_ros.frontends.cloud.downsampled_cloud import DownsampledCloud
from tumblest_ros.frontends.cloud.evidence import CloudHypothesis
from tumblest_ros.frontends.cloud.free_space import FreeSpace
from tumblest_ros.frontends.cloud.global_registration import THOROUGH, Descriptors, describe_shape


class CloudFrame:
    """The target's cloud, and what a search needs of the scan, made when first asked for."""

    def __init__(self, stamp_ns: int, cloud: DownsampledCloud, free_space: Callable[[], FreeSpace] | FreeSpace) -> None:
        self.stamp_ns, self.cloud = stamp_ns, cloud
        self._free_space = free_space
        # The target's returns, where they have times.
        self.sweep: Sweep | None = None
        # What the error of the motion that was undone adds to a pose's covariance.
        self.skew_covariance: Array | None = None
        # Not where so little is known of that motion that the cloud may be out of shape.
        self.may_extend_map = True

    def with_skew(self, pose: CloudHypothesis) -> CloudHypothesis:
        added = self.skew_covariance
        return pose if added is None else replace(pose, covariance=pose.covariance + added)

    def free_space(self) -> FreeSpace:
        """The first call also lets go of the whole scan."""
        if not isinstance(self._free_space, FreeSpace):
            self._free_space = self._free_space()
        return self._free_space

    @cached_property
    def descriptors(self) -> Descriptors:
        return describe_shape(self.cloud)

    @cached_property
    def thorough_descriptors(self) -> Descriptors:
        return describe_shape(self.cloud, THOROUGH)
