"""Stereo tracks of a tumbling ellipsoid, made without the filter's own models."""

from types import SimpleNamespace

import numpy as np

from tumblest_ros.dynamics.propagator import integrate
from tumblest_ros.geometry.rotations import so3_exp
from tumblest_ros.records import FeatureFrame

CAMERA = {"focal": 800.0, "centre": (320.0, 240.0), "baseline": 0.3}
RATIOS, VELOCITY = (1.8, 1.4), np.array([0.002, -0.001, 0.003])


def tracks(seed=0, rate=(0.1, 0.06, 0.12), moments=(*RATIOS, 1), duration=120, noise=0.5, count=40):
    """At 2 Hz. A feature is seen while it faces the camera, and has a new id each time that it comes round."""
    random, times = np.random.default_rng(seed), np.arange(0, duration, 0.5)
    attitudes, rates = integrate(np.diag(moments), so3_exp(random.normal(size=3)), np.array(rate, float), times)
    normals = random.normal(size=(count, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    points, centres = normals * [0.4, 0.5, 0.7] + [0.1, -0.05, 0.08], [0.1, -0.2, 4] + times[:, None] * VELOCITY
    ids, frames = np.arange(count), []
    for time, attitude, centre in zip(times, attitudes, centres, strict=True):
        seen = normals @ attitude[2] < -0.1
        ids = np.where(seen, ids, ids + count)
        x, y, z = (points[seen] @ attitude.T + centre).T
        pixels = CAMERA["focal"] * np.array([x, y, x - CAMERA["baseline"], y]).T / z[:, None] + CAMERA["centre"] * 2
        values = np.hstack([random.normal(pixels, noise), np.full((len(z), 5), np.nan)])
        frames.append(FeatureFrame(round((1000 + time) * 1e9), tuple(ids[seen].tolist()), values, np.full(3, np.nan)))
    return SimpleNamespace(frames=frames, centres=centres, rates=np.einsum("nij,nj->ni", attitudes, rates))
