"""The target as it was designed: a mesh in a frame of its own, which may lack parts or have others."""

import numpy as np
import trimesh
from open3d.geometry import TriangleMesh
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Indices
from tumblest_ros.geometry.rotations import rigid, transform
from tumblest_ros.geometry.solids import areas
from tumblest_ros.io.ply import mesh_ply
from tumblest_ros.sim.body import Body
from tumblest_ros.sim.scenario.drawing import Drawing
from tumblest_ros.sim.shapes import Mesh, join

# Its random numbers are its own, so that a seed gives the same recording with a drawing as without.
_STREAM = 1000
_MOST_OMITTED = 1 / 6
# In target radii: the least and the greatest edge of an added box.
_EDGES = (0.15, 0.45)


class DrawnModel:
    def __init__(self, body: Body, drawing: Drawing, seed: int) -> None:
        random = np.random.default_rng([seed, _STREAM])
        self.T_model_target = rigid(Rotation.from_quat(random.normal(size=4)).as_matrix(), np.zeros(3))
        self.T_model_target[:3, 3] = body.radius * random.normal(size=3)
        vertices, triangles = body.mesh.vertices, _without_parts(body.mesh, drawing.omitted_parts, random)
        if drawing.added_parts:
            boxes = join([_box_on(body, random) for _ in range(drawing.added_parts)])
            triangles = np.vstack([triangles, boxes.triangles + len(vertices)])
            vertices = np.vstack([vertices, boxes.vertices])
        self.mesh = Mesh(transform(self.T_model_target, vertices) / drawing.unit, triangles)

    def ply(self) -> bytes:
        return mesh_ply(*self.mesh)


def _without_parts(mesh: Mesh, count: int, random: np.random.Generator) -> Indices:
    """A part is a connected set of triangles. The larger, the likelier it is to go."""
    parts = trimesh.graph.connected_component_labels(trimesh.Trimesh(*mesh).face_adjacency, len(mesh.triangles))
    sizes = np.bincount(parts, areas(mesh.vertices[mesh.triangles]))
    room, kept = _MOST_OMITTED * sizes.sum(), np.ones(len(sizes), bool)
    for _ in range(count):
        if (chances := sizes * (kept & (sizes <= room))).any():
            part = random.choice(len(sizes), p=chances / chances.sum())
            kept[part], room = False, room - sizes[part]
    return mesh.triangles[kept[parts]]


def _box_on(body: Body, random: np.random.Generator) -> TriangleMesh:
    """Centred on the point that lies furthest in some direction, so that most of it stands clear."""
    edges = body.radius * random.uniform(*_EDGES, 3)
    place = body.surface[(body.surface @ random.normal(size=3)).argmax()]
    return TriangleMesh.create_box(*edges).translate(place - edges / 2)
