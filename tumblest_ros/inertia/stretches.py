"""Finds the stretches of a log that one motion explains, under a model with given terms."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.perturbations import NONE, Perturbations, Term
from tumblest_ros.inertia.coning import coning_fits, is_steady
from tumblest_ros.inertia.fitting import Fit, fit_motion
from tumblest_ros.inertia.flights import flights
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.polhode import analyse_polhode
from tumblest_ros.inertia.series import Log, roughness
from tumblest_ros.inertia.starts import body_rates, linear_gyrostats, linear_tensors, start_at

FEWEST_SAMPLES = 6
# While searching, a window is thinned to this many samples.
_SEARCH_SAMPLES, _SEARCH_ROUNDS = 150, 8
# A fit is judged in runs of this many samples, by their median error, so that an outlier does not end a stretch.
_RUN = 7
_MOST_OUTLIERS = 0.1
# In units of the noise on one axis, of which an error's median length is 1.54.
_NOISE_TOLERANCE = 3.6
# The turn, rad, of a first window: too little to go wrong in, whatever the inertia.
_FIRST_ANGLE = 1.5
_MOST_STRETCHES = 60

# A guess of the tensor and the perturbations.
Body = tuple[Array, Perturbations]


def fit_whole(log: Log, hint: MotionModel | None = None, terms: Collection[Term] = ()) -> Fit | None:
    """The one motion that explains all of the log, if there is one: near an earlier fit `hint`, else with `terms`."""
    is_round = bool(log.symmetry_axes.size)
    if hint and not (is_round and hint.has_sphere_tensor) and (fit := fit_near(log, hint)):
        return fit
    if is_round:
        return next((fit for fit in _last_cone(log) if len(fit.log.times) == len(log.times)), None)
    return _finish(log, whole) if (whole := _fit_whole(log, terms)) else None


def fit_near(log: Log, start: MotionModel) -> Fit | None:
    """The same without a search."""
    fit = _refit(log, log.times[0], log.times[-1], start)
    return _finish(log, fit) if holds(fit) else None


def peel_stretches(log: Log, terms: Collection[Term] = ()) -> list[Fit]:
    """Those of a log that no one motion explains, in order of time."""
    if log.symmetry_axes.size:
        return _last_cone(log)
    fits: list[Fit] = []
    for start, end, inertia in reversed(flights(log)):
        body = np.eye(3) if inertia is None else inertia, NONE.with_terms(terms)
        fits += _peel(log.between(start, end), body, _MOST_STRETCHES - len(fits))
    return fits[::-1]


def fit_as_one(log: Log) -> Fit:
    """The best single motion of a rigid body, however well it holds."""
    return _finish(log, min(_whole_fits(log, (), stop_early=False), key=lambda fit: fit.misfit))


def near_rigid_fits(log: Log) -> Iterator[Fit]:
    """From each first guess, the motion of a rigid body that comes near all of the log, though it may not hold."""
    return _whole_fits(log, (), stop_early=True)


def _last_cone(log: Log) -> list[Fit]:
    """The longest steady coning that the log ends in, if any."""
    return [fit for fit in list(takewhile(holds, coning_fits(log)))[-1:] if is_steady(fit, log)]


def _fit_whole(log: Log, terms: Collection[Term]) -> Fit | None:
    return next((fit for fit in _whole_fits(log, terms, stop_early=True) if holds(fit)), None)


def _whole_fits(log: Log, terms: Collection[Term], stop_early: bool) -> Iterator[Fit]:
    """From each first guess, a window about the middle is doubled, so that no fit has to bridge a wrong phase."""
    times = log.times
    middle, half_span = (
        times[len(times) // 2],
        max(times[len(times) // 2] - times[0], times[-1] - times[len(times) // 2]),
    )
    endings = set()
    for inertia, perturbations in _guesses(log, terms):
        model, reach = start_at(log, inertia, middle, perturbations), _first_reach(log, middle)
        # The first window is too short to improve on the guess, so it only finds the attitude and rate.
        model = _refit(log, middle - reach, middle + reach, model).model
        model = replace(model, inertia=inertia, perturbations=perturbations)
        while True:
            reach *= 2.5
            fit = _refit(log, middle - reach, middle + reach, model)
            if reach >= half_span or (stop_early and not holds(fit, slack=3.0)):
                break
            model = fit.model
        if reach >= half_span:
            yield fit
        # A richer model is dear to fit. Where two guesses end alike, it is not the guess that is at fault.
        ending = fit.span, round(float(np.log(fit.scales[0])), 1)
        if terms and ending in endings:
            return
        endings.add(ending)


def _guesses(log: Log, terms: Collection[Term]) -> Iterator[Body]:
    zero = NONE.with_terms(terms)
    if "stored_momentum" in terms:
        for inertia, momentum in linear_gyrostats(log):
            yield inertia, replace(zero, terms=zero.terms | {"stored_momentum": momentum})
        yield np.eye(3), zero
        return
    times, rates = body_rates(log)
    if polhode := analyse_polhode(times, rates, roughness(times, rates)):
        yield polhode.inertia, zero
    yield from ((inertia, zero) for inertia in linear_tensors(log))


def _peel(log: Log, body: Body, most: int) -> Iterator[Fit]:
    """Stretches from the end backwards: each grows until a torque stops it."""
    times, last, found, stride = log.times, len(log.times) - 1, 0, 1
    while last >= FEWEST_SAMPLES - 1 and found < most:
        fit, first = _grow_back(log, last, body)
        if fit is None:
            # Ever longer strides, so that a long spell of handling is soon crossed.
            last, stride = last - stride, min(2 * stride, len(times) // 40 + 1)
            continue
        # A weak torque takes a while to show, so the samples next to a break are left out.
        margin = (last - first) // 20
        if first > 0 or last < len(times) - 1:
            fit = _refit(
                log, times[first + margin * (first > 0)], times[last - margin * (last < len(times) - 1)], fit.model
            )
        yield _finish(log, fit)
        last, found, stride = first - 1, found + 1, 1


def _grow_back(log: Log, last: int, body: Body) -> tuple[Fit | None, int]:
    times = log.times
    first = min(int(np.searchsorted(times, times[last] - _first_reach(log, times[last]))), last - FEWEST_SAMPLES + 1)
    fit = None
    # A seed that straddles a break is halved before it is given up.
    while not (fit := _fit_afresh(log, times[first], times[last], body)) and last - first >= 2 * FEWEST_SAMPLES:
        first = (first + last) // 2
    step, retried = last - first, False
    while fit and first > 0 and step > (last - first) // 30:
        start = max(first - step, 0)
        wider: Fit | None = _refit(log, times[start], times[last], fit.model)
        if wider and not holds(wider):
            # It may be the guess of the inertia that failed, rather than the motion.
            wider = None if retried else _fit_whole(log.between(times[start], times[last]), fit.model.terms)
            retried = True
        if wider:
            fit, first, step = wider, start, step // 2 if retried and step < last - first else last - start
        else:
            step //= 2
    return fit, first


def _fit_afresh(log: Log, start: float, end: float, body: Body) -> Fit | None:
    inertia, perturbations = body
    fit = _refit(log, start, end, start_at(log.between(start, end), inertia, (start + end) / 2, perturbations))
    return fit if holds(fit) else None


def _first_reach(log: Log, time: float) -> float:
    times, rates = body_rates(log)
    near = np.argsort(np.abs(times - time))[: max(FEWEST_SAMPLES, 2)]
    speed = np.linalg.norm(np.median(rates[near], axis=0)) + 1e-12
    nearest = np.sort(np.abs(log.times - time))[FEWEST_SAMPLES - 1]
    return float(max(min(_FIRST_ANGLE / speed, np.ptp(log.times)), nearest))


def _refit(log: Log, start: float, end: float, model: MotionModel) -> Fit:
    window = log.between(start, end, _SEARCH_SAMPLES)
    if window.attitudes is None and log.attitudes:
        model = replace(model, R_world_target=start_at(log, model.inertia, model.epoch).R_world_target)
    return fit_motion(window, model, rounds=_SEARCH_ROUNDS)


def _finish(log: Log, fit: Fit) -> Fit:
    """The fit to every sample of its window, described from the middle, where attitude and rate are best known."""
    start, end = fit.span
    return fit_motion(log.between(start, end), fit.model.at((start + end) / 2))


def holds(fit: Fit, slack: float = 1.0) -> bool:
    """Whether the motion explains its log."""
    for series, errors in zip(fit.log.series, fit.errors, strict=True):
        excess = np.linalg.norm(errors, axis=1) / np.maximum(series.tolerance, _NOISE_TOLERANCE)
        runs = np.lib.stride_tricks.sliding_window_view(excess, min(_RUN, len(excess)))
        if np.median(runs, axis=1).max() > slack:
            return False
        # Registration has few outliers. Many are the steps of an uneven motion.
        if series is fit.log.attitudes and fit.log.attitudes.systematic and np.mean(excess > slack) > _MOST_OUTLIERS:
            return False
    return True
