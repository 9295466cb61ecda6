"""The tally of what was wrong with the input, for /diagnostics and summary.json."""

import logging
from dataclasses import dataclass

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fault:
    count: int
    detail: str


class Health:
    """Counts faults by name, and unless `quiet` logs the first of each."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self.faults: dict[str, Fault] = {}
        # The names of the faults that are ours, and not the input's.
        self.bugs: set[str] = set()
        # What is worth showing beside the faults, by name.
        self.readings: dict[str, str] = {}

    def note(self, name: str, detail: str, count: int = 1) -> None:
        """Count a fault. `name` is a fixed word such as `imu_gap`; `detail` is a sentence about this case."""
        earlier = self.faults.get(name)
        if earlier is None and not self._quiet:
            _log.warning("%s", detail)
        self.faults[name] = Fault(count + (earlier.count if earlier else 0), detail)

    def withdraw(self, name: str) -> None:
        """Forget a fault that has since been explained."""
        self.faults.pop(name, None)

    def note_bug(self, name: str, consequence: str, error: Exception) -> None:
        """Count an exception that a node has survived. It is logged with its traceback, unless it repeats the last."""
        earlier, detail = self.faults.get(name), f"{consequence} after a bug: {type(error).__name__}: {error}"
        if earlier is None or earlier.detail != detail:
            _log.error("%s", detail, exc_info=error)
        self.bugs.add(name)
        self.faults[name] = Fault(earlier.count + 1 if earlier else 1, detail)
