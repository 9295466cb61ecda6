"""From a log to what can be said of the body and its future."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.perturbations import TERM_SIZES, Term
from tumblest_ros.health import Health
from tumblest_ros.inertia import tensors, uncertainty
from tumblest_ros.inertia.chosen_model import ChosenModel
from tumblest_ros.inertia.classification import as_constant_spin, describe, energy_class
from tumblest_ros.inertia.cone import Cone
from tumblest_ros.inertia.coning import with_free_roll
from tumblest_ros.inertia.consensus import polhode_consensus, pool
from tumblest_ros.inertia.estimate import SPHERE, InertiaEstimate, Kind, Ratios
from tumblest_ros.inertia.fitting import ANY_BODY, SHAPE, Fit, ShapePrior, fit_motion
from tumblest_ros.inertia.ladder import find_stretches, fit_unbroken
from tumblest_ros.inertia.model_odds import covering, refused_wheel, unseen_wheel
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.outlook import Outlook
from tumblest_ros.inertia.polhode import analyse_polhode
from tumblest_ros.inertia.series import Log, roughness
from tumblest_ros.inertia.starts import body_rates
from tumblest_ros.inertia.stretches import FEWEST_SAMPLES
from tumblest_ros.settings.inertia import InertiaSettings

# A constant rate over less of a turn than this, rad, may be a slow stretch of any tumble.
_SPIN_ANGLE = 1.25 * np.pi
_UNKNOWN_AXIS = np.radians(30)
_UNOBSERVABLE: dict[Kind, str] = {
    "triaxial": "",
    "axisymmetric": "two moments are equal within their uncertainty, so any axes across the third are principal",
    "single_axis": "a spin about one axis shows neither the inertia ratios nor where the centre of mass lies along it",
    "undetermined": "too little free motion was seen to tell the inertia ratios",
}
# By the number of axes of symmetry.
_UNSEEN = {
    1: "a body of revolution shows neither its roll nor its spin about its axis, and so not the inertia ratios",
    3: SPHERE,
}
_ORBIT_CONTRADICTED = (
    "the target does not move as the gravity gradient on this orbit would make it, so that torque is left out; "
    "check orbit.attitude_xyzw, and the place on the orbit"
)


@dataclass(frozen=True, eq=False)
class Stretch:
    fit: Fit
    # With its covariance, which covers the fit's rivals.
    motion: MotionModel
    spins: bool
    # Of the tensor's shape, under the fit's own model.
    shape_covariance: Array

    @classmethod
    def of(cls, fit: Fit) -> "Stretch":
        covariance = uncertainty.covariance(fit)
        if fit.log.symmetry_axes.size:
            return cls(fit, with_free_roll(fit, _with_rivals(fit, covariance)), True, covariance[SHAPE, SHAPE])
        if spin := as_constant_spin(fit, covariance):
            # The body is not known to be a sphere: the covariance allows any wobble that the data does.
            covariance = uncertainty.covariance(replace(spin, prior=ANY_BODY))
            return cls(spin, replace(spin.model, covariance=covariance), True, covariance[SHAPE, SHAPE])
        return cls.tumbling(fit, covariance)

    @classmethod
    def tumbling(cls, fit: Fit, covariance: Array) -> "Stretch":
        return cls(fit, replace(fit.model, covariance=_with_rivals(fit, covariance)), False, covariance[SHAPE, SHAPE])

    @cached_property
    def wheeled(self) -> MotionModel | None:
        return refused_wheel(self.fit)

    @property
    def covering_covariance(self) -> Array:
        """Of the tensor's shape, under any model that the test leaves standing."""
        return self.shape_covariance + (self.fit.rivals.shape if self.fit.rivals else 0.0)

    @property
    def wheel_covariance(self) -> Array:
        """What a wheel that was called for, and not taken, adds to that of the tensor's shape."""
        step = tensors.to_shape((self.wheeled or self.fit.model).inertia) - tensors.to_shape(self.fit.model.inertia)
        return np.outer(step, step)

    @property
    def is_adrift(self) -> bool:
        """Whether rival models leave a round body's axis unknown even at the last sample."""
        has_rivals = self.fit.log.symmetry_axes.size and self.fit.rivals
        return bool(has_rivals and self.motion.predict(self.fit.log.times[-1:]).axis_sigma[0] > _UNKNOWN_AXIS)

    @property
    def span(self) -> tuple[float, float]:
        return float(self.fit.log.times[0]), float(self.fit.log.times[-1])


