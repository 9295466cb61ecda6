"""A time series as it was read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from tumblest_ros.arrays import Array
from tumblest_ros.io.tables.names import ATTITUDE, RATE, Quantity


@dataclass(frozen=True, eq=False)
class Log:
    times: Array
    # A row for each time; NaN where the table has no value there.
    values: dict[Quantity, Array]
    # Of every row, also those left out, in the file's order; NaN where a row has no time.
    row_times: Array
    # Nothing said that the quaternion's scalar part comes last.
    order_assumed: bool = False

    @classmethod
    def joined(cls, logs: Sequence["Log"]) -> "Log":
        """Where two have a value at one time, the later log's holds."""
        times, values = np.unique(np.concatenate([log.times for log in logs])), {}
        for log in logs:
            for quantity, group in log.values.items():
                if quantity not in values:
                    values[quantity] = np.full((len(times), group.shape[1]), np.nan)
                values[quantity][np.searchsorted(times, log.times)] = group
        return cls(times, values, np.concatenate([log.row_times for log in logs]))

    def between(self, start: float, end: float) -> "Log":
        rows = (self.times >= start) & (self.times <= end)
        return replace(self, times=self.times[rows], values={key: each[rows] for key, each in self.values.items()})

    def rates_in_body(self) -> Array:
        """Of rates that were given in the world frame. NaN beyond the attitudes."""
        known, rates = np.isfinite(self.values[ATTITUDE][:, 0]), np.full_like(self.values[RATE], np.nan)
        if known.sum() >= 2:
            times = self.times[known]
            within = (self.times >= times[0]) & (self.times <= times[-1])
            attitudes = Slerp(times, Rotation.from_quat(self.values[ATTITUDE][known]))(self.times[within])
            rates[within] = attitudes.apply(self.values[RATE][within], inverse=True)
        return rates
