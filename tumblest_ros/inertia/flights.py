"""A quick look through a gyro log for the free flights among handling, rest and manoeuvres."""

import numpy as np
from scipy import ndimage

from tumblest_ros.arrays import Array
from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.series import Log, roughness
from tumblest_ros.inertia.starts import euler_rows, solve_shape

# Each candidate tensor comes from a window in which the body turns this far, rad.
_WINDOW_ANGLE, _MOST_CANDIDATES, _FEWEST_SAMPLES = 8.0, 300, 12
_LONGEST_GLITCH = 8
# A torque counts as none below this share of the gyroscopic one's scale, J w^2.
_FREE = 0.035
# Torque is judged over this turn, rad, and only where the rate's noise does not fake more than a third of the above.
_TEST_ANGLE = 0.7


def flights(log: Log) -> list[tuple[float, float, Array | None]]:
    """Start, end and a guess of the tensor. Every window proposes a tensor; the one that frees most turning wins.

    Where this test cannot tell, for want of a gyro or for its noise, the whole log is the one flight.
    """
    whole: list[tuple[float, float, Array | None]] = [(log.times[0], log.times[-1], None)]
    if log.gyro is None:
        return whole
    times, rates = log.gyro.times, log.gyro.values
    speeds = np.linalg.norm(rates, axis=1)
    turned = np.concatenate([[0], np.cumsum(np.diff(times) * speeds[1:])])
    noise = roughness(times, rates)
    # The speed at which half of the turning is done.
    typical = np.median(speeds[np.searchsorted(turned, np.linspace(0, turned[-1], 101))])
    if turned[-1] < 2 * _WINDOW_ANGLE or 2.5 * noise > _FREE / 3 * _TEST_ANGLE * typical:
        return whole

    steps = euler_rows(times, rates, 1)
    running = np.concatenate([np.zeros((1, 3, 6)), np.cumsum(steps, axis=0)])
    lows = np.minimum(np.searchsorted(turned, turned - _TEST_ANGLE / 2, "right") - 1, np.arange(len(times)) - 1).clip(0)
    highs = np.searchsorted(turned, turned + _TEST_ANGLE / 2).clip(max=len(times) - 1)
    scale = np.maximum(speeds[lows], speeds[highs]) * (turned[highs] - turned[lows]) + 1e-300
    torques = (running[highs] - running[lows]) / scale[:, None, None]

    def free(inertia: Array, rows: Array) -> Array:
        return np.linalg.norm(rows @ np.append(1, tensors.to_shape(inertia)), axis=1) < _FREE

    marks = np.searchsorted(turned, np.linspace(0, turned[-1], 4 * _MOST_CANDIDATES)).clip(max=len(times) - 1)
    starts = np.linspace(0, turned[-1] - _WINDOW_ANGLE, min(int(turned[-1]) // 2, _MOST_CANDIDATES))
    windows = zip(np.searchsorted(turned, starts), np.searchsorted(turned, starts + _WINDOW_ANGLE), strict=True)
    candidates = [solve_shape(torques[first:last]) for first, last in windows if last > first]
    inertia = max(candidates, key=lambda each: free(each, torques[marks]).sum())
    inertia = solve_shape(torques[marks][free(inertia, torques[marks])])

    # One faulty sample spoils every test that spans it, and must not cut a flight in two.
    flying = ndimage.binary_closing(free(inertia, torques), np.ones(_LONGEST_GLITCH + 1, bool))
    runs = (run for (run,) in ndimage.find_objects(ndimage.label(flying)[0]))
    long = [run for run in runs if run.stop - run.start >= _FEWEST_SAMPLES and np.ptp(turned[run]) > _WINDOW_ANGLE / 2]
    return [(times[run][0], times[run][-1], inertia) for run in long] or whole
