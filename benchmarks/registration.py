"""Our tracker beside small_gicp and beside Open3D's FPFH with the robust solver, on the same clouds in one run.

python benchmarks/registration.py [BAG]

BAG needs a truth.csv in it or beside it, as `tumblest sim` writes; without one, the `astrobee` scenario is simulated.
Times are CPU times on one thread. The two others get the voxel that ours chose, and align each cloud with the one
before. small_gicp starts, as ours does, from the gyro and the target's motion so far. FPFH has no use for a start.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path

import numpy as np
import open3d
import small_gicp
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_front_end import CloudFrontEnd
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.geometry.rotations import angle_between, from_xyzw, inverse, rigid, transposed
from tumblest_ros.health import Health
from tumblest_ros.io.recording import open_recording
from tumblest_ros.records import ImuSample, Scan
from tumblest_ros.settings import Settings

TUMBLEST = [sys.executable, "-m", "tumblest_ros"]


def chain(clouds: list[Array], prepare: Callable, align: Callable) -> Array:
    """Attitudes from each cloud's alignment with the one before. `align` is also given the steps so far."""
    steps, before = [np.eye(4)], prepare(clouds[0])
    for cloud in clouds[1:]:
        now = prepare(cloud)
        steps.append(align(now, before, steps))
        before = now
    return np.array(list(accumulate(steps, np.matmul)))[:, :3, :3]


def predicted_step(steps: list[Array], T_gyro_sensor: Array) -> Array:
    """The next T_before_now, if the target repeats its last step in the gyro's frame, which does not turn."""
    now = len(steps)
    T_gyro_before = T_gyro_sensor[now - 1]
    repeated = T_gyro_sensor[now - 2] @ steps[-1] @ inverse(T_gyro_before) if now > 1 else np.eye(4)
    return inverse(T_gyro_before) @ repeated @ T_gyro_sensor[now]


def by_small_gicp(clouds: list[Array], voxel: float, T_gyro_sensor: Array) -> Array:
    def align(now: tuple, before: tuple, steps: list[Array]) -> Array:
        start = predicted_step(steps, T_gyro_sensor)
        found = small_gicp.align(before[0], now[0], before[1], start, max_correspondence_distance=5 * voxel)
        return found.T_target_source

    return chain(clouds, lambda cloud: small_gicp.preprocess_points(cloud, voxel), align)


def by_fpfh(clouds: list[Array], voxel: float) -> Array:
    solver, search = RobustSolver("auto"), open3d.geometry.KDTreeSearchParamHybrid

    def prepare(points: Array) -> tuple[Array, Array]:
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points)).voxel_down_sample(voxel)
        cloud.estimate_normals(search(2.5 * voxel, 30))
        cloud.orient_normals_towards_camera_location()
        features = open3d.pipelines.registration.compute_fpfh_feature(cloud, search(5 * voxel, 100))
        return np.array(cloud.points), np.array(features.data.T)

    def align(now: tuple, before: tuple, _: list[Array]) -> Array:
        forth, back = KDTree(before[1]).query(now[1])[1], KDTree(now[1]).query(before[1])[1]
        mutual = np.flatnonzero(back[forth] == np.arange(len(forth)))
        pose = solver.solve(now[0][mutual], before[0][forth[mutual]], voxel)
        return np.eye(4) if pose is None else pose

    return chain(clouds, prepare, align)


def timed(work: Callable[[], Array]) -> tuple[Array, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def main(bag: Path, scratch: Path) -> None:
    health = Health(quiet=True)
    with open_recording(bag, Settings().topics, health) as recording:
        records, frames = list(recording.records()), recording.frames
    scans = [record for record in records if isinstance(record, Scan)]
    stage = CloudFrontEnd(Settings(), frames, health, offline=True)

    def track() -> Array:
        for record in records:
            stage.add_imu(record) if isinstance(record, ImuSample) else stage.add_scan(record)
        return np.array([each.T_target_sensor[:3, :3] for each in stage.process(final=True)])

    results = {"tumblest": timed(track)}
    voxel = float(np.median([cloud.voxel for kept in stage.clouds.values() for cloud in kept.by_stamp.values()]))
    clouds = [scan.points for scan in scans]
    T_gyro_sensor = np.array([rigid(epoch.R_gyro_sensor, np.zeros(3)) for epoch in stage.epochs])
    results["small_gicp"] = timed(lambda: by_small_gicp(clouds, voxel, T_gyro_sensor))
    results["FPFH + solver"] = timed(lambda: by_fpfh(clouds, voxel))

    truth_file = next(path for path in (bag / "truth.csv", bag.parent / "truth.csv") if path.exists())
    table = np.loadtxt(truth_file, delimiter=",", skiprows=1)[: len(scans)]
    mount = frames.lookup(frames.root(scans[0].frame_id), scans[0].frame_id)[:3, :3]
    true = transposed(from_xyzw(table[:, 11:15])) @ from_xyzw(table[:, 4:8]) @ mount
    print(f"{len(scans)} clouds, voxel {voxel:.4f} m")
    print(f"{'':15}{'ms a cloud':>11}{'ours / it':>11}{'step error, deg':>17}{'worst drift, deg':>18}")
    for name, (attitudes, seconds) in results.items():
        offsets = true @ transposed(attitudes)
        step, drift = np.median(angle_between(offsets[1:], offsets[:-1])), angle_between(offsets, offsets[0]).max()
        share = results["tumblest"][1] / seconds
        print(
            f"{name:15}{1e3 * seconds / len(scans):11.1f}{share:11.2f}{np.degrees(step):17.2f}{np.degrees(drift):18.1f}"
        )

    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*TUMBLEST, "inspect", bag, "--out", scratch / "out"], check=True, capture_output=True)
    whole = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    print(f"All of tumblest inspect: {whole:.1f} s, {whole / results['FPFH + solver'][1]:.2f} of FPFH + solver alone")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(folder) / "bag"
        if len(sys.argv) == 1:
            subprocess.run([*TUMBLEST, "sim", "astrobee", "--out", source], check=True, capture_output=True)
        main(source, Path(folder))
