"""Tracks for the target's own attitude, gyros or features, which come without registration."""

from collections.abc import Callable
from typing import Generic

from tumblest_ros.health import Health
from tumblest_ros.sensors.stamps import StampedT, StampGuard


class Tracks(Generic[StampedT]):
    """Gives a stream the track id that navigation would: a new one at the start, a jump in time, or a reset."""

    def __init__(self, stream: str, health: Health, use: Callable[[StampedT, int], object]) -> None:
        self._guard: StampGuard[StampedT] = StampGuard(stream, health)
        self._use = use
        self._track_id, self._ended = 0, True

    def add(self, sample: StampedT) -> None:
        samples, jumped = self._guard.admit(sample)
        if samples and (jumped or self._ended):
            # A looped bag starts at the same stamp again.
            self._track_id, self._ended = samples[0].stamp_ns + (samples[0].stamp_ns == self._track_id), False
        for admitted in samples:
            self._use(admitted, self._track_id)

    def reset(self) -> None:
        self._ended = True
