"""Finds the rows in which a logger, faster than its sensor, wrote the last reading again."""

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.health import Health

# Holding shows in this many readings at least, and this share of them. Rounding, unlike it, changes an axis at a time.
_FEWEST_READINGS, _LEAST_SHARE, _AXES_CHANGED = 6, 0.1, 3
# A value that stays for more than this many typical holds is a body at rest.
_LONGEST_HOLD = 3


def fresh_rows(times: Array, values: Array, name: str, health: Health) -> Indices:
    """The rows that are finite, and not a held copy of the one before."""
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    changed = np.count_nonzero(np.diff(values[rows], axis=0), axis=1)
    starts = np.append(0, np.flatnonzero(changed) + 1)
    if len(starts) < _FEWEST_READINGS or np.median(changed[changed > 0]) < _AXES_CHANGED:
        return rows
    lengths = np.diff(starts, append=len(rows))
    brief = lengths <= _LONGEST_HOLD * np.median(lengths)
    if np.mean(brief & (lengths > 1)) < _LEAST_SHARE:
        return rows
    held = np.repeat(brief, lengths)
    held[starts] = False
    for time in times[rows[held]]:
        health.note("value_held", f"skipped the {name} at {time:.3f} s, a copy of the one before")
    return rows[~held]
