"""Clouds fed by hand: here, those of a box that turns at 0.1 rad/s about the camera's y axis."""

import numpy as np
from scipy.spatial.transform import Rotation

import tumblest_ros

HALF_EDGES, CENTRE = np.array([0.2, 0.14, 0.1]), np.array([0.0, 0.0, 1.5])
rays = np.stack([*np.mgrid[-0.25:0.25:0.005, -0.25:0.25:0.005].reshape(2, -1), np.ones(10_000)], axis=1)
noise = np.random.default_rng(0)


def cloud(attitude: Rotation) -> np.ndarray:
    """Where each ray enters the box; NaN where it misses."""
    origin, directions = attitude.inv().apply(-CENTRE), attitude.inv().apply(rays)
    crossings = (np.array([-HALF_EDGES, HALF_EDGES])[:, None] - origin) / directions
    entry, leaving = crossings.min(axis=0).max(axis=1), crossings.max(axis=0).min(axis=1)
    return rays * np.where(entry < leaving, entry + noise.normal(0, 0.002, len(rays)), np.nan)[:, None]


estimator = tumblest_ros.Estimator()
for time in range(30):
    estimator.add_cloud(time, cloud(Rotation.from_rotvec([0, 0.1 * time, 0]) * Rotation.from_rotvec([0.5, 0.4, 0])))

state = estimator.state
print(f"Confirmed: {state.confirmed}. Spin: {np.linalg.norm(state.target_rate):.4f} rad/s")
print(f"Ten seconds on, to {np.degrees(estimator.predict([state.time + 10]).sigma[0]):.2f} deg RMS")
