"""A few frames from all over a recording, thinned, for the report and for a look at the surroundings."""

from dataclasses import replace

import numpy as np

from tumblest_ros.frontends.cloud.grid import sample_of
from tumblest_ros.records import Images, Scan

_SHOWN, _MOST_POINTS = 8, 80_000


class Snapshots:
    """The length of a recording need not be known: whenever too many are kept, every second one goes."""

    def __init__(self) -> None:
        self._kept: list[Scan | Images] = []
        self._count, self._stride = 0, 1

    def offer(self, frame: Scan | Images) -> None:
        if self._count % self._stride == 0:
            thinned = replace(frame, points=sample_of(frame.points, _MOST_POINTS)) if isinstance(frame, Scan) else frame
            self._kept.append(thinned)
        self._count += 1
        if len(self._kept) > 3 * _SHOWN:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def scans(self) -> list[Scan]:
        return [each for each in self._kept if isinstance(each, Scan)]

    def chosen(self) -> list[Scan | Images]:
        places = np.linspace(0, len(self._kept) - 1, min(_SHOWN, len(self._kept))).round().astype(int)
        return [self._kept[place] for place in places.tolist()]
