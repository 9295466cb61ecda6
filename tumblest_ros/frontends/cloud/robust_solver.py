"""The robust solvers that turn putative matches into a pose: TEASER++, KISS-Matcher's, and Open3D's."""

import importlib.util
import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import rigid, transform

_log = logging.getLogger(__name__)

# Both libraries abort the process on too few matches, and their clique searches grow steeply with many.
FEWEST_MATCHES, MOST_MATCHES = 8, 500
_FEWEST_INLIERS = 5


class RobustSolver:
    def __init__(self, choice: str) -> None:
        """`choice` is a key of `_SOLVERS`, or `auto` for the first that can run here."""
        obstacles = {key: obstacle(key) for key in _SOLVERS}
        if obstacles.get(choice):
            raise InputError(f"registration.solver is {choice}, but {obstacles[choice]}")
        key = next(key for key in _SOLVERS if not obstacles[key]) if choice == "auto" else choice
        self.name, _, self._solve = _SOLVERS[key]
        passed_over = ", ".join(reason for reason in obstacles.values() if reason and choice == "auto")
        _log.info("robust solver: %s%s", self.name, f" ({passed_over})" if passed_over else "")

    def solve(self, source: Array, target: Array, noise_bound: float) -> Array | None:
        """T_target_source from matched rows, most of which may be wrong; None where no pose has enough support."""
        if source.ndim != 2 or source.shape[1] != 3 or source.shape != target.shape:
            raise ValueError(f"matches must be two N x 3 arrays, not {source.shape} and {target.shape}")
        if not (np.isfinite(source).all() and np.isfinite(target).all() and noise_bound > 0):
            raise ValueError("matches must be finite, and the noise bound positive")
        source, target = source[:MOST_MATCHES], target[:MOST_MATCHES]
        if len(source) < FEWEST_MATCHES or not _some_distances_agree(source, target, noise_bound):
            return None
        # Centred and in units of the noise bound, since KISS-Matcher works in float32 with absolute tolerances.
        source_centre, target_centre = source.mean(axis=0), target.mean(axis=0)
        scaled = self._solve((source - source_centre) / noise_bound, (target - target_centre) / noise_bound)
        if scaled is None or not np.isfinite(scaled).all() or abs(np.linalg.det(scaled) - 1) > 1e-3:
            return None
        rotation = scaled[:3, :3]
        pose = rigid(rotation, scaled[:3, 3] * noise_bound + target_centre - rotation @ source_centre)
        inliers = np.linalg.norm(transform(pose, source) - target, axis=1) < 2 * noise_bound
        return pose if inliers.sum() >= _FEWEST_INLIERS else None


def obstacle(key: str) -> str:
    """Why a solver cannot run here, or nothing."""
    module = _SOLVERS[key][1]
    if importlib.util.find_spec(module) is None:
        return f"{module} is not installed"
    if key == "teaser" and int(np.__version__.split(".")[0]) >= 2:
        return f"{module} crashes under numpy {np.__version__}; install numpy<2"
    return ""


def _some_distances_agree(source: Array, target: Array, noise_bound: float) -> bool:
    """Whether any match keeps its distance to enough others. The solvers crash on an empty consistency graph."""
    distances = pdist(source)
    agree = squareform((np.abs(distances - pdist(target)) < noise_bound) & (distances > 0))
    return bool(agree.sum(axis=1).max() >= _FEWEST_INLIERS - 1)


def _solve_teaser(source: Array, target: Array) -> Array | None:
    import teaserpp_python

    params = teaserpp_python.RobustRegistrationSolver.Params()
    params.noise_bound, params.cbar2, params.estimate_scaling = 1.0, 1.0, False
    # The exact clique search can take minutes when most matches are right.
    params.inlier_selection_mode = teaserpp_python.RobustRegistrationSolver.INLIER_SELECTION_MODE.PMC_HEU
    solver = teaserpp_python.RobustRegistrationSolver(params)
    solver.solve(source.T.copy(), target.T.copy())
    solution = solver.getSolution()
    return rigid(solution.rotation, solution.translation) if len(solver.getInlierMaxClique()) >= 3 else None


def _solve_kiss(source: Array, target: Array) -> Array | None:
    import kiss_matcher

    matcher = kiss_matcher.KISSMatcher(kiss_matcher.KISSMatcherConfig(1.0, enable_noise_bound_clamping=False))
    solution = matcher.prune_and_solve(list(source.astype(np.float32)), list(target.astype(np.float32)))
    return rigid(np.array(solution.rotation), solution.translation) if solution.valid else None


def _solve_fgr(source: Array, target: Array) -> Array | None:
    import open3d

    # Its stubs leave out the first argument of this module's functions.
    library: Any = open3d.pipelines.registration
    vectors = open3d.utility
    clouds = [open3d.geometry.PointCloud(vectors.Vector3dVector(points)) for points in (source, target)]
    pairs = vectors.Vector2iVector(np.repeat(np.arange(len(source), dtype=np.int32), 2).reshape(-1, 2))
    vectors.random.seed(0)
    option = library.FastGlobalRegistrationOption(use_absolute_scale=False, maximum_correspondence_distance=1e-4)
    option.decrease_mu, option.iteration_number = True, 128
    return np.array(library.registration_fgr_based_on_correspondence(*clouds, pairs, option).transformation)


# Name, module and function, best first. KISS-Matcher has no wheel from Python 3.13 on, hence the third.
_SOLVERS: dict[str, tuple[str, str, Callable[[Array, Array], Array | None]]] = {
    "teaser": ("TEASER++", "teaserpp_python", _solve_teaser),
    "kiss": ("KISS-Matcher", "kiss_matcher", _solve_kiss),
    "fgr": ("Open3D's fast global registration", "open3d", _solve_fgr),
}
