"""How likely each motion model is, by a score test with the errors' real covariance.

Each term is absent, or Gaussian with one of a few sizes, as the flaws of the chaser's sensors are. The likelihood is
linearised in all terms and flaws at once, so the chance of every combination has a closed form.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import softmax

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.perturbations import TERM_SIZES, Term
from tumblest_ros.geometry.rotations import angle_between, rotation_vectors_between
from tumblest_ros.inertia.fitting import (
    SHAPE,
    WIDEST_TERMS,
    Fit,
    Rivals,
    extras,
    fit_motion,
    prior_information,
    solve_scaled,
)
from tumblest_ros.inertia.motion import SIZE, MotionModel
from tumblest_ros.inertia.uncertainty import Likelihood, bias_likelihood, likelihood
from tumblest_ros.sensors.flaw_prior import Evidence
from tumblest_ros.stats.gates import SIGMAS_95, widest_sigma
from tumblest_ros.stats.mixtures import RULED_OUT, covering_weight

# For each term: sigmas as multiples of the rate, and the chance of each. The first is too small to count as present.
_PRIOR: dict[Term, dict[float, float]] = {
    "stored_momentum": {3e-4: 0.9, 0.008: 0.025, 0.05: 0.025, 0.3: 0.025, 2.0: 0.025},
    "damping": {1e-7: 0.988, 1e-3: 0.01, 1e-2: 0.001, 0.1: 0.001},
}
# A simpler model is given up for one that is this many times as likely.
_DECISIVE = 100.0
_NEGLIGIBLE = 1e-6
# A rival is matched from the log's start to this many of its spans after its end, at so many times.
_SPANS_AHEAD, _MATCHED_TIMES = 1.5, 60
# rad. A closer match is not worth moving the state along a direction that hardly shows.
_CLOSE_MATCH = 1e-3


@dataclass(frozen=True, eq=False)
class BiasPrior:
    """A mixture of Gaussians for a fit's biases, in their units."""

    # A row of sigmas for each part, and its chance.
    sigmas: Array
    chances: Array
    # What the log has been corrected by already.
    applied: Array
    # From other logs.
    earlier: Evidence

    @classmethod
    def of(cls, count: int, chances: dict[float, float]) -> "BiasPrior":
        """All `count` biases have one of these sigmas."""
        sigmas, nothing = np.outer(list(chances), np.ones(count)), Evidence(np.zeros((count, count)), np.zeros(count))
        return cls(sigmas, np.array(list(chances.values())), np.zeros(count), nothing)


def weigh_models(fit: Fit, prior: BiasPrior) -> Rivals | None:
    """None where the log turns too far to be integrated."""
    full = replace(fit, model=fit.model.with_terms(TERM_SIZES))
    start, end = fit.span
    ahead = full.model.linearise(np.linspace(start, end + _SPANS_AHEAD * (end - start), _MATCHED_TIMES))[2][:, :3]
    if not np.isfinite(ahead).all():
        return None
    ahead = (np.eye(3) - fit.log.symmetry_axes @ fit.log.symmetry_axes.T) @ ahead
    seen = likelihood(full, SIZE)
    chances, moments = _posterior(full, seen, prior)
    # The mean square of the step in the terms and biases that would be right under a model with a term that ours lacks.
    step = np.zeros_like(seen.information)
    for terms, moment in moments.items():
        if terms - fit.model.terms:
            step += covering_weight(chances[terms]) * moment
    biases, shape = slice(full.model.size - SIZE, None), seen.following[SHAPE]
    by_step = np.vstack([seen.following, np.diag(extras(full)[1])])[: full.model.size]
    state = _matching_covariance(fit, full.model, ahead, ahead @ by_step, step)
    return Rivals(chances, state, shape @ step @ shape.T, step[biases, biases])


def simplest_standing(chances: dict[frozenset[Term], float]) -> frozenset[Term]:
    """The terms of the simplest model that no other beats decisively."""
    standing = [terms for terms, chance in chances.items() if _DECISIVE * chance > max(chances.values())]
    return min(standing, key=lambda terms: (len(terms), -chances[terms]))


def is_beaten(fit: Fit, other: MotionModel) -> bool:
    """Whether the attitudes are decisively likelier under another motion that is fitted with as many unknowns."""
    series = fit.log.attitudes
    assert series is not None
    difference = rotation_vectors_between(fit.model.states(series.times)[0], other.states(series.times)[0])
    log = replace(fit.log, attitudes=replace(series, bias_effect=difference[:, :, None]), gyro=None)
    information, pull = bias_likelihood(replace(fit, log=log, biases=np.zeros(1), errors=fit.errors[:1]))
    return bool(pull[0] - information[0, 0] / 2 > np.log(_DECISIVE))


def refused_wheel(fit: Fit) -> MotionModel | None:
    """The motion with a wheel, where the test calls for one that is not taken.

    The body that has it may lie far along a curved valley, which the test's one linear step does not reach.
    """
    terms = simplest_standing(fit.rivals.chances) if fit.rivals else fit.model.terms
    if "stored_momentum" not in terms - fit.model.terms or not (fit.log.attitudes and fit.log.attitudes.systematic):
        return None
    return fit_motion(fit.log, fit.model.with_terms(terms)).model


