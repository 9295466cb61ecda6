"""Decides when a round body has shown enough of a fitting for its roll to be tracked."""

# Noise lets one view in some hundreds of a plain body pass for a fitting, so a track that goes well waits for several.
_VIEWS_TO_LEAVE_PROFILE = 3
# Each track that loses the roll makes the next wait for so many times the views.
_BACKOFF = 4


class RollWatch:
    def __init__(self) -> None:
        self._shown, self._needed = 0, 1

    @property
    def allows_start(self) -> bool:
        return self._shown >= self._needed

    @property
    def calls_for_start(self) -> bool:
        return self._shown >= max(self._needed, _VIEWS_TO_LEAVE_PROFILE)

    def add(self, shows_roll: bool) -> None:
        self._shown = self._shown + 1 if shows_roll else 0

    def note_loss(self) -> None:
        self._shown, self._needed = 0, _BACKOFF * self._needed
