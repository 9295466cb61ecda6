"""Each compiled loop against the same thing in plain numpy or scipy."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage

from tumblest_ros.frontends.cloud.detection.clusters import _NEIGHBOURS, _label
from tumblest_ros.frontends.cloud.downsampled_cloud import describe
from tumblest_ros.frontends.cloud.grid import voxel_filter
from tumblest_ros.frontends.cloud.reference import Reference

# Prints the kernels that have no signature yet, or a second, which a caller's array in another layout would give.
FIRST_SCANS = """
import sys
from numba.core.dispatcher import Dispatcher
from tumblest_ros.health import Health
from tumblest_ros.pipeline import Pipeline
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation

simulation = Simulation(load_scenario("astrobee", {"duration": 4.0, "world.room": (6.0, 3.0, 2.6)}))
pipeline = Pipeline(Settings(), simulation.frames, Health(quiet=True), offline=False)
kernels = {
    each
    for name, module in list(sys.modules.items())
    if name.startswith(("tumblest_ros.frontends.cloud", "tumblest_ros.rates"))
    for each in vars(module).values()
    if issubclass(type(each), Dispatcher) and "forceinline" not in each.targetoptions
}
assert len(kernels) > 10
print([each.__name__ for each in kernels if len(each.signatures) != 1])
for record in simulation.records():
    pipeline.add(record)
assert pipeline.registrations[-1].tracking
print([each.__name__ for each in kernels if len(each.signatures) != 1])
"""


def test_the_warm_up_leaves_no_kernel_to_stall_a_live_scan():
    """In a process of its own, since other tests compile kernels too."""
    assert subprocess.check_output([sys.executable, "-c", FIRST_SCANS], text=True).splitlines() == ["[]", "[]"]


def test_the_voxel_filter_gives_each_voxels_mean_in_order_of_place():
    points = np.random.default_rng(0).normal(0, 1, (3000, 3))
    cells, members = np.unique(np.floor(points / 0.4), axis=0, return_inverse=True)
    means = [points[members.ravel() == voxel].mean(axis=0) for voxel in range(len(cells))]
    assert voxel_filter(points, 0.4) == pytest.approx(np.array(means))
    assert voxel_filter(points[:0], 0.4).shape == (0, 3)


@pytest.mark.parametrize("radius", [0.01, 0.1])
def test_partners_are_the_nearest_however_crowded_the_cells(radius):
    rng = np.random.default_rng(1)
    flat, other = (np.column_stack([rng.random((900, 2)) * 0.3, np.ones(900)]) for _ in range(2))
    cloud = describe(flat, 0.01)
    pairs = Reference(other, np.tile([0.0, 0.0, -1.0], (900, 1))).associate(cloud, np.eye(4), radius)
    distances = np.linalg.norm(cloud.points[:, None] - other, axis=2)
    assert (pairs.found == (distances.min(axis=1) < radius)).all()
    assert (pairs.partners == distances.argmin(axis=1))[pairs.found].all()


def test_bins_are_labelled_as_scipy_labels_them():
    filled = np.pad(np.random.default_rng(2).random((12, 10, 8)) < 0.08, 1)
    keys = np.flatnonzero(filled).repeat(2)
    expected = ndimage.label(filled, np.ones((3, 3, 3)))[0].ravel()[keys]
    assert expected.max() > 5
    assert (_label(keys, filled.size, _NEIGHBOURS @ filled.strides, 2.0) == expected).all()
