"""Which motion model was taken and why, and the values of its terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.perturbations import GRAVITY_GRADIENT, TERM_SIZES, Term

WORDS = {"stored_momentum": "stored momentum", "damping": "damping", GRAVITY_GRADIENT: "gravity gradient"}
_SURE, _NOTABLE = 0.001, 0.05
# As a share of the momentum. Such a wheel moves a ratio by a few per cent.
_NOTABLE_WHEEL = 0.03


@dataclass(frozen=True, eq=False)
class ChosenModel:
    # Of its perturbations.
    names: list[str]
    # The values of each term and their covariance, per unit of the mean principal moment.
    terms: dict[Term, tuple[Array, Array]]
    # That the body has each term. Empty where there was no test.
    chances: dict[Term, float]
    # The share of the body's momentum that a wheel could hold without showing. None where there was no test.
    unseen_wheel: float | None = None

    @property
    def name(self) -> str:
        return model_name(self.names)

    @property
    def reason(self) -> str:
        return "; ".join(filter(None, [self.grounds, self.warning]))

    @property
    def grounds(self) -> str:
        parts = [self._odds(term) for term in self.chances]
        given = ["the orbit is given, and the motion does not contradict it"] * (GRAVITY_GRADIENT in self.names)
        return "; ".join(given + (parts or ["this log allows no test for stored momentum or damping"]))

    @property
    def warning(self) -> str:
        """Empty unless a wheel that matters could have gone unseen."""
        share = self.unseen_wheel or 0.0
        if "stored_momentum" in self.terms or share < _NOTABLE_WHEEL:
            return ""
        held = f"up to {100 * share:.0f} % of the momentum" if share < 1 else "any momentum"
        return (
            f"a wheel along the axis that the rate circles could hold {held} and not show, "
            "so the ratios' intervals hold only if there is none"
        )

    def to_dict(self) -> dict[str, Any]:
        """The `inertia.model` object of summary.json."""
        stored: dict[str, Any] = {"name": self.name, "reason": self.reason}
        for term in TERM_SIZES:
            found = self.terms.get(term)
            stored[term] = found[0].tolist() if found else None
            stored[f"{term}_sigma"] = np.sqrt(found[1].diagonal()).tolist() if found else None
            stored[f"{term}_chance"] = self.chances.get(term)
        return stored | {"unseen_wheel": self.unseen_wheel}

    def _odds(self, term: Term) -> str:
        chance = self.chances[term]
        covered = ", which the intervals allow for" if term not in self.terms and chance > _NOTABLE else ""
        return f"the chance of {WORDS[term]} is {_per_cent(chance)}{covered}"


def model_name(names: list[str]) -> str:
    return "+".join(names) or "torque_free"


def _per_cent(chance: float) -> str:
    bounded = min(max(chance, _SURE), 1 - _SURE)
    return f"{'under ' * (chance < bounded)}{'over ' * (chance > bounded)}{100 * bounded:.1f} %"
