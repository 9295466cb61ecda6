"""Binary PLY files, made in memory so that they can be written whole or not at all."""

import numpy as np

from tumblest_ros.arrays import Array, Indices


def points_ply(points: Array, normals: Array) -> bytes:
    return _header(len(points), "x y z nx ny nz") + np.hstack([points, normals]).astype("<f4").tobytes()


def mesh_ply(vertices: Array, triangles: Indices) -> bytes:
    faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    header = _header(len(vertices), "x y z", f"element face {len(faces)}", "property list uchar int vertex_indices")
    return header + vertices.astype("<f4").tobytes() + faces.tobytes()


def _header(count: int, properties: str, *more: str) -> bytes:
    lines = [f"element vertex {count}", *(f"property float {name}" for name in properties.split()), *more]
    return "\n".join(["ply", "format binary_little_endian 1.0", *lines, "end_header", ""]).encode()