@dataclass(frozen=True, eq=False)
class Analysis:
    estimate: InertiaEstimate
    stretches: list[Stretch]
    log: Log


def analyse(
    log: Log, settings: InertiaSettings, health: Health, hint: MotionModel | None = None, as_one: bool = False
) -> Analysis:
    """With `as_one`, the whole log is taken for one stretch. `hint` is an earlier fit of its end."""
    fits = []
    if log.series and len(log.times) >= FEWEST_SAMPLES:
        fits = [fit_unbroken(log)] if as_one else find_stretches(log, hint)
    return analyse_fits(fits, log, settings, health)


def analyse_fits(fits: list[Fit], log: Log, settings: InertiaSettings, health: Health) -> Analysis:
    """From a fit of each stretch."""
    stretches = [stretch for stretch in map(Stretch.of, fits) if not stretch.is_adrift]
    if not stretches:
        unobservable = _UNSEEN.get(log.symmetry_axes.shape[1], _UNOBSERVABLE["undetermined"])
        return Analysis(InertiaEstimate("undetermined", unobservable=unobservable), [], log)
    last = stretches[-1]
    current = last.span[1] == log.times[-1]
    if len(stretches) > 1 or not current or last.span[0] > log.times[0]:
        changed = last.span[not current]
        health.note("torque", f"the motion is not torque-free throughout; it last changed at {changed:.3f} s")
    if log.orbit and not (last.motion.perturbations.orbit or log.symmetry_axes.size):
        health.note("orbit_contradicted", _ORBIT_CONTRADICTED)
    else:
        health.withdraw("orbit_contradicted")

    if log.symmetry_axes.size:
        return Analysis(_coning_estimate(last), stretches, log)
    tumbling = [stretch for stretch in stretches if not stretch.spins]
    kind, ratios = _describe(tumbling) if tumbling else (_spin_kind(stretches), None)
    if ratios and settings.method == "polhode":
        kind, ratios = _by_polhode(tumbling, ratios)
    if ratios and (earlier := [stretch for stretch in tumbling if stretch is not last]):
        stretches[-1] = last = _informed(last, *_pool(earlier))
    estimate = InertiaEstimate(
        kind=kind,
        ratios=ratios,
        energy=energy_class(tumbling[-1].motion) if ratios else None,
        unobservable=_UNOBSERVABLE[kind],
        stretches=tuple(stretch.span for stretch in stretches),
        motion=_predicting(last) if current else None,
        model=_chosen_model(stretches),
        outlook=Outlook(kind, last.fit, last.motion) if current and not ratios else None,
    )
    return Analysis(estimate, stretches, log)


def _with_rivals(fit: Fit, covariance: Array) -> Array:
    return covariance + fit.rivals.state if fit.rivals else covariance


def _coning_estimate(stretch: Stretch) -> InertiaEstimate:
    cone = Cone.of(stretch.motion, stretch.fit.log.symmetry_axes[:, 0]) if stretch.motion.has_sphere_tensor else None
    return InertiaEstimate(
        "axisymmetric" if cone else "undetermined",
        unobservable=_UNSEEN[1],
        stretches=(stretch.span,),
        motion=stretch.motion,
        model=_chosen_model([stretch]),
        cone=cone,
        outlook=Outlook("axisymmetric", stretch.fit, stretch.motion),
    )


