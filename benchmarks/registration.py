"""Our tracker beside small_gicp, and all of `inspect` beside Open3D's FPFH with KISS-Matcher's solver, in one run.

python benchmarks/registration.py [BAG]

BAG needs a truth.csv in it or beside it, as `tumblest sim` writes; without one, the `astrobee` scenario is simulated.
Times are CPU times on one thread. The two others are given the target's points, and align each cloud with the one
before; ours must also find the target, weigh the fit and build a map. small_gicp gets our voxel, and starts from the
step that our prior predicts, so neither is charged for that prior. FPFH has no use for a start.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import accumulate, groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import open3d
import small_gicp
from scipy.spatial import KDTree

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.cloud_frame import CloudFrame
from tumblest_ros.frontends.cloud.revolution.round_body_front_end import RoundBodyFrontEnd
from tumblest_ros.frontends.cloud.robust_solver import RobustSolver
from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.frontends.pose_predictor import PosePredictor
from tumblest_ros.frontends.pose_prior import PosePrior
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import angle_between, from_xyzw, inverse, transposed
from tumblest_ros.health import Health
from tumblest_ros.io.recording import open_recording
from tumblest_ros.records import ImuSample, Registration, Scan
from tumblest_ros.sensors.synchronizer import Synchronizer
from tumblest_ros.settings import Settings

TUMBLEST = [sys.executable, "-m", "tumblest_ros"]
# Metres. It suits a target of about 0.3 m.
FPFH_VOXEL = 0.012
# The quick runs take turns so many times, since a shared machine's speed wanders.
TURNS = 3
PRIOR = (Synchronizer, "take"), (Epoch, "following"), (PosePredictor, "predict"), (PosePredictor, "observe")


class View(NamedTuple):
    points: Array
    voxel: float
    prior: PosePrior | None


class NotingFrontEnd(RoundBodyFrontEnd):
    """The default front end, which here also notes what it had of each cloud."""

    def __init__(self, frames: FrameTree) -> None:
        super().__init__(Settings(), frames, Health(quiet=True))
        self.views: dict[int, View] = {}

    def _cut_frame(self, scan: Scan, epoch: Epoch, points: Array, prior: PosePrior | None) -> Any:
        if isinstance(frame := super()._cut_frame(scan, epoch, points, prior), CloudFrame):
            self.views[scan.stamp_ns] = View(points, frame.cloud.voxel, prior)
        return frame


def by_tumblest(records: list, stage: NotingFrontEnd) -> tuple[list[Registration], float]:
    """The tracked clouds, and the time that went into their priors: the gyro, and the filter of the target's rate."""
    registrations, spent = [], []

    def charged(work: Callable) -> Callable:
        def run(*arguments: Any) -> Any:
            result, seconds = timed(work, *arguments)
            spent.append(seconds)
            return result

        return run

    with ExitStack() as patches:
        for owner, name in PRIOR:
            patches.enter_context(patch.object(owner, name, charged(getattr(owner, name))))
        for is_imu, run in groupby(records, lambda record: isinstance(record, ImuSample)):
            take_in = charged(list) if is_imu else list
            take_in(map(stage.add_imu if is_imu else stage.add_scan, run))
            registrations += stage.process()
        registrations += stage.process(final=True)
    return [each for each in registrations if each.tracking], sum(spent)


def by_small_gicp(views: list[View], tracked: list[Registration]) -> Iterator[Array]:
    clouds = (small_gicp.preprocess_points(view.points, view.voxel) for view in views)
    for ((before, tree), (now, _)), view, last in zip(pairwise(clouds), views[1:], tracked, strict=False):
        start = inverse(last.T_target_sensor) @ view.prior.T_reference_sensor if view.prior else np.eye(4)
        yield small_gicp.align(before, now, tree, start, max_correspondence_distance=5 * view.voxel).T_target_source


