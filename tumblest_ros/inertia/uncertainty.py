"""The covariance of a fit, allowing for errors that are not white.

Registration errors follow the view, and a real body is never quite free, so errors last from one sample to the next.
They are modelled as white noise plus a Gauss-Markov process, whose size and time constant are chosen by restricted
maximum likelihood; that accounts for the slow errors which the fit itself has absorbed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import transposed
from tumblest_ros.inertia.fitting import (
    Fit,
    Linearised,
    extras,
    normal_equations,
    prior_information,
    solve_scaled,
    weighted_jacobians,
)
from tumblest_ros.inertia.motion import SIZE
from tumblest_ros.inertia.series import Attitudes

_BLOCKS = 60
# Time constants as shares of the span, and variances as multiples of a block mean's white variance.
_TIME_CONSTANTS, _STRENGTHS = (0.01, 0.04, 0.15, 0.6), 4.0 ** np.arange(-1, 7)
# Twice the log-likelihood by which lasting errors must beat white ones.
_EVIDENCE = 6.0
# The errors that are a smooth function of the attitude: the larger of these shares of the white noise and of the stated
# sigma. Both are measured in simulated inspections.
_VIEW_SHARES = 0.8, 0.3
# A wrong mount looks just like them. Against it they count as this share of the stated sigma, if that is more.
_STATED_VIEW_SHARE = 0.7
# Of a prior's information. Less than this, the data does not have.
_ROUNDING = 1e-3


def covariance(fit: Fit) -> Array:
    """Of the model's state: the sandwich of the fit's own weights with the errors' real covariance."""
    blocks = weighted_jacobians(fit)
    bread, _ = normal_equations(fit, blocks)
    inverse = solve_scaled(bread, np.eye(len(bread)))
    result = (inverse @ _gradient_covariance(fit, blocks) @ inverse.T)[: fit.model.size, : fit.model.size]
    return (result + result.T) / 2


def with_drift(fit: Fit, times: Array, drift_sigmas: Array) -> Fit:
    """The fit, allowing also for the RMS drift that registration states at these times, which are the whole track's.

    The target frame is that of the track's middle, so a stretch that lies to one side is turned as a whole too.
    """
    series = fit.log.attitudes
    assert series is not None
    stated = np.sqrt(np.mean(np.interp(series.times, times, drift_sigmas) ** 2))
    middle = times[(times >= fit.span[0]) & (times <= fit.span[1])].mean()
    offset = stated * min(abs(middle - times.mean()) / (times.std() or 1.0), 1.0) / np.sqrt(3)
    held = np.concatenate([series.held_effect, np.tile(offset * np.eye(3), (len(series), 1, 1))], axis=2)
    series = replace(series, drift=np.hypot(series.drift, stated), held_effect=held)
    return replace(fit, log=replace(fit.log, attitudes=series))


def with_revision(fit: Fit, times: Array, revisions: Array) -> Fit:
    """The fit of attitudes that were registered again, by these rotations, to a map made from an earlier fit.

    They agree with that fit in part because it shaped the map, so their residuals understate their errors. The
    revision is therefore a consider parameter, which may be wrong by as much as it changed.
    """
    series = fit.log.attitudes
    assert series is not None
    own = revisions[np.searchsorted(times, series.times)]
    held = np.concatenate([series.held_effect, (own - own.mean(axis=0))[:, :, None]], axis=2)
    return replace(fit, log=replace(fit.log, attitudes=replace(series, held_effect=held)))


class Likelihood(NamedTuple):
    """Of a step z in some unknowns, in units of their priors' sigmas: its logarithm is pull.z - z.information.z / 2."""

    information: Array
    pull: Array
    # How far the other unknowns move with each unit of z.
    following: Array


def bias_likelihood(fit: Fit) -> tuple[Array, Array]:
    """The information and the pull of the data alone on the biases."""
    return likelihood(fit, fit.model.size)[:2]


def likelihood(fit: Fit, first: int) -> Likelihood:
    """What the data alone says of the unknowns from the `first` on, which are among the fit's `extras`.

    With the others eliminated, the gradient is g = A z + noise, and the noise has the real errors' covariance F.
    """
    blocks = weighted_jacobians(fit)
    hessian, gradient = normal_equations(fit, blocks)
    # What these unknowns explain is not noise.
    step = solve_scaled(hessian, gradient)
    left = [each._replace(errors=each.errors - each.jacobians @ step) for each in blocks]
    spread = _gradient_covariance(fit, left, _STATED_VIEW_SHARE)
    values, sigmas = (each[first - SIZE :] for each in extras(fit))
    unit, following = np.eye(len(values)), -solve_scaled(hessian[:first, :first], hessian[:first, first:]) * sigmas
    eliminate = np.hstack([following.T, np.diag(sigmas)])
    response = eliminate @ hessian @ eliminate.T - unit
    gain = np.linalg.solve(eliminate @ spread @ eliminate.T - (1 - _ROUNDING) * unit, response).T
    information = gain @ response
    return Likelihood((information + information.T) / 2, gain @ (eliminate @ gradient + values / sigmas), following)


