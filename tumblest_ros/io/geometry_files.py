"""Point and mesh files, with their readers' failures turned into InputError."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from tumblest_ros.arrays import Array, Indices
from tumblest_ros.errors import InputError

_LONGEST_HEADER = 1 << 16
_STDERR = 2


def declared_points(file: Path) -> int:
    """How many points the header of a PLY or PCD file announces."""
    match = re.search(rb"^(?:element vertex|POINTS) +(\d+)", _head(file), re.MULTILINE)
    if match is None:
        raise InputError(f"{file} has no PLY or PCD header")
    return int(match[1])


def read_points(file: Path) -> Array:
    """All the points of a PLY or PCD file, N x 3, valid or not."""
    import open3d

    count = declared_points(file)
    if count == 0:
        return np.empty((0, 3))
    if re.search(rb"^format ascii", _head(file), re.MULTILINE):
        return _read_text_ply(file, count)
    if re.search(rb"^DATA ascii", _head(file), re.MULTILINE) and _whole_rows(file) < count:
        raise InputError(f"{file} is damaged or cut short")
    with _refusing_damage(file):
        # The older of Open3D's two readers takes a PCD's doubles for zeros.
        if file.suffix.lower() == ".pcd":
            return open3d.t.io.read_point_cloud(file).point["positions"].numpy().astype(float)
        return np.array(open3d.io.read_point_cloud(file).points)


def read_mesh(file: Path) -> tuple[Array, Indices]:
    """The vertices and triangles of a PLY, STL or OBJ file. By trimesh, since Open3D drops an OBJ's polygons."""
    import trimesh

    if file.suffix.lower() not in (".ply", ".stl", ".obj"):
        raise InputError(f"{file} is not a .ply, .stl or .obj mesh")
    _head(file)
    try:
        mesh = trimesh.load_mesh(file, process=False, skip_materials=True)
    except Exception as error:  # Its parsers raise whatever they run into.
        raise InputError(f"{file} is damaged or cut short") from error
    vertices, triangles = np.array(mesh.vertices), np.array(mesh.faces, np.intp)
    if not len(triangles):
        raise InputError(f"{file} holds no triangles")
    if not (np.isfinite(vertices).all() and triangles.min() >= 0 and triangles.max() < len(vertices)):
        raise InputError(f"{file} has a vertex that is missing or not finite")
    return vertices, triangles


def _read_text_ply(file: Path, count: int) -> Array:
    """Open3D gives up at the first `inf`, which is how many sensors write a point without a return."""
    header, _, body = file.read_bytes().partition(b"end_header")
    earlier, _, vertex = header.partition(b"\nelement vertex")
    names = re.findall(rb"^property .*?(\S+)\s*$", vertex.partition(b"\nelement ")[0], re.MULTILINE)
    start = sum(map(int, re.findall(rb"^element +\S+ +(\d+)", earlier, re.MULTILINE)))
    rows = [words for line in body.splitlines() if (words := line.split())][start : start + count]
    try:
        values = np.array([row[: len(names)] for row in rows], float).reshape(count, len(names))
        return values[:, [names.index(axis) for axis in (b"x", b"y", b"z")]]
    except ValueError as error:
        raise InputError(f"{file} is damaged or cut short") from error


def _whole_rows(file: Path) -> int:
    """Of a PCD file in text. Open3D makes up the rows that are missing, without a word."""
    widths = [len(line.split()) for line in file.read_bytes().partition(b"DATA ascii")[2].splitlines()]
    return widths.count(max([3, *widths]))


def _head(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(_LONGEST_HEADER)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from error


@contextmanager
def _refusing_damage(file: Path) -> Iterator[None]:
    """Open3D tells of a damaged file only by printing, and returns what it had, filled up with arbitrary values."""
    import open3d

    printed = StringIO()
    sys.stderr.flush()
    stderr = os.dup(_STDERR)
    warnings_on = open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Warning)
    with TemporaryFile() as sink, redirect_stdout(printed), warnings_on:
        os.dup2(sink.fileno(), _STDERR)
        try:
            yield
        except (RuntimeError, ValueError, LookupError, MemoryError) as error:
            raise InputError(f"{file} is damaged or cut short") from error
        finally:
            os.dup2(stderr, _STDERR)
            os.close(stderr)
    if re.search("failed|unable", printed.getvalue(), re.IGNORECASE):
        raise InputError(f"{file} is damaged or cut short")
