"""When a node is started again, and how long it may take to stop. Launch files import this: standard library only."""

import time

# The exit code of a node that refuses its settings or its input, which no restart would mend.
REFUSED = 2
# A node that dies this often within the span will not recover.
_MOST_DEATHS, _DEATH_SPAN = 5, 120.0


def stop_timeout(name: str) -> float:
    """In seconds. The recorder inspects the whole run before it ends."""
    return 600.0 if name == "recorder" else 8.0


class Deaths:
    """Of one node."""

    def __init__(self) -> None:
        self._times: list[float] = []

    def is_final(self, exit_code: int) -> bool:
        """Count one more, and say whether to give up."""
        now = time.monotonic()
        self._times = [each for each in self._times if now - each < _DEATH_SPAN] + [now]
        return exit_code == REFUSED or len(self._times) >= _MOST_DEATHS


def cannot_run(name: str, exit_code: int) -> str:
    return f"the {name} node cannot run (exit code {exit_code}); its own message is above"
