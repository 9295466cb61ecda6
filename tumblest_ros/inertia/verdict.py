"""An estimate in words."""

import math

import numpy as np

from tumblest_ros.inertia.chosen_model import WORDS, ChosenModel
from tumblest_ros.inertia.cone import Cone
from tumblest_ros.inertia.estimate import InertiaEstimate, why_no_motion
from tumblest_ros.inertia.motion import MotionModel, Prediction
from tumblest_ros.stats.gates import SIGMAS_95

_KINDS = {
    "triaxial": "a tri-axial tumble",
    "axisymmetric": "an axisymmetric tumble",
    "single_axis": "a spin about one axis",
    "undetermined": "undetermined",
}
_TERM_LABELS = {
    "stored_momentum": ("Stored momentum along x, y, z, over the mean moment of inertia", "rad/s"),
    "damping": ("Damping about x, y, z, over the mean moment of inertia", "1/s"),
}
_AXES = {"low": "major", "high": "minor"}
_USEFUL_SIGMA, _LONGEST_HORIZON = math.radians(5), 86_400.0
_STRETCHES_LISTED = 6


def verdict(estimate: InertiaEstimate) -> list[str]:
    """A sentence a line."""
    lines = [
        f"Motion: {_KINDS[estimate.kind]}{f' about the {_AXES[estimate.energy]} axis' if estimate.energy else ''}."
    ]
    if estimate.ratios:
        margins = SIGMAS_95 * np.sqrt(estimate.ratios.covariance.diagonal())
        ratios = (
            f"J{n} = {_with_margin(*pair)}"
            for n, pair in enumerate(zip(estimate.ratios.values, margins, strict=True), 1)
        )
        lines.append(f"Inertia ratios: {', '.join(ratios)} (95 %).")
    if estimate.cone:
        lines.append(_cone_verdict(estimate.cone))
    if estimate.model:
        lines += _model_verdict(estimate.model)
        if estimate.ratios and estimate.model.warning:
            lines.append(f"Mind that {estimate.model.warning}.")
    if estimate.unobservable:
        lines.append(f"Not observable: {estimate.unobservable}.")
    if estimate.outlook:
        lines.append(estimate.outlook.advice)
    if stretches := [f"{start:.2f} to {end:.2f} s" for start, end in estimate.stretches]:
        more = len(stretches) - _STRETCHES_LISTED
        listed = ", ".join(stretches[:_STRETCHES_LISTED]) + f", and {more} more in summary.json" * (more > 0)
        lines.append(
            f"{'Stretches' if estimate.model and estimate.model.names else 'Torque-free stretches'} used: {listed}."
        )
    if estimate.motion:
        end = estimate.stretches[-1][1]
        speed, ahead = np.linalg.norm(estimate.motion.rates(np.array([end]))), horizon(estimate.motion, end)
        reach = "a day or more" if ahead == _LONGEST_HORIZON else f"{ahead:.0f} s"
        proviso = f"Without {'any other ' * bool(estimate.motion.perturbations)}torque"
        if estimate.motion.symmetry_axes.size:
            lines.append(f"{proviso}, a prediction of the axis holds to 5 deg for {reach}.")
        else:
            spin = f"Final spin: {math.degrees(speed):.4g} deg/s"
            lines.append(f"{spin}. {proviso}, a prediction holds to 5 deg for {reach}.")
    else:
        lines.append(f"No prediction: {why_no_motion(estimate.unobservable, estimate.stretches)}.")
    return lines


def horizon(motion: MotionModel, now: float) -> float:
    """How long the prediction's RMS error stays under 5 degrees, s."""
    ahead = np.concatenate([[0], np.geomspace(0.1, _LONGEST_HORIZON, 400)])
    # In parts, since a motion that has to be integrated costs more the further it goes.
    for rows in np.array_split(np.arange(len(ahead)), 10):
        if len(failing := rows[motion.predict(now + ahead[rows]).axis_sigma > _USEFUL_SIGMA]):
            return float(ahead[max(failing[0] - 1, 0)])
    return _LONGEST_HORIZON


def reach_notes(predicted: Prediction) -> list[str]:
    """A warning where some of the times lie beyond the horizon."""
    beyond = int((predicted.axis_sigma > _USEFUL_SIGMA).sum())
    which = "every time" if beyond == len(predicted.rates) else f"{beyond} of the {len(predicted.rates)} times"
    return [f"at {which} the prediction is beyond what the fit supports: its error is over 5 deg"] * bool(beyond)


def _cone_verdict(cone: Cone) -> str:
    rate, angle = (
        _with_margin(math.degrees(value), math.degrees(SIGMAS_95 * sigma))
        for value, sigma in ((cone.rate, cone.rate_sigma), (cone.half_angle, cone.half_angle_sigma))
    )
    momentum = ", ".join(f"{each:.3f}" for each in cone.momentum_direction_xyz)
    return f"The axis circles the momentum, ({momentum}) in the world, at {rate} deg/s and {angle} deg from it (95 %)."


def _model_verdict(model: ChosenModel) -> list[str]:
    name = f"with {' and '.join(WORDS[each] for each in model.names)}" if model.names else "rigid and torque-free"
    lines = [f"Model: {name}; {model.grounds}."]
    for term, (values, covariance) in model.terms.items():
        label, unit = _TERM_LABELS[term]
        margins = SIGMAS_95 * np.sqrt(covariance.diagonal())
        lines.append(f"{label}: {', '.join(map(_with_margin, values[:3], margins))} {unit} (95 %).")
    return lines


def _with_margin(value: float, margin: float) -> str:
    digits = min(max(1 - math.floor(math.log10(margin + 1e-300)), 0), 8)
    return f"{value:.{digits}f} +- {margin:.{digits}f}"
