"""A clean end on Ctrl-C or SIGTERM."""

import signal


class Interruption:
    """Ends its `with` block quietly at the first signal. Later ones are ignored, so that they cannot break clean-up."""

    def __init__(self) -> None:
        # A loop checks this too, since native code can swallow the exception.
        self.requested = False

    def __enter__(self) -> "Interruption":
        self._handle_with(self._interrupt)
        return self

    def __exit__(self, *exception: object) -> bool:
        self._handle_with(signal.SIG_IGN)
        # Native code can also turn KeyboardInterrupt into an error of another type.
        return self.requested

    def _interrupt(self, *signal_and_frame: object) -> None:
        if not self.requested:
            self.requested = True
            raise KeyboardInterrupt

    @staticmethod
    def _handle_with(handler: "signal._HANDLER") -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, handler)
