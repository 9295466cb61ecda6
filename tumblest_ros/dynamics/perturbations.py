"""What makes a body's rotation differ from that of a free rigid one.

J w' + w x (J w + h) = 3 mu / |r|^5 r x J r - D w
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import skew

# The terms that have unknowns, with how many: h, and the xx, yy, zz, xy, xz and yz entries of the symmetric D.
Term = Literal["stored_momentum", "damping"]
TERM_SIZES: dict[Term, int] = {"stored_momentum": 3, "damping": 6}
GRAVITY_GRADIENT = "gravity_gradient"
_ENTRIES = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]


@dataclass(frozen=True, eq=False)
class Perturbations:
    """In the body's frame, and in the unit of its inertia. It is false where there are none."""

    # In the order of TERM_SIZES.
    terms: dict[Term, Array] = field(default_factory=dict)
    # In the world's axes.
    orbit: OrbitState | None = None

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def names(self) -> list[str]:
        return [*self.terms, *[GRAVITY_GRADIENT] * (self.orbit is not None)]

    @property
    def values(self) -> Array:
        """The unknowns of all the terms in a row."""
        return np.concatenate([np.empty(0), *self.terms.values()])

    @property
    def owners(self) -> Array:
        """The term that each of the values belongs to."""
        return np.array([term for term in self.terms for _ in range(TERM_SIZES[term])], str)

    @property
    def momentum(self) -> Array:
        return self.terms.get("stored_momentum", np.zeros(3))

    @property
    def damping(self) -> Array:
        """The matrix D."""
        return self.terms.get("damping", np.zeros(6))[_ENTRIES]

    def with_terms(self, terms: Collection[Term]) -> "Perturbations":
        """With just these. One that is new is zero."""
        kept = {term: self.terms.get(term, np.zeros(size)) for term, size in TERM_SIZES.items() if term in terms}
        return replace(self, terms=kept)

    def with_values(self, values: Array) -> "Perturbations":
        owners = self.owners
        return replace(self, terms={term: values[owners == term] for term in self.terms})

    def change_with_frame(self, axis: Array) -> Array:
        """Of `values`, for each radian that the body's frame is turned about this axis."""
        half = self.damping @ skew(axis)
        changes = {"stored_momentum": np.cross(self.momentum, axis), "damping": (half + half.T)[_ROWS, _COLUMNS]}
        return replace(self, terms={term: changes[term] for term in self.terms}).values

    def since(self, epoch: float) -> "Perturbations":
        """On a clock that starts at `epoch`."""
        return replace(self, orbit=self.orbit and replace(self.orbit, epoch=self.orbit.epoch - epoch))

    def torque(self, inertia: Array, time: float, R_world_body: Array, rate: Array) -> Array:
        """All that is not in J w' + w x J w, as a torque."""
        torque = np.cross(self.momentum, rate) - self.damping @ rate
        if self.orbit is None:
            return torque
        radius = self.orbit.at(time).position @ R_world_body
        return torque + 3 * self.orbit.mu / (radius @ radius) ** 2.5 * np.cross(radius, inertia @ radius)


NONE = Perturbations()