def _gradient_covariance(fit: Fit, blocks: list[Linearised], stated_share: float = _VIEW_SHARES[1]) -> Array:
    moment = prior_information(fit)
    for series, (errors, jacobians, whitening), scale in zip(fit.log.series, blocks, fit.scales, strict=True):
        responses = transposed(jacobians) @ whitening
        held = (responses @ series.held_effect).sum(axis=0)
        moment += _error_moment(series.times, errors, jacobians) + held @ held.T
        if isinstance(series, Attitudes):
            moment += _walk_moment(series, responses) + _drift_moment(series, responses)
            if series.systematic:
                view_sigma = max(_VIEW_SHARES[0], stated_share * series.stated / scale)
                moment += view_sigma**2 * _view_moment(series, jacobians)
    return moment


def _error_moment(times: Array, errors: Array, jacobians: Array) -> Array:
    """J^T C J, for the errors' covariance C."""
    rows = jacobians.reshape(errors.size, -1)
    freedom = max(errors.size - rows.shape[1], 1)
    white = float(np.sum(errors**2)) / freedom
    # With few samples the variance is itself unsure, which widens the intervals as Student's t does.
    moment = white * (1 + 3 / freedom) * rows.T @ rows
    if len(times) < 12:
        return moment
    edges = np.linspace(0, len(times), min(_BLOCKS, len(times)) + 1).astype(np.intp)
    roots = np.sqrt(np.diff(edges))
    centres = np.add.reduceat(times - times[0], edges[:-1]) / roots**2 / (times[-1] - times[0])
    block_errors = np.add.reduceat(errors, edges[:-1]) / roots[:, None]
    block_jacobians = np.add.reduceat(jacobians, edges[:-1]) / roots[:, None, None]
    blocks = _lasting_covariance(centres, block_errors, block_jacobians)
    if blocks is None:
        return moment
    extra = np.einsum("aip,ab,biq->pq", block_jacobians, blocks, block_jacobians, optimize=True)
    return moment + extra


def _lasting_covariance(centres: Array, errors: Array, jacobians: Array) -> Array | None:
    """The covariance of the blocks' errors on one axis, or None where white noise explains them."""
    flat = jacobians.reshape(errors.size, -1)
    basis, sizes, _ = np.linalg.svd(flat / (np.linalg.norm(flat, axis=0) + 1e-300), full_matrices=False)
    # Only what the data determines is absorbed; the rest is held by the priors.
    basis = basis[:, sizes > 1e-7]
    columns = np.column_stack([basis, errors.ravel()]).reshape(len(errors), -1)
    freedom = errors.size - basis.shape[1]

    def deviances_and_variances(correlation: Array, strengths: Array) -> tuple[Array, Array]:
        """Of white errors plus each multiple of these. The correlation's eigenvectors whiten them all."""
        gains, axes = np.linalg.eigh(correlation)
        spectra = 1 + np.outer(strengths, gains)
        whitened = (axes.T @ columns / np.sqrt(spectra)[:, :, None]).reshape(len(strengths), errors.size, -1)
        pivots = np.abs(np.einsum("kii->ki", np.linalg.qr(whitened, "r"))) + 1e-150
        variances = pivots[:, -1] ** 2 / freedom
        determinants = 3 * np.log(spectra).sum(axis=1) + 2 * np.log(pivots[:, :-1]).sum(axis=1)
        return freedom * np.log(variances) + determinants, variances

    correlations = np.exp(-np.abs(centres[:, None] - centres) / np.array(_TIME_CONSTANTS)[:, None, None])
    deviances, variances = np.stack([deviances_and_variances(each, _STRENGTHS) for each in correlations], axis=1)
    if deviances_and_variances(np.eye(len(centres)), np.zeros(1))[0].item() - deviances.min() < _EVIDENCE:
        return None
    weights = np.exp((deviances.min() - deviances) / 2)
    return np.tensordot((weights * variances / weights.sum()) @ _STRENGTHS, correlations, 1)


def _walk_moment(series: Attitudes, responses: Array) -> Array:
    """J^T C J for the random walk of the world frame, counted back from the last sample."""
    responses = np.cumsum(responses @ transposed(series.values), axis=0)[:-1]
    return series.frame_walk**2 * np.einsum("n,npi,nqi->pq", np.diff(series.times), responses, responses, optimize=True)


def _drift_moment(series: Attitudes, responses: Array) -> Array:
    """J^T C J for an error about any axis of the target, in proportion to the time."""
    response = np.tensordot((series.times - series.times.mean()) / (series.times.std() or 1.0), responses, 1)
    return series.drift**2 / 3 * response @ response.T


def _view_moment(series: Attitudes, jacobians: Array) -> Array:
    """J^T C J for errors of unit size that come round with the view, once or twice a turn."""
    once = series.values.reshape(-1, 9) / np.sqrt(3)
    harmonics = np.hstack([once, (once[:, :, None] * once[:, None]).reshape(-1, 81)])
    responses = (harmonics.T @ jacobians.reshape(len(once), -1)).reshape(-1, jacobians.shape[-1])
    return responses.T @ responses / 2
