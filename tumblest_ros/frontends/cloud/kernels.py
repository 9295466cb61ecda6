"""The loops over neighbouring points, compiled by numba.

A grid is (corner, cell, shape, starts): the points are sorted by cell, and `starts` holds where each cell's run begins.
"""

import math

from numba import njit

from tumblest_ros.arrays import Array, Indices

Grid = tuple[Array, float, Indices, Indices]

# Two surfaces are the same only if their normals agree this well. It keeps the two sides of a panel apart.
_LEAST_NORMAL_AGREEMENT = 0.6


@njit(cache=True, fastmath=True)
def sort_into_cells(points: Array, corner: Array, cell: float, shape: Indices, starts: Indices, order: Indices) -> None:
    """Fills `starts`, which comes zeroed and two longer than the grid has cells, and `order`."""
    for pass_ in range(2):
        for i in range(len(points)):
            key = 0
            for axis in range(3):
                key = key * shape[axis] + min(int((points[i, axis] - corner[axis]) / cell), shape[axis] - 1)
            if pass_ == 0:
                starts[key + 2] += 1
            else:
                order[starts[key + 1]] = i
                starts[key + 1] += 1
        if pass_ == 0:
            for key in range(1, len(starts)):
                starts[key] += starts[key - 1]


@njit(cache=True, fastmath=True)
def _gather(x: float, y: float, z: float, radius: float, points: Array, grid: Grid, found: Indices) -> int:
    """Writes the indices of the points within `radius` to `found`, and returns their number."""
    corner, cell, shape, starts = grid
    u, v, w, reach = (x - corner[0]) / cell, (y - corner[1]) / cell, (z - corner[2]) / cell, radius / cell
    low, high = max(math.floor(w - reach), 0), min(math.floor(w + reach) + 1, shape[2])
    count = 0
    if low < high:
        for i in range(max(math.floor(u - reach), 0), min(math.floor(u + reach) + 1, shape[0])):
            for j in range(max(math.floor(v - reach), 0), min(math.floor(v + reach) + 1, shape[1])):
                row = (i * shape[1] + j) * shape[2]
                for k in range(starts[row + low], starts[row + high]):
                    found[count] = k
                    count += (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 + (points[k, 2] - z) ** 2 <= radius**2
    return count


@njit(cache=True, fastmath=True)
def fit_planes(points: Array, grid: Grid, radius: float, found: Indices, planes: Array) -> None:
    """A row per point: normal (3), offset to its neighbours' mean (3), their number, thickness, and least width."""
    for i in range(len(points)):
        count = _gather(points[i, 0], points[i, 1], points[i, 2], radius, points, grid, found)
        mx = my = mz = xx = xy = xz = yy = yz = zz = 0.0
        for k in found[:count]:
            x, y, z = points[k, 0] - points[i, 0], points[k, 1] - points[i, 1], points[k, 2] - points[i, 2]
            mx, my, mz = mx + x, my + y, mz + z
            xx, xy, xz, yy, yz, zz = xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z
        mx, my, mz = mx / count, my / count, mz / count
        xx, xy, xz = xx / count - mx * mx, xy / count - mx * my, xz / count - mx * mz
        yy, yz, zz = yy / count - my * my, yz / count - my * mz, zz / count - mz * mz

        # The eigenvalues of a symmetric 3x3 matrix, by the trigonometric solution of its cubic.
        mean = (xx + yy + zz) / 3
        a, b, c = xx - mean, yy - mean, zz - mean
        spread = math.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-30
        determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
        angle = math.acos(min(max(determinant / (2 * spread**3), -1.0), 1.0)) / 3
        least = mean + 2 * spread * math.cos(angle + 2 * math.pi / 3)
        middle = 2 * mean - least - 2 * spread * math.cos(angle)

        # Each column of the adjugate lies along the normal; the one with the largest diagonal entry is the soundest.
        a, b, c = xx - least, yy - least, zz - least
        nx, ny, nz = b * c - yz * yz, xz * yz - xy * c, xy * yz - xz * b
        if a * c - xz * xz > max(nx, a * b - xy * xy):
            nx, ny, nz = ny, a * c - xz * xz, xy * xz - a * yz
        elif a * b - xy * xy > nx:
            nx, ny, nz = nz, xy * xz - a * yz, a * b - xy * xy
        length = math.sqrt(nx * nx + ny * ny + nz * nz) + 1e-150
        if nx * points[i, 0] + ny * points[i, 1] + nz * points[i, 2] > 0:
            length = -length
        planes[i, 0], planes[i, 1], planes[i, 2] = nx / length, ny / length, nz / length
        planes[i, 3], planes[i, 4], planes[i, 5], planes[i, 6] = mx, my, mz, count
        planes[i, 7], planes[i, 8] = math.sqrt(max(least, 0.0)), math.sqrt(max(middle, 0.0))


@njit(cache=True, fastmath=True)
def _rotate(R: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        R[0, 0] * x + R[0, 1] * y + R[0, 2] * z,
        R[1, 0] * x + R[1, 1] * y + R[1, 2] * z,
        R[2, 0] * x + R[2, 1] * y + R[2, 2] * z,
    )


@njit(cache=True, fastmath=True)
def find_correspondences(
    scan: Array, pose: Array, points: Array, normals: Array, grid: Grid, radius: float, found: Indices, rows: Array
) -> None:
    """Correspondences each scan point (position, normal, outward direction) with a surface point, seen from `pose`.

    A row per scan point: the point-to-plane Jacobian by the sensor's twist (6), the residual, the partner (-1 for
    none), how far a point on an edge lies beyond the surface's edge, and the squared distance along the surface.
    """
    for i in range(len(scan)):
        x, y, z = _rotate(pose, scan[i, 0], scan[i, 1], scan[i, 2])
        x, y, z = x + pose[0, 3], y + pose[1, 3], z + pose[2, 3]
        nx, ny, nz = _rotate(pose, scan[i, 3], scan[i, 4], scan[i, 5])
        ox, oy, oz = _rotate(pose, scan[i, 6], scan[i, 7], scan[i, 8])
        partner, nearest, residual, overhang = -1, 1e30, 0.0, radius
        for k in found[: _gather(x, y, z, radius, points, grid, found)]:
            if nx * normals[k, 0] + ny * normals[k, 1] + nz * normals[k, 2] > _LEAST_NORMAL_AGREEMENT:
                dx, dy, dz = x - points[k, 0], y - points[k, 1], z - points[k, 2]
                height = dx * normals[k, 0] + dy * normals[k, 1] + dz * normals[k, 2]
                # Height counts less, or range noise would pick the partner that hides it.
                distance = dx * dx + dy * dy + dz * dz - 0.75 * height * height
                if distance < nearest:
                    partner, nearest, residual = k, distance, height
                overhang = min(overhang, dx * ox + dy * oy + dz * oz)
        rows[i, 6], rows[i, 7], rows[i, 8], rows[i, 9] = residual, partner, overhang, nearest - 0.25 * residual**2
        if partner >= 0:
            nx, ny, nz = normals[partner, 0], normals[partner, 1], normals[partner, 2]
            for axis in range(3):
                rows[i, 3 + axis] = pose[0, axis] * nx + pose[1, axis] * ny + pose[2, axis] * nz
            for axis in range(3):
                after, last = (axis + 1) % 3, (axis + 2) % 3
                rows[i, axis] = scan[i, after] * rows[i, 3 + last] - scan[i, last] * rows[i, 3 + after]
