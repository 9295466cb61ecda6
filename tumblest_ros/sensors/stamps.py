"""Tells a clock that jumped from a single message with a stray stamp."""

from typing import Generic, TypeVar

from tumblest_ros.health import Health
from tumblest_ros.records import NANOSECONDS, Stamped

StampedT = TypeVar("StampedT", bound=Stamped)

# Further back than any transport delays a message; further ahead than any pause in an inspection.
_LONGEST_DELAY_NS = 2 * NANOSECONDS
_LONGEST_PAUSE_NS = 86_400 * NANOSECONDS
# A stream that opens with more messages of one stamp than a driver sends in a batch has no clock.
_STUCK = 40


class StampGuard(Generic[StampedT]):
    """Holds back a message far from its stream's time, until the next one shows whether the clock followed it."""

    def __init__(self, stream: str, health: Health) -> None:
        self._stream, self._health = stream, health
        self._newest_ns: int | None = None
        self._suspect: StampedT | None = None
        # How many messages have had the first one's stamp. None once another stamp has come.
        self._repeats: int | None = 0

    def admit(self, message: StampedT) -> tuple[list[StampedT], bool]:
        """The messages to use, and whether they start a new timeline, as in a looped bag."""
        suspect, self._suspect = self._suspect, None
        newest_ns = message.stamp_ns if self._newest_ns is None else self._newest_ns
        self._count_repeats(message, newest_ns)
        in_time = -_LONGEST_DELAY_NS <= message.stamp_ns - newest_ns <= _LONGEST_PAUSE_NS
        if suspect and not in_time and 0 < message.stamp_ns - suspect.stamp_ns <= _LONGEST_PAUSE_NS:
            jump = f"from {newest_ns / NANOSECONDS:.3f} s to {suspect.time:.3f} s"
            self._health.note("time_jump", f"{self._stream} stamps jumped {jump}; starting again")
            self._newest_ns = message.stamp_ns
            return [suspect, message], True
        if suspect:
            detail = f"dropped a stray {self._stream} stamp of {suspect.time:.3f} s near {message.time:.3f} s"
            self._health.note(f"{self._stream.lower()}_stray_stamp", detail)
        if not in_time:
            self._suspect = message
            return [], False
        self._newest_ns = max(newest_ns, message.stamp_ns)
        return [message], False

    def _count_repeats(self, message: StampedT, newest_ns: int) -> None:
        if self._repeats is not None:
            self._repeats = self._repeats + 1 if message.stamp_ns == newest_ns else None
        if (self._repeats or 0) >= _STUCK:
            detail = (
                f"the {self._stream} stamps do not advance: each is {message.time:.3f} s; mend the driver, or use the "
                f"time of receipt with topics.receipt_time: {'imu' if self._stream == 'IMU' else 'all'}"
            )
            self._health.note("stamps_stuck", detail)