def by_fpfh(views: list[View]) -> Iterator[Array]:
    solver, search = RobustSolver("kiss"), open3d.geometry.KDTreeSearchParamHybrid

    def describe(view: View) -> tuple[Array, KDTree]:
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(view.points)).voxel_down_sample(FPFH_VOXEL)
        cloud.estimate_normals(search(2.5 * FPFH_VOXEL, 30))
        cloud.orient_normals_towards_camera_location()
        features = open3d.pipelines.registration.compute_fpfh_feature(cloud, search(5 * FPFH_VOXEL, 100))
        return np.array(cloud.points), KDTree(features.data.T, copy_data=True)

    for (before, earlier), (now, present) in pairwise(map(describe, views)):
        forth, back = earlier.query(present.data)[1], present.query(earlier.data)[1]
        mutual = np.flatnonzero(back[forth] == np.arange(len(forth)))
        step = solver.solve(now[mutual], before[forth[mutual]], FPFH_VOXEL)
        yield np.eye(4) if step is None else step


def chained(steps: Iterator[Array]) -> Array:
    return np.array(list(accumulate(steps, np.matmul, initial=np.eye(4))))


def timed(work: Callable, *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def inspected(bag: Path, out: Path) -> tuple[Array, float]:
    """smoothed.csv, and the time of the whole process."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*TUMBLEST, "inspect", bag, "--out", out], check=True, capture_output=True)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return np.genfromtxt(out / "smoothed.csv", delimiter=",", names=True), seconds


def attitudes_in(table: Array, tracked: list[Registration], frames: FrameTree) -> Array:
    """R_target_sensor at each tracked cloud."""
    rows = table[[np.abs(table["time"] - each.time).argmin() for each in tracked]]
    target, chaser = (np.column_stack([rows[f"{body}_q{axis}"] for axis in "xyzw"]) for body in ("target", "chaser"))
    mount = frames.lookup(frames.root(tracked[0].frame_id), tracked[0].frame_id)[:3, :3]
    return transposed(from_xyzw(target)) @ from_xyzw(chaser) @ mount


def main(bag: Path, scratch: Path) -> None:
    with open_recording(bag, Settings().topics, Health(quiet=True)) as recording:
        records = [each for each in recording.records() if isinstance(each, ImuSample | Scan)]
        frames = recording.frames
    # First runs may have to compile, and load libraries.
    inspected(bag, scratch / "out")
    by_tumblest(records[: len(records) // 20], NotingFrontEnd(frames))
    turns = []
    for _ in range(TURNS):
        (tracked, prior), whole = timed(by_tumblest, records, stage := NotingFrontEnd(frames))
        views = [stage.views[each.stamp_ns] for each in tracked]
        gicp_poses, gicp = timed(chained, by_small_gicp(views, tracked))
        turns.append((whole, prior, gicp))
    whole, prior, gicp = np.mean(turns, axis=0)
    fpfh_poses, fpfh = timed(chained, by_fpfh(views))
    smoothed, inspection = inspected(bag, scratch / "out")

    truth = next(path for path in (bag / "truth.csv", bag.parent / "truth.csv") if path.exists())
    true = attitudes_in(np.genfromtxt(truth, delimiter=",", names=True), tracked, frames)
    results = {
        "tumblest's tracking": (whole - prior, np.array([each.T_target_sensor for each in tracked])),
        "small_gicp": (gicp, gicp_poses),
        "all of inspect": (inspection, attitudes_in(smoothed, tracked, frames)),
        "FPFH + solver": (fpfh, fpfh_poses),
    }
    print(f"{len(tracked)} clouds, voxel {np.median([view.voxel for view in views]):.4f} m")
    print(f"{'':20}{'ms a cloud':>11}{'step error, deg':>17}{'worst drift, deg':>18}")
    for name, (seconds, poses) in results.items():
        offsets = true @ transposed(poses[:, :3, :3])
        step, drift = np.median(angle_between(offsets[1:], offsets[:-1])), angle_between(offsets, offsets[0]).max()
        print(f"{name:20}{1e3 * seconds / len(tracked):11.1f}{np.degrees(step):17.2f}{np.degrees(drift):18.1f}")
    print(f"Tracking: {(whole - prior) / gicp:.2f} of small_gicp; {whole / gicp:.2f} if only ours pays for the prior")
    print(f"All of inspect, start-up included: {inspection / fpfh:.2f} of FPFH + solver")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(folder) / "bag"
        if len(sys.argv) == 1:
            subprocess.run([*TUMBLEST, "sim", "astrobee", "--out", source], check=True, capture_output=True)
        main(source, Path(folder))
