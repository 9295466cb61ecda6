"""Progress on stderr, so that stdout holds results alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress(label: str, total: int, *, always: bool = False) -> Iterator[Callable[[], object]]:
    """Yields the function that counts one step. Unless `always`, the bar shows only on a terminal."""
    with tqdm(desc=label, total=total, unit="", mininterval=0.5, disable=False if always else None) as bar:
        yield bar.update
