"""How well the fitted motion explains the measurements, stretch by stretch."""

from collections.abc import Sequence

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.inertia import tensors
from tumblest_ros.inertia.analysis import Stretch
from tumblest_ros.inertia.classification import describe
from tumblest_ros.inertia.series import Attitudes
from tumblest_ros.offline.report.page import Section
from tumblest_ros.offline.report.plots import SINCE_START, panels, xyz_curves
from tumblest_ros.stats.gates import SIGMAS_95


def residuals_section(stretches: Sequence[Stretch], start: float) -> list[Section]:
    if not stretches:
        return []
    found = [_residuals(stretch) for stretch in stretches]
    joined = {label: np.concatenate([each[label] for each in found if label in each]) for label in _labels(found)}
    rows = {label: xyz_curves("", table[:, 0] - start, table[:, 1:], dots=True) for label, table in joined.items()}
    caption = (
        "In the body's frame, for the samples that were fitted. Noise alone leaves an even band about zero. A wave or "
        "a drift is something that the motion lacks: a torque, or an error of the sensor."
    )
    return [Section("Residuals of the fit", caption, panels(SINCE_START, rows))]


def stretches_section(stretches: Sequence[Stretch]) -> list[Section]:
    if not stretches:
        return []
    found = [_residuals(stretch) for stretch in stretches]
    labels = _labels(found)
    table = [["stretch", "from, s", "to, s", "spin, deg/s", "motion", "J1", "J2"]]
    table[0] += [f"RMS residual of {label}" for label in labels]
    for number, (stretch, residuals) in enumerate(zip(stretches, found, strict=True), 1):
        spin = np.degrees(np.linalg.norm(stretch.motion.rates(np.linspace(*stretch.span, 50)), axis=1).mean())
        sizes = [f"{_rms(residuals[label][:, 1:]):.2g}" if label in residuals else "" for label in labels]
        table.append([str(number), *(f"{end:.2f}" for end in stretch.span), f"{spin:.4g}", *_body(stretch), *sizes])
    caption = "What each toss or stretch shows of the body, with 95 % intervals."
    if len(stretches) > 1:
        caption += " The answer pools them. The last also draws on the others, since any prediction starts from it."
    return [Section("Stretches", caption, table=table)]


def _residuals(stretch: Stretch) -> dict[str, Array]:
    """By what was measured: rows of time, x, y and z. A direction that was not measured has none."""
    return {
        "attitude, deg" if isinstance(series, Attitudes) else "rate, deg/s": np.column_stack(
            [series.times, np.degrees(np.einsum("nij,nj->ni", np.linalg.pinv(series.whitening, 1e-9), errors))]
        )
        for series, errors in zip(stretch.fit.log.series, stretch.fit.errors, strict=True)
    }


def _labels(found: Sequence[dict[str, Array]]) -> list[str]:
    return sorted({label for each in found for label in each})


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))


def _body(stretch: Stretch) -> list[str]:
    """Its kind of motion, J1 and J2."""
    if stretch.spins:
        return ["steady spin" if stretch.motion.has_sphere_tensor else "wobble", "", ""]
    covering = stretch.covering_covariance + stretch.wheel_covariance
    kind, ratios = describe(tensors.physical(stretch.motion.inertia), stretch.shape_covariance, covering)
    if ratios is None:
        return [kind, "", ""]
    margins = SIGMAS_95 * np.sqrt(ratios.covariance.diagonal())
    return [kind, *(f"{value:.4f} +- {margin:.2g}" for value, margin in zip(ratios.values, margins, strict=True))]
