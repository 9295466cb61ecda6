"""Finds the simplest motion model that explains a log. Flaws of the sensors come first, and a torque comes last."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tumblest_ros.dynamics.perturbations import TERM_SIZES, Term
from tumblest_ros.inertia.fitting import Fit, fit_motion
from tumblest_ros.inertia.mimicry import has_faint_wheel, has_idle_wheel, is_mimicry
from tumblest_ros.inertia.model_odds import BiasPrior, is_beaten, simplest_standing, weigh_models
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.series import Log
from tumblest_ros.inertia.stretches import fit_as_one, fit_near, fit_whole, holds, peel_stretches
from tumblest_ros.inertia.wobble import fit_wobble

# With fewer samples, a richer model fits whatever they are.
_FEWEST_SAMPLES = 20
# The sigma of a gyro's flaws, as a share of the widest, and its chance.
_GYRO_FLAWS = {1e-3: 0.6, 0.1: 0.2, 1.0: 0.2}


def find_stretches(log: Log, hint: MotionModel | None = None) -> list[Fit]:
    """A fit for each stretch, in order of time. `hint` is an earlier fit of the log's end."""
    whole = fit_whole(log, hint)
    if whole is None and log.symmetry_axes.size:
        whole = fit_wobble(log)
    if contradicts_orbit(log, whole):
        return find_stretches(replace(log, orbit=None), hint)
    if whole is None and (doubted := _doubting_gyro(log)) is not log:
        whole = fit_whole(doubted, hint)
    if (whole := whole or fit_richer(log, hint)) and not is_mimicry(whole := climb(whole)):
        return [whole]
    fits = [weighed(fit) for fit in peel_stretches(log)]
    terms = shared_terms(fits)
    return [weighed(fit) for fit in peel_stretches(log, terms)] if terms else fits


def fit_unbroken(log: Log) -> Fit:
    """One motion for all of the log. Where no model explains it, that is the rigid body's that comes nearest."""
    rigid = fit_as_one(log)
    return climb(rigid if holds(rigid) else fit_richer(log, None) or rigid)


def fit_richer(log: Log, hint: MotionModel | None) -> Fit | None:
    """One motion for all of a log that no rigid body explains, if more terms give one."""
    if len(log.times) < _FEWEST_SAMPLES or log.symmetry_axes.size:
        return None
    for term in TERM_SIZES:
        # A hint that has the other term gives a start with both.
        fit = fit_whole(log, hint and hint.with_terms(hint.terms | {term}), [term])
        if fit and not (is_mimicry(fit) or has_faint_wheel(fit)):
            return fit
    return None


def climb(fit: Fit, prior: BiasPrior | None = None) -> Fit:
    """The fit with the terms that the test calls for, as far as they explain the log, and with its rivals."""
    fit = weighed(fit, prior)
    for _ in range(len(TERM_SIZES) + 1):
        if (terms := _called_for(fit)) == fit.model.terms:
            break
        other = _with_terms(fit, terms)
        if not holds(other):
            break
        fit = weighed(other, prior)
    return fit


def weighed(fit: Fit, prior: BiasPrior | None = None) -> Fit:
    """With its rivals. `prior` is that of its biases, where it is other than the one that they are fitted under."""
    if len(fit.log.times) < _FEWEST_SAMPLES or (fit.log.symmetry_axes.size and fit.model.has_sphere_tensor):
        return fit
    doubted = fit
    if (log := _doubting_gyro(fit.log)) is not fit.log:
        doubted = replace(fit, log=log, biases=np.zeros(log.bias_places[-1].stop))
    prior = prior or BiasPrior.of(len(doubted.biases), {1.0: 1.0} if fit.log.attitudes else _GYRO_FLAWS)
    return replace(fit, rivals=weigh_models(doubted, prior))


def shared_terms(fits: Sequence[Fit]) -> frozenset[Term]:
    """It is one body, so its stretches get one model: with the term that is called for longest, if that is mostly."""
    if len(fits) == 1:
        return _called_for(fits[0])
    votes = [(np.ptp(fit.span), _called_for(fit)) for fit in fits if fit.rivals]
    leads = {term: sum(span if term in terms else -span for span, terms in votes) for term in TERM_SIZES}
    best = max(leads, key=leads.__getitem__)
    return frozenset([best] if leads[best] > 0 else [])


def contradicts_orbit(log: Log, whole: Fit | None) -> bool:
    """Whether the log is better explained without the gravity gradient. `whole` is the fit with it, if one holds."""
    if log.orbit is None or log.symmetry_axes.size:
        return False
    without = replace(log, orbit=None)
    if whole is None:
        return fit_whole(without) is not None
    other = fit_near(without, whole.model)
    return other is not None and other.misfit < whole.misfit and is_beaten(whole, other.model)


def _called_for(fit: Fit) -> frozenset[Term]:
    terms = simplest_standing(fit.rivals.chances) if fit.rivals else fit.model.terms
    if not terms or is_mimicry(richer := _with_terms(fit, terms)):
        return frozenset()
    return terms - {"stored_momentum"} if has_idle_wheel(richer) or has_faint_wheel(richer) else terms


def _with_terms(fit: Fit, terms: frozenset[Term]) -> Fit:
    return fit if terms == fit.model.terms else fit_motion(_doubting_gyro(fit.log), fit.model.with_terms(terms))


def _doubting_gyro(log: Log) -> Log:
    """A gyro on its own is at first fitted as it reads, but its flaws could pass for a term."""
    if log.attitudes or log.gyro is None or log.gyro.bias_effect.any():
        return log
    return replace(log, gyro=log.gyro.with_flaws())
