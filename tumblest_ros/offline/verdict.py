"""An inspection in words."""

import numpy as np

from tumblest_ros.inertia.verdict import verdict
from tumblest_ros.offline.model_comparison import ModelComparison
from tumblest_ros.offline.results import Results
from tumblest_ros.shape.meshing import Shape

# How far a mesh's figures may be from a uniform body's: as a share of a ratio, and of the target's size.
_MESH_RATIO_ERROR, _MESH_CENTRE_ERROR = 0.15, 0.03


def inspection_verdict(results: Results) -> list[str]:
    inspection, smoothed = results.inspection, results.smoothed
    state = smoothed.estimates[-1].state
    counts = f"Tracked {len(smoothed.estimates)} of {inspection.recording.scan_count} scans"
    counts += (
        f", {len(inspection.pipeline.estimates)} of them live."
        if len(inspection.pipeline.estimates) < len(smoothed.estimates)
        else "."
    )
    if smoothed.doubt:
        listed = [f"Candidate: {_xyz(each.point)} in the sensor's frame." for each in inspection.candidates()]
        return [f"Do not rely on these results: {smoothed.doubt}.", *listed, "No inertia and no prediction.", counts]
    lines = verdict(smoothed.inertia)
    if state.metric:
        sigma = np.sqrt(np.trace(state.com_covariance))
        lines.append(f"Centre of mass: {_xyz(state.com)} in the target frame, to {sigma:.2g} m RMS.")
    else:
        lines.append("A single camera shows no scale, so lengths are left empty.")
    if smoothed.symmetry_axes.shape[1] == 1:
        ends = " to ".join(map(_xyz, smoothed.axis_ends))
        lines.append(f"The axis runs from {ends} in the target frame, whose roll about it is a convention.")
    if comparison := ModelComparison.of(inspection, smoothed):
        lines += _model_verdict(comparison)
    if results.shape:
        lines.append(_shape_verdict(results.shape, results))
    if smoothed.calibration and (flaws := smoothed.calibration.flaws()):
        lines.append(
            f"The chaser's sensors were corrected for {' and '.join(flaws)}; calibrated.yaml has the settings."
        )
    if not state.inertial:
        lines.append("There is no IMU, so attitudes and rates are relative to the sensor.")
    if untimed := inspection.health.faults.get("point_times_missing"):
        lines.append(f"Mind that {untimed.detail}.")
    if "scan_times_unknown" in inspection.health.faults:
        lines.append("The scans have no times, so each second here stands for one scan.")
    return [*lines, counts]


def _model_verdict(comparison: ModelComparison) -> list[str]:
    lines = [f"The target frame is the model's. The two agree in {comparison.agreement:.0%} of what was seen."]
    if ambiguity := comparison.ambiguity.in_words():
        lines.append(f"Mind that {ambiguity}.")
    for parts, owner, other in ((comparison.extra, "target", "model"), (comparison.missing, "model", "target")):
        if parts:
            count, which = ("a part", "It") if len(parts) == 1 else (f"{len(parts)} parts", "The largest")
            place = f"{which} is {parts[0].extent.max():.2g} m across, at {_xyz(parts[0].centre)}"
            lines.append(f"The {owner} has {count} that the {other} lacks. {place}.")
    return lines


def _shape_verdict(shape: Shape, results: Results) -> str:
    seen = f"only partly seen ({shape.seen_share:.0%})"
    if shape.mass is None:
        return f"The shape is {seen}, so it gives no mass properties."
    ratios, state, dynamic = shape.principal()[0], results.smoothed.estimates[-1].state, results.smoothed.inertia.ratios
    line = f"A uniform body of this shape would have J1 = {ratios[0]:.2f}, J2 = {ratios[1]:.2f}, and its centre at "
    line += _xyz(shape.mass.centre)
    if shape.partly_seen:
        return f"{line}, but the shape is {seen}."
    offset, slack = shape.mass.centre - state.com, _MESH_CENTRE_ERROR * np.ptp(shape.vertices, axis=0).max()
    uneven = offset @ np.linalg.solve(9 * state.com_covariance + slack**2 * np.eye(3), offset) > 1
    if dynamic:
        margins = _MESH_RATIO_ERROR * ratios + 3 * np.sqrt(dynamic.covariance.diagonal())
        uneven = uneven or (np.abs(ratios - dynamic.values) > margins).any()
    return f"{line}: {'the mass is uneven' if uneven else 'the motion does not contradict that'}."


def _xyz(point: np.ndarray) -> str:
    return f"({', '.join(f'{each:.3f}' for each in point)}) m"
