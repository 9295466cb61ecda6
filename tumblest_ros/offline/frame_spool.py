"""Frames of a recording, read again and set aside on disk so that they can be taken in any order."""

import pickle
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import IO, Any

from tumblest_ros.records import Images, Scan, Stamped


class FrameSpool:
    """A frame is named by its place in `registered`, the frames that the pipeline took."""

    def __init__(
        self, records: Iterable[Any], registered: Sequence[Stamped], wanted: Collection[int], scratch: IO[bytes]
    ) -> None:
        self._scratch = scratch
        self._offsets: dict[int, int] = {}
        # A looped bag repeats its stamps, so each is counted.
        counts: Counter[int] = Counter()
        places = {}
        for place, frame in enumerate(registered):
            counts[frame.stamp_ns] += 1
            if place in wanted:
                places[frame.stamp_ns, counts[frame.stamp_ns]] = place
        counts.clear()
        for record in records:
            if isinstance(record, Scan | Images):
                counts[record.stamp_ns] += 1
                if (found := places.pop((record.stamp_ns, counts[record.stamp_ns]), None)) is not None:
                    self._offsets[found] = scratch.tell()
                    pickle.dump(record, scratch)
            if not places:
                break

    def __contains__(self, place: int) -> bool:
        return place in self._offsets

    def __getitem__(self, place: int) -> Scan | Images:
        self._scratch.seek(self._offsets[place])
        return pickle.load(self._scratch)
