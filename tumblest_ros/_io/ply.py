"""Points with normals as a binary PLY file, in memory, so that it can be written whole or not at all."""

import numpy as np

from tumblest_ros._arrays import Array


def ply_bytes(points: Array, normals: Array) -> bytes:
    properties = [f"property float {name}" for name in ("x", "y", "z", "nx", "ny", "nz")]
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}", *properties, "end_header", ""]
    return "\n".join(header).encode() + np.hstack([points, normals]).astype("<f4").tobytes()