def _chosen_model(stretches: list[Stretch]) -> ChosenModel:
    """The last stretch's, with the values that all of them give together."""
    last = stretches[-1].motion.perturbations
    found = {term: [each.motion.term(term) for each in stretches if term in each.motion.terms] for term in last.terms}
    terms = {term: pool(*map(np.array, zip(*each, strict=True))) for term, each in found.items()}
    weighed = [each for each in stretches if each.fit.rivals]
    chances = {term: _chance(term, weighed) for term in TERM_SIZES if weighed}
    longest = max(weighed, key=lambda each: np.ptp(each.span), default=None)
    return ChosenModel(last.names, terms, chances, unseen_wheel(longest.fit) if longest else None)


def _chance(term: Term, stretches: list[Stretch]) -> float:
    """The mean over their time."""
    chances = [each.fit.rivals.chance(term) for each in stretches if each.fit.rivals]
    return float(np.average(chances, weights=[np.ptp(each.span) for each in stretches]))


def _pool(stretches: list[Stretch], with_rivals: bool = True) -> tuple[Array, Array]:
    shapes = np.array([tensors.to_shape(each.motion.inertia) for each in stretches])
    if not with_rivals:
        return pool(shapes, np.array([each.shape_covariance for each in stretches]))
    shape, covariance = pool(shapes, np.array([each.covering_covariance for each in stretches]))
    # A wheel is the body's, so a stretch in which it hides is no less wrong for that.
    return shape, covariance + max((each.wheel_covariance for each in stretches), key=np.trace)


def _describe(tumbling: list[Stretch]) -> tuple[Kind, Ratios | None]:
    shape, covariance = _pool(tumbling, with_rivals=False)
    return describe(tensors.physical(tensors.to_tensor(shape)), covariance, _pool(tumbling)[1])


def _spin_kind(stretches: list[Stretch]) -> Kind:
    angle = max(np.linalg.norm(stretch.motion.rate) * np.ptp(stretch.span) for stretch in stretches)
    return "single_axis" if angle > _SPIN_ANGLE else "undetermined"


def _by_polhode(tumbling: list[Stretch], likeliest: Ratios) -> tuple[Kind, Ratios | None]:
    """The paper gives no uncertainty. Its answer gets the likelihood fit's, widened by the distance between them."""
    curves = (body_rates(stretch.fit.log) for stretch in tumbling)
    polhodes = [found for curve in curves if (found := analyse_polhode(*curve, roughness(*curve)))]
    if not polhodes:
        return "undetermined", None
    agreed = polhode_consensus(polhodes)
    offset = agreed.ratios - likeliest.values
    tilts = 1 - np.minimum(np.sum(agreed.R_target_principal * likeliest.R_target_principal, axis=0) ** 2, 1)
    axes_covariance = likeliest.axes_covariance + np.diag(np.maximum(tilts.sum() / 2 - tilts, 0))
    covariance = likeliest.covariance + np.outer(offset, offset)
    return agreed.kind, Ratios(agreed.ratios, covariance, agreed.R_target_principal, axes_covariance)


def _informed(stretch: Stretch, shape: Array, covariance: Array) -> Stretch:
    """The last stretch, fitted again with what the earlier ones say of the tensor; unchanged if it disagrees."""
    start = replace(stretch.fit.model, inertia=tensors.physical(tensors.to_tensor(shape)))
    fit = fit_motion(stretch.fit.log, start, ShapePrior(shape, np.linalg.inv(covariance + 1e-20 * np.eye(5))))
    if fit.misfit > stretch.fit.misfit + 25:
        return stretch
    return Stretch.tumbling(replace(fit, rivals=stretch.fit.rivals), uncertainty.covariance(fit))


def _predicting(stretch: Stretch) -> MotionModel:
    """Without attitudes, the world is the body's frame at the last sample."""
    if stretch.wheeled:
        return covering(stretch.motion, stretch.wheeled, stretch.span)
    if stretch.fit.log.attitudes:
        return stretch.motion
    covariance = stretch.motion.covariance.copy()
    covariance[:3] = covariance[:, :3] = 0
    motion = replace(stretch.motion, covariance=covariance).at(stretch.span[1])
    motion.covariance[:3] = motion.covariance[:, :3] = 0
    return replace(motion, R_world_target=np.eye(3))
