"""What is known of a body's inertia."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.inertia.chosen_model import ChosenModel
from tumblest_ros.inertia.cone import Cone
from tumblest_ros.inertia.motion import MotionModel

if TYPE_CHECKING:
    from tumblest_ros.inertia.outlook import Outlook

Kind = Literal["triaxial", "axisymmetric", "single_axis", "undetermined"]
Energy = Literal["low", "high"]

SPHERE = "a sphere shows neither its attitude nor its spin, only its position"


@dataclass(frozen=True, eq=False)
class Ratios:
    """The major and intermediate moments over the minor, and the axes that go with them."""

    values: Array
    covariance: Array
    R_target_principal: Array
    # Of small turns about the principal axes. About an axis of symmetry it is that of an unknown angle.
    axes_covariance: Array


@dataclass(frozen=True, eq=False)
class InertiaEstimate:
    kind: Kind
    # None for `single_axis` and `undetermined`.
    ratios: Ratios | None = None
    # `low`: the rate circles the major axis; `high`: the minor one.
    energy: Energy | None = None
    # What cannot be known from this motion, and why.
    unobservable: str = ""
    # The stretches that the model explains, each from and to in seconds.
    stretches: tuple[tuple[float, float], ...] = ()
    # None where the log does not end in one of them.
    motion: MotionModel | None = None
    # None where there is no stretch.
    model: ChosenModel | None = None
    # Of a body of revolution whose roll does not show. It has no ratios, whatever its kind.
    cone: Cone | None = None
    # Where there are no ratios, and the log ends in a stretch.
    outlook: "Outlook | None" = None

    def to_dict(self) -> Mapping[str, Any]:
        """The `inertia` object of summary.json."""
        ratios = self.ratios
        values = ratios.values.tolist() if ratios else [None, None]
        sigmas = (ratios.covariance.diagonal() ** 0.5).tolist() if ratios else [None, None]
        return {
            "kind": self.kind,
            **dict(zip(("J1", "J2", "J1_sigma", "J2_sigma"), values + sigmas, strict=True)),
            "ratio_covariance": ratios.covariance.tolist() if ratios else None,
            "axes_xyzw": to_xyzw(ratios.R_target_principal).tolist() if ratios else None,
            "axes_covariance": ratios.axes_covariance.tolist() if ratios else None,
            "energy": self.energy,
            "unobservable": self.unobservable or None,
            "outlook": self.outlook.to_dict() if self.outlook else None,
            "stretches": [list(stretch) for stretch in self.stretches],
            "model": self.model.to_dict() if self.model else None,
            "coning": self.cone.to_dict() if self.cone else None,
            "motion": self.motion.to_dict() if self.motion else None,
        }


def why_no_motion(unobservable: str | None, stretches: Sized | None) -> str:
    """Of an estimate without a motion, from fields that every summary.json has."""
    if unobservable == SPHERE:
        return "the target is a sphere, and watching longer will not help"
    if stretches:
        return "the motion has changed since the last stretch that a model explains, as under a torque"
    return "no model explains enough of the motion; watch longer, unless a torque keeps acting"
