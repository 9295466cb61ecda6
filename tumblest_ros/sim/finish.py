"""How the target's surface returns a depth camera's light: matt paint, crinkled foil and glass."""

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.sim.scenario.target import Target

# The albedo of paint, and of all that surrounds the target.
MATT = 0.5
# For foil, glass and paint: the diffuse albedo, the peak of the glint, its width in rad, and the RMS slope of wrinkles.
_FINISHES = np.array([[0.1, 1.5, 0.2, 0.25], [0.02, 2.0, 0.06, 0.0], [MATT, 0.0, 1.0, 0.0]])
# Across the target. Neither is whole, so that no flat face lies along the border of two cells.
_PANELS, _WRINKLES = 3.7, 23.3
_BLOCK = 32


class Finish:
    """Panels and wrinkles are cubic cells, fixed in the target, that its surface cuts."""

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self._size = target.size
        self._panels = np.digitize(rng.random((_BLOCK,) * 3), [target.foil, target.foil + target.glass])
        self._slopes = rng.standard_normal((_BLOCK, _BLOCK, _BLOCK, 3))

    def reflect(self, points: Array, normals: Array, to_camera: Array) -> tuple[Array, Array]:
        """The diffuse albedo, and the glint towards a camera that carries the light. All is in the target frame."""
        albedos, peaks, widths, slopes = _FINISHES[self._panels[self._cells(points, _PANELS)]].T
        facets = normals + slopes[:, None] * self._slopes[self._cells(points, _WRINKLES)]
        cosines = np.einsum("ni,ni->n", facets, to_camera) / np.linalg.norm(facets, axis=1)
        return albedos, peaks * np.exp(2 * (cosines - 1) / widths**2)

    def _cells(self, points: Array, across: float) -> tuple[Array, ...]:
        return tuple(np.rint(points.T * (across / self._size)).astype(int) % _BLOCK)
