"""The error that users see as one line."""


class InputError(ValueError):
    """Input or settings cannot be used. The message names the cause and, where there is one, the remedy."""
