"""Where features were seen in one frame, and how exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TypeVar

import numpy as np

from tumblest_ros.arrays import Array, Indices, Mask
from tumblest_ros.stats.gates import chi_square_gate

# The squared whitened residual beyond which a feature does not move with the target.
OUTLIER = chi_square_gate(3, false_alarm=1e-5)
# As parts of the features' stated sigmas: the least noise that is believed, and the most that a rigid body shows.
LEAST_NOISE, MOST_NOISE = 0.7, 2.0
# Neighbouring patches overlap and bend alike, so no view counts as more than this many independent features.
_MOST_INDEPENDENT = 40
_ROUNDING = 1e-14
RowsT = TypeVar("RowsT", bound="Rows")


@dataclass(frozen=True, eq=False)
class Rows:
    """Arrays with a row for each feature. An id names the same piece of surface through a run."""

    ids: Indices

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self: RowsT, which: Mask | Indices | slice) -> RowsT:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def __add__(self: RowsT, other: RowsT) -> RowsT:
        return self.joined([self, other])

    @classmethod
    def joined(cls: type[RowsT], parts: Sequence[RowsT]) -> RowsT:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def among(self: RowsT, ids: Indices) -> RowsT:
        return self[np.isin(self.ids, ids)]

    def without(self: RowsT, ids: Indices) -> RowsT:
        return self[~np.isin(self.ids, ids)]


@dataclass(frozen=True, eq=False)
class Observations(Rows):
    # N x 3: column and row in the left image, and disparity, which is NaN where there is none.
    pixels: Array
    # N x 3 x 3.
    covariances: Array

    @cached_property
    def whitening(self) -> Array:
        """N x 3 x 3: takes a residual to unit variance, and a missing disparity to zero."""
        return whitening_of(self.covariances) * np.isfinite(self.pixels)[:, :, None]

    def whiten(self, residuals: Array) -> Array:
        return np.einsum("nij,nj->ni", self.whitening, residuals)

    def squares(self, residuals: Array) -> Array:
        """The squared Mahalanobis distances."""
        return np.square(self.whiten(residuals)).sum(axis=1)


def dependence(count: float) -> float:
    """How many of a view's `count` features make one independent measurement."""
    return max(count / _MOST_INDEPENDENT, 1.0)


def whitening_of(matrices: Array) -> Array:
    """The inverses of the Cholesky factors of N x 3 x 3 matrices. Written out, since LAPACK is slow on small ones."""
    (xx, _, _), (yx, yy, _), (zx, zy, zz) = matrices.transpose(1, 2, 0)
    roots = np.zeros_like(matrices)
    roots[:, 0, 0] = first = xx**-0.5
    yx, zx = yx * first, zx * first
    roots[:, 1, 1] = second = np.maximum(yy - yx**2, _ROUNDING * yy) ** -0.5
    zy = (zy - zx * yx) * second
    roots[:, 2, 2] = third = np.maximum(zz - zx**2 - zy**2, _ROUNDING * zz) ** -0.5
    roots[:, 1, 0], roots[:, 2, 1] = -yx * first * second, -zy * second * third
    roots[:, 2, 0] = (zy * yx * second - zx) * first * third
    return roots
