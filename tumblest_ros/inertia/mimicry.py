"""Tells when the terms of a richer model only stand in for a torque that no model has, such as a thruster's."""

from dataclasses import replace
from itertools import chain

import numpy as np

from tumblest_ros.inertia.fitting import Fit, fit_motion
from tumblest_ros.inertia.stretches import near_rigid_fits

# A break is tried at so many times, and each side is thinned to so many samples.
_BREAKS, _SAMPLES, _ROUNDS = 7, 50, 5
# More unknowns always take up some of the lasting errors, but do not leave as little as this share of the RMS.
_BETTER = 0.65
_FEWEST_SAMPLES = 48
# In units of the white noise. Errors of a sensor that last leave less than this.
_UNEXPLAINED = 3.0
# In a registration's stated sigmas: how far a map may be off.
_FAINT = 2.0
# How far from its start a fit is put to use, in its own lengths.
_SPANS_PREDICTED = 5


def is_mimicry(fit: Fit) -> bool:
    return bool(fit.model.terms) and (_is_driven(fit) or _has_break(fit))


def has_idle_wheel(fit: Fit) -> bool:
    """Whether much is unexplained, and about as much without the stored momentum. Uneven air drag does that."""
    if "stored_momentum" not in fit.model.terms or max(fit.scales) < _UNEXPLAINED:
        return False
    without = fit_motion(fit.log, fit.model.with_terms(fit.model.terms - {"stored_momentum"}), rounds=_ROUNDS)
    return _BETTER * max(without.scales) < max(fit.scales)


def has_faint_wheel(fit: Fit) -> bool:
    """Whether all that the stored momentum does to the attitudes could be the map's error.

    Both come round with each turn. In the roll of a nearly round body they look just alike.
    """
    series = fit.log.attitudes
    if "stored_momentum" not in fit.model.terms or not (series and series.systematic):
        return False
    exact = replace(series, values=fit.model.states(series.times)[0]).with_effects()
    log = replace(fit.log, attitudes=exact)
    stripped = fit.model.with_terms(fit.model.terms - {"stored_momentum"})
    # Without its wheel, the fitted body may move quite otherwise than the rigid one that comes nearest.
    searched = () if log.symmetry_axes.size else near_rigid_fits(log)
    rivals = chain([fit_motion(log.between(*fit.span, _SAMPLES), stripped, rounds=_ROUNDS)], searched)
    return any(np.mean(each.errors[0] ** 2) < (_FAINT * series.stated) ** 2 for each in rivals)


def _is_driven(fit: Fit) -> bool:
    """Whether its damping adds energy: within the log, or soon after, about an axis that the log has hardly shown."""
    if "damping" not in fit.model.terms:
        return False
    (start, end), damping = fit.span, fit.model.perturbations.damping
    paths = (fit.model.rates(np.linspace(start, start + spans * (end - start))) for spans in (1, _SPANS_PREDICTED))
    return any(np.sum(rates @ damping * rates) < 0 for rates in paths)


def _has_break(fit: Fit) -> bool:
    """Whether a rigid body explains the attitudes much better, given one impulse. A gyro shows that as a plain step."""
    # No motion gets below the white noise, which is the unit of the errors.
    if not fit.log.attitudes or len(fit.log.attitudes) < _FEWEST_SAMPLES or _BETTER * fit.scales[0] < 1:
        return False
    times = fit.log.attitudes.times
    edges = times[np.linspace(0, len(times) - 1, _BREAKS + 2).astype(int)]

    def scale(start: float, end: float) -> float:
        middle = fit.model.at((start + end) / 2).with_terms(())
        return fit_motion(fit.log.between(start, end, _SAMPLES), middle, rounds=_ROUNDS).scales[0]

    # The impulse lies somewhere between two edges.
    sides = [(edges[0], edge) for edge in edges[:-1]], [(edge, edges[-1]) for edge in edges[1:]]
    return any(
        all(scale(*side) < _BETTER * fit.scales[0] for side in pair if side[0] < side[1])
        for pair in zip(*sides, strict=True)
    )
