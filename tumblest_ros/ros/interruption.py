"""A clean end on Ctrl-C or SIGTERM."""

import signal
import sys


class Interruption:
    """Ends its `with` block quietly at the first signal. Later ones are ignored, so that they cannot break clean-up."""

    def __init__(self) -> None:
        # A loop checks this too, since native code can swallow the exception.
        self.requested = False
        self._raises = True

    def __enter__(self) -> "Interruption":
        self._handle_with(self._interrupt)
        return self

    def __exit__(self, *exception: object) -> bool:
        self._handle_with(signal.SIG_IGN)
        # Native code can also turn KeyboardInterrupt into an error of another type.
        return self.requested

    def defer(self) -> None:
        """From now on a signal only sets `requested`. rclpy prints any exception that passes through it."""
        self._raises = False

    def _interrupt(self, *signal_and_frame: object) -> None:
        first, self.requested = not self.requested, True
        if first and self._raises:
            # Where it lands in a destructor or in a callback from C, Python would print it.
            sys.unraisablehook = lambda _: None
            raise KeyboardInterrupt

    @staticmethod
    def _handle_with(handler: "signal._HANDLER") -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, handler)
