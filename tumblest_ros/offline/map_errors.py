"""What the map may have done to a track's attitudes without leaving a residual in the motion's fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.lasting_error import in_hindsight
from tumblest_ros.geometry.rotations import so3_log, transposed
from tumblest_ros.inertia.fitting import Fit
from tumblest_ros.inertia.series import Log
from tumblest_ros.inertia.uncertainty import with_drift, with_revision
from tumblest_ros.records import Registration


@dataclass(frozen=True, eq=False)
class MapErrors:
    """A row for each registration. Sigmas are RMS angles."""

    times: Array
    drift_sigmas: Array
    # What is left of them where one motion explains the whole track. A leap to a look-alike would have broken it.
    steady_sigmas: Array
    # What registering again has turned each by, in the target frame.
    revisions: Array | None = None

    @classmethod
    def stated(cls, registrations: Sequence[Registration]) -> "MapErrors":
        times, sigmas = np.array([(each.time, each.status.drift_sigma) for each in registrations]).T
        return cls(times, sigmas, sigmas)

    @classmethod
    def revised(cls, tracked: Sequence[Registration], again: Sequence[Registration]) -> "MapErrors":
        """Of scans that were `tracked` on a growing map, and registered `again` to a whole one."""
        stated = cls.stated(tracked)
        look_alike_sigmas = np.array([each.status.look_alike_sigma for each in tracked])
        ruled_out = np.maximum(look_alike_sigmas**2 - in_hindsight(tracked) ** 2, 0)
        steady = np.sqrt(np.maximum(stated.drift_sigmas**2 - ruled_out, 0))
        before, after = (np.array([each.T_target_sensor[:3, :3] for each in poses]) for poses in (tracked, again))
        return cls(stated.times, stated.drift_sigmas, steady, so3_log(before @ transposed(after)))

    def widen(self, fits: Sequence[Fit], log: Log) -> list[Fit]:
        """The fits of this log's stretches, allowing for these errors."""
        is_unbroken = [len(fit.log.times) for fit in fits] == [len(log.times)]
        fits = [with_drift(fit, self.times, self.steady_sigmas if is_unbroken else self.drift_sigmas) for fit in fits]
        return fits if self.revisions is None else [with_revision(fit, self.times, self.revisions) for fit in fits]
