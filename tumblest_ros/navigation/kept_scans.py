"""Which scans have their pose on the target in the live graph, so that a later scan can be linked to them."""

from tumblest_ros.records import Registration


class KeptScans:
    """Those in the window, the end of the chain, and at most `capacity` keyframes.

    A scan that is linked to itself is a keyframe. The one that has gone longest without a link makes room.
    """

    def __init__(self, window: int, capacity: int) -> None:
        self._window, self._capacity = window, capacity
        # By stamp, the steps that the next one can be linked to.
        self.indices: dict[int, int] = {}
        self._keyframes: list[int] = []
        self._chain_end: list[int] = []

    @property
    def lasting(self) -> set[int]:
        """The steps whose pose must outlast the window."""
        return {*self._keyframes, *self._chain_end}

    def add(self, index: int, seen: Registration) -> None:
        if seen.tracking:
            self.indices[seen.stamp_ns] = index
            linked = [
                self.indices[each.earlier_stamp_ns] for each in seen.links if each.earlier_stamp_ns in self.indices
            ]
            used = [each for each in linked if each == index or each in self._keyframes]
            self._keyframes = [*(each for each in self._keyframes if each not in used), *used][-self._capacity :]
            # After a gap the next scan is matched with this one or, if this was a weak view, with its partner.
            self._chain_end = [index, linked[0]] if linked else []
        lasting, oldest = self.lasting, index + 2 - self._window
        self.indices = {stamp: each for stamp, each in self.indices.items() if each >= oldest or each in lasting}