def covering(motion: MotionModel, rival: MotionModel, span: tuple[float, float]) -> MotionModel:
    """With a doubt of its spin from the log's end on, so that its sigma grows as fast as the rival draws away."""
    start, end = span
    ahead = np.linspace(0, _SPANS_AHEAD * (end - start), _MATCHED_TIMES)
    apart = angle_between(motion.states(end + ahead)[0], rival.states(end + ahead)[0])
    motion = motion.at(end)
    step = np.zeros(motion.size)
    step[3:6] = (apart @ ahead) / (ahead @ ahead) * motion.rate / np.linalg.norm(motion.rate)
    return replace(motion, covariance=motion.covariance + np.outer(step, step))


def unseen_wheel(fit: Fit) -> float:
    """The share of the body's momentum that a wheel could hold in the direction that shows least, at 95 %.

    The prior is alike in all directions, so in a chance the others vouch for that one. A real wheel may lie along it.
    """
    wheeled = replace(fit, model=fit.model.with_terms(fit.model.terms | {"stored_momentum"}))
    information, wheel = likelihood(wheeled, SIZE).information, slice(TERM_SIZES["stored_momentum"])
    sigma = extras(wheeled)[1][0] * widest_sigma(np.linalg.inv(information + np.eye(len(information)))[wheel, wheel])
    return float(SIGMAS_95 * sigma / (np.linalg.norm(fit.model.inertia @ fit.model.rate) + 1e-300))


def _posterior(
    full: Fit, seen: Likelihood, prior: BiasPrior
) -> tuple[dict[frozenset[Term], float], dict[frozenset[Term], Array]]:
    """For each model: its chance; and, unless it is ruled out, the mean square step from the fit under it."""
    models, sigmas, chances = _prior_parts(prior)
    present, biases = np.divide(*extras(full)), slice(full.model.size - SIZE, None)
    present[biases] += prior.applied
    information, pull = seen.information.copy(), seen.pull.copy()
    information[biases, biases] += prior.earlier.information
    pull[biases] += prior.earlier.pull - prior.earlier.information @ present[biases]

    # In units of each part's own sigmas.
    hessians = sigmas[:, :, None] * information * sigmas[:, None] + np.eye(len(pull))
    gradients = sigmas * pull - present / sigmas
    steps = np.linalg.solve(hessians, gradients[:, :, None])[:, :, 0]
    deviances = np.sum((present / sigmas) ** 2 - steps * gradients, axis=1) + np.linalg.slogdet(hessians)[1]
    weights = softmax(np.log(chances) - deviances / 2)

    totals, moments = {terms: float(weights[models == terms].sum()) for terms in dict.fromkeys(models)}, {}
    for terms, total in totals.items():
        if total > RULED_OUT:
            parts = (models == terms) & (weights > _NEGLIGIBLE)
            scaled = np.linalg.inv(hessians[parts]) + steps[parts, :, None] * steps[parts, None]
            moments[terms] = np.einsum("k,ki,kij,kj->ij", weights[parts] / total, sigmas[parts], scaled, sigmas[parts])
    return totals, moments


def _prior_parts(prior: BiasPrior) -> tuple[Array, Array, Array]:
    """For each combination of sizes: its model, its sigmas in units of the widest, and its chance."""
    models, sigmas, chances = [], [], []
    for combination in product(*(_PRIOR[term] for term in TERM_SIZES)):
        sizes = dict(zip(TERM_SIZES, combination, strict=True))
        row = np.repeat([size / WIDEST_TERMS[term] for term, size in sizes.items()], list(TERM_SIZES.values()))
        models += [frozenset(term for term, size in sizes.items() if size > min(_PRIOR[term]))] * len(prior.chances)
        sigmas.append(np.hstack([np.tile(row, (len(prior.chances), 1)), prior.sigmas]))
        chances.append(np.prod([_PRIOR[term][size] for term, size in sizes.items()]) * prior.chances)
    return np.array(models), np.vstack(sigmas), np.concatenate(chances)


def _matching_covariance(fit: Fit, full: MotionModel, by_state: Array, by_step: Array, step: Array) -> Array:
    """The covariance of the fit's own state that gives about the same errors of attitude as a rival's `step` does.

    A rival's tensor and rate differ from ours by much more than its path does, since its terms make up for them.
    """
    size, own = fit.model.size, np.isin(full.perturbations.owners, list(fit.model.terms))
    rows = by_state[:, :, np.append(np.ones(SIZE, bool), own)].reshape(-1, size)
    errors = by_step.reshape(len(rows), -1)
    match = solve_scaled(rows.T @ rows + _CLOSE_MATCH**2 * prior_information(fit)[:size, :size], rows.T @ errors)
    unmatched, covariance = errors - rows @ match, match @ step @ match.T
    covariance[:3, :3] += (
        np.sum(unmatched @ step * unmatched) / len(by_state) / (3 - fit.log.symmetry_axes.shape[1]) * np.eye(3)
    )
    return covariance
