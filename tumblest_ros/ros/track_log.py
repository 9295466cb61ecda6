"""Tells the console when the target is found, and when it is lost."""

import logging

import numpy as np

from tumblest_ros.records import Registration, TrackState

_log = logging.getLogger(__name__)


class TrackLog:
    def __init__(self) -> None:
        self._locked: bool | None = None

    def add(self, seen: Registration) -> None:
        if self._locked is None:
            _log.info("the first frame has come; searching for the target")
        state = seen.status.state
        locked = state is TrackState.CONFIRMED or (state is TrackState.COASTING and bool(self._locked))
        if locked and not self._locked:
            distance = f", {np.linalg.norm(seen.centroid):.2f} m away" if seen.metric else ""
            _log.info("locked on to the target at %.3f s%s", seen.time, distance)
        elif self._locked and not locked:
            reason = seen.failure or seen.status.doubt or "tracking has started again"
            _log.warning("lost the target at %.3f s: %s", seen.time, reason)
        self._locked = locked
