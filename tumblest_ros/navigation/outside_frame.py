"""An outside source's frame, which moves a little at each jump that was taken out of its poses."""

from dataclasses import dataclass

import gtsam
from gtsam.symbol_shorthand import S

from tumblest_ros.records import ChaserPose, FrameJump


@dataclass(frozen=True, eq=False)
class OutsideFrame:
    """Since `jump`. The graph's variable `key` is its pose in the first frame, which itself has none."""

    jump: FrameJump | None
    key: int | None = None
    earlier_key: int | None = None

    def at(self, index: int, pose: ChaserPose | None) -> "OutsideFrame":
        """At the next step."""
        if pose is None or pose.jump is None or pose.jump is self.jump:
            return self
        return OutsideFrame(pose.jump, S(index), self.key)

    def new_key(self, index: int) -> int | None:
        """Its key, if it begins at this step."""
        return self.key if self.key == S(index) else None

    def prior(self) -> gtsam.NonlinearFactor:
        assert self.jump is not None and self.key is not None
        noise = gtsam.noiseModel.Gaussian.Covariance(self.jump.covariance, False)
        if self.earlier_key is None:
            return gtsam.PriorFactorPose3(self.key, gtsam.Pose3(), noise)
        return gtsam.BetweenFactorPose3(self.earlier_key, self.key, gtsam.Pose3(), noise)
