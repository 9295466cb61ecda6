"""An inspection in words."""

import numpy as np

from tumblest_ros._inertia.verdict import verdict
from tumblest_ros._offline.inspection import Inspection
from tumblest_ros._offline.smoothing import Smoothed


def inspection_verdict(inspection: Inspection, smoothed: Smoothed) -> list[str]:
    state = smoothed.estimates[-1].state
    lines = [f"Tracked {len(inspection.pipeline.estimates)} of {inspection.recording.scan_count} scans."]
    if not state.inertial:
        lines.append("There is no IMU, so attitudes and rates are relative to the sensor.")
    if "scan_times_unknown" in inspection.health.faults:
        lines.append("The scans have no times, so each second here stands for one scan.")
    if not state.metric:
        return [*lines, *verdict(smoothed.inertia), "A single camera shows no scale, so lengths are left empty."]
    centre, sigma = ", ".join(f"{each:.3f}" for each in state.com), np.sqrt(np.trace(state.com_covariance))
    return [
        *lines,
        *verdict(smoothed.inertia),
        f"Centre of mass: ({centre}) m in the target frame, to {sigma:.2g} m RMS.",
    ]
