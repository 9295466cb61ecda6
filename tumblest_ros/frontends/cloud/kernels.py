"""The loops over neighbouring points, compiled by numba.

A grid is (corner, cell, shape, starts): the points are sorted by cell, and `starts` holds where each cell's run begins.
Indices in the inner loops are unsigned, which spares the test for negative ones.
"""

import math

import numpy as np
from numba import uintp

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.frontends.cloud.compiled import inlined, kernel

Grid = tuple[Array, float, Indices, Indices]

# Two surfaces are the same only if their normals agree this well. It keeps the two sides of a panel apart.
_LEAST_NORMAL_AGREEMENT = 0.6
# Few runs of three cells hold more points than this.
_SHORT_RUN = 16


@kernel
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


@inlined
def _list_nearby(x: float, y: float, z: float, reach: float, grid: Grid, nearby: Indices) -> int:
    """Writes to `nearby` the points of the cells within `reach` along each axis, and returns their number."""
    corner, cell, shape, starts = grid
    u, v, w, cells = (x - corner[0]) / cell, (y - corner[1]) / cell, (z - corner[2]) / cell, reach / cell
    low, high = max(math.floor(w - cells), 0), min(math.floor(w + cells) + 1, shape[2])
    count = 0
    if low < high:
        for i in range(max(math.floor(u - cells), 0), min(math.floor(u + cells) + 1, shape[0])):
            for j in range(max(math.floor(v - cells), 0), min(math.floor(v + cells) + 1, shape[1])):
                row = (i * shape[1] + j) * shape[2]
                first, end = starts[uintp(row + low)], starts[uintp(row + high)]
                # Writing too many costs less than a loop whose end the processor cannot foresee.
                for k in range(_SHORT_RUN):
                    nearby[uintp(count + k)] = first + k
                for k in range(_SHORT_RUN, end - first):
                    nearby[uintp(count + k)] = first + k
                count += end - first
    return count


@inlined
def _gather(x: float, y: float, z: float, radius: float, points: Array, grid: Grid, found: Indices) -> int:
    """Writes to `found` the points within `radius`, and returns their number."""
    count = 0
    for place in range(_list_nearby(x, y, z, radius, grid, found)):
        found[uintp(count)] = k = uintp(found[place])
        count += (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 + (points[k, 2] - z) ** 2 <= radius**2
    return count


@kernel
def fit_planes(points: Array, grid: Grid, radius: float) -> Array:
    """A column per point: normal (3), offset to its neighbours' mean (3), their number, thickness, and least width."""
    corner, cell, shape, starts = grid
    planes, nearby = np.empty((9, len(points))), np.empty(len(points) + _SHORT_RUN, np.intp)
    # The points of a cell share their candidates, which are laid out by axis so that the sums vectorise.
    candidates = np.empty((3, len(points)))
    for key in range(len(starts) - 2):
        if starts[key] == starts[key + 1]:
            continue
        u, v, w = key // (shape[1] * shape[2]) + 0.5, key // shape[2] % shape[1] + 0.5, key % shape[2] + 0.5
        x, y, z = corner[0] + u * cell, corner[1] + v * cell, corner[2] + w * cell
        count = _list_nearby(x, y, z, radius + 0.499999 * cell, grid, nearby)
        for place in range(count):
            for axis in range(3):
                candidates[axis, place] = points[uintp(nearby[place]), axis]
        for i in range(starts[key], starts[key + 1]):
            _fit_plane(points[i, 0], points[i, 1], points[i, 2], radius, candidates, count, planes, i)
    return planes


@inlined
def _fit_plane(
    px: float, py: float, pz: float, radius: float, candidates: Array, listed: int, planes: Array, i: int
) -> None:
    count = mx = my = mz = xx = xy = xz = yy = yz = zz = 0.0
    for k in range(listed):
        x, y, z = candidates[0, k] - px, candidates[1, k] - py, candidates[2, k] - pz
        inside = 1.0 if x * x + y * y + z * z <= radius**2 else 0.0
        x, y, z = inside * x, inside * y, inside * z
        count, mx, my, mz = count + inside, mx + x, my + y, mz + z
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
    if nx * px + ny * py + nz * pz > 0:
        length = -length
    planes[0, i], planes[1, i], planes[2, i] = nx / length, ny / length, nz / length
    planes[3, i], planes[4, i], planes[5, i], planes[6, i] = mx, my, mz, count
    planes[7, i], planes[8, i] = math.sqrt(max(least, 0.0)), math.sqrt(max(middle, 0.0))


@inlined
def _rotate(R: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        R[0, 0] * x + R[0, 1] * y + R[0, 2] * z,
        R[1, 0] * x + R[1, 1] * y + R[1, 2] * z,
        R[2, 0] * x + R[2, 1] * y + R[2, 2] * z,
    )


@kernel
def find_correspondences(
    scan: Array, pose: Array, points: Array, normals: Array, grid: Grid, radius: float, partners: Indices, pairs: Array
) -> None:
    """Pairs each column of `scan` (position, normal, outward direction) with a surface point, seen from `pose`.

    Fills `partners` (-1 for none), and the zeroed `pairs` with a column each: the point-to-plane Jacobian by the
    sensor's twist (6), the residual, how far a point on an edge lies beyond the surface's edge, and the squared
    distance along the surface.
    """
    found = np.empty(len(points) + _SHORT_RUN, np.intp)
    for i in range(len(partners)):
        x, y, z = _rotate(pose, scan[0, i], scan[1, i], scan[2, i])
        x, y, z = x + pose[0, 3], y + pose[1, 3], z + pose[2, 3]
        nx, ny, nz = _rotate(pose, scan[3, i], scan[4, i], scan[5, i])
        ox, oy, oz = _rotate(pose, scan[6, i], scan[7, i], scan[8, i])
        partner, nearest, residual, overhang = -1, 1e30, 0.0, radius
        for place in range(_gather(x, y, z, radius, points, grid, found)):
            k = uintp(found[place])
            if nx * normals[k, 0] + ny * normals[k, 1] + nz * normals[k, 2] > _LEAST_NORMAL_AGREEMENT:
                dx, dy, dz = x - points[k, 0], y - points[k, 1], z - points[k, 2]
                height = dx * normals[k, 0] + dy * normals[k, 1] + dz * normals[k, 2]
                # Height counts less, or range noise would pick the partner that hides it.
                distance = dx * dx + dy * dy + dz * dz - 0.75 * height * height
                partner = found[place] if distance < nearest else partner
                nearest, overhang = min(nearest, distance), min(overhang, dx * ox + dy * oy + dz * oz)
        if partner >= 0:
            k = uintp(partner)
            nx, ny, nz = normals[k, 0], normals[k, 1], normals[k, 2]
            residual = (x - points[k, 0]) * nx + (y - points[k, 1]) * ny + (z - points[k, 2]) * nz
            for axis in range(3):
                pairs[3 + axis, i] = pose[0, axis] * nx + pose[1, axis] * ny + pose[2, axis] * nz
            for axis in range(3):
                after, last = (axis + 1) % 3, (axis + 2) % 3
                pairs[axis, i] = scan[after, i] * pairs[3 + last, i] - scan[last, i] * pairs[3 + after, i]
        partners[i], pairs[6, i], pairs[7, i], pairs[8, i] = partner, residual, overhang, nearest - 0.25 * residual**2
