"""How well the stereo filter learns an unknown target, and whether its sigmas are honest.

Run as `PYTHONPATH=test python benchmarks/stereo.py`.
"""

import numpy as np
from stereo_scene import CAMERA, RATIOS, tracks

from tumblest_ros.cli.printing import print_table
from tumblest_ros.health import Health
from tumblest_ros.settings.stereo import StereoSettings
from tumblest_ros.stereo_iekf.stereo_stage import StereoStage

RUNS = 20
# The first rate, rad/s, and the noise, pixels.
CASES = {
    "10 deg/s": ((0.1, 0.06, 0.12), 0.5),
    "10 deg/s, 2 pixels": ((0.1, 0.06, 0.12), 2.0),
    "48 deg/s": ((0.5, 0.3, 0.6), 0.5),
    "1.4 deg/s": ((0.01, 0.01, 0.02), 0.5),
    "pure spin": ((0.15, 0.0, 0.0), 0.5),
}


def last_errors(seed: int, rate: tuple[float, ...], noise: float) -> list[float]:
    """Of the centre (mm), the rate (deg/s) and the worse ratio (%); then of the centre and that ratio in sigmas."""
    scene = tracks(seed, rate, noise=noise)
    stage = StereoStage(StereoSettings(camera=CAMERA, noise=noise), None, Health(quiet=True))
    *_, last = map(stage.update, scene.frames)
    centre = np.linalg.norm(last.position - scene.centres[-1])
    spin = np.degrees(np.linalg.norm(last.R_camera_target @ last.rate - scene.rates[-1]))
    share = score = np.nan
    if ratios := last.inertia.ratios:
        misses = np.abs(ratios.values - RATIOS)
        share, score = 100 * max(misses / RATIOS), max(misses / np.sqrt(ratios.covariance.diagonal()))
    return [1000 * centre, spin, share, centre / np.sqrt(last.covariance[:3, :3].trace()), score]


def main() -> None:
    rows = [("case", "gave ratios", "centre, mm", "rate, deg/s", "ratio, %", "worst centre, sigmas", "worst ratio")]
    for name, case in CASES.items():
        errors = np.ma.masked_invalid([last_errors(seed, *case) for seed in range(100, 100 + RUNS)])
        figures = np.ma.concatenate([np.ma.median(errors[:, :3], axis=0), errors[:, 3:].max(axis=0)])
        rows.append((name, f"{errors[:, 2].count()} of {RUNS}", *(f"{each:.2g}" for each in figures.filled(np.nan))))
    print_table(rows)


if __name__ == "__main__":
    main()
