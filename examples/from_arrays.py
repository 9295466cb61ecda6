"""Rates, inertia and a prediction from attitudes in arrays: here, those of a spinning top in free fall."""

import numpy as np
from scipy.spatial.transform import Rotation

import tumblest_ros

times = np.arange(0, 120, 0.5)
# Its axis cones about the angular momentum at 0.15 rad/s, 40 degrees off, and it turns about that axis as well.
angles = np.column_stack([0.15 * times, np.full_like(times, np.radians(40)), 0.2 * times])
noise = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.002, (len(times), 3)))
attitudes_xyzw = (Rotation.from_euler("ZXZ", angles) * noise).as_quat()

rates = tumblest_ros.estimate_rates(times, attitudes_xyzw)
print(f"Final rate: {rates.rates[-1].round(4)} rad/s")

inertia = tumblest_ros.estimate_inertia(times, attitudes_xyzw=attitudes_xyzw)
print(f"{inertia.kind}: J1 = {inertia.J1:.3f}, J2 = {inertia.J2:.3f}")

ahead = inertia.predict([times[-1] + 300])
print(f"In five minutes: {ahead.attitudes_xyzw[0].round(4)}, to {np.degrees(ahead.sigma[0]):.2f} deg RMS")
