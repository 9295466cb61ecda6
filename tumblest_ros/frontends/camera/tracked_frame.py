"""What is kept of a tracked camera frame."""

from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.camera.observations import Observations
from tumblest_ros.records import Registration


@dataclass(frozen=True, eq=False)
class TrackedFrame:
    """The features of one tracked frame, as plain data. Pixels are those of the landmark map's camera."""

    registration: Registration
    seen: Observations
    # NaN where the right image has no match, and for a single camera.
    right: Array

    def stereo(self) -> tuple[Indices, Array]:
        """The ids of the features that both images show, and their ul, vl, ur, vr."""
        both = np.isfinite(self.right[:, 0])
        return self.seen.ids[both], np.hstack([self.seen.pixels[:, :2], self.right])[both]
