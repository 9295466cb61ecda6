"""Chooses the target: what moves against the background; failing that, the compact thing that lies wholly in view."""

import math
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.detection.clusters import Cluster, grouped
from tumblest_ros.frontends.cloud.detection.motion_cue import MotionCue
from tumblest_ros.frontends.cloud.detection.scene import Scene, is_flat
from tumblest_ros.frontends.cloud.detection.supports import find_supports
from tumblest_ros.frontends.cloud.grid import squared_norms
from tumblest_ros.frontends.tracker import Failure
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.records import Candidate

NO_TARGET = Failure("no_target", "no target is in view")
_HOW_TO_CHOOSE = "choose one with --target X,Y,Z or registration.target"
RUNS_OFF = "what is followed runs off the picture, so it may be background; if it is the target, say so with --target"
_FLAT = "what is followed is a plane that has not been seen to turn; if it is the target, say so with --target"
_RIVALS = f"what is followed has not been seen to turn, and other things are in view; {_HOW_TO_CHOOSE}"
# A thing with less than this share of another's points is no rival of it.
_NEGLIGIBLE = 0.05
# Something that leaves the picture by a neck narrower than this share of its width may be a target on a rod.
_NECK = 0.4
# The scan with which later ones are compared is renewed when the sensor has turned this far, or too little agrees.
_RENEWAL_ANGLE, _LEAST_AGREEMENT = math.radians(15), 0.7
# In ranges: how far from a small thing the user's point may lie.
_POINTING_SLACK = 0.05
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class Detection:
    thing: Cluster
    # It has been seen to turn, and parted from what holds it, so there is no more to learn by watching.
    settled: bool
    doubt: str
    # The points that were parted from it.
    supports: Array


class Detector:
    def __init__(self, hint: Array | None, cropped: bool) -> None:
        """`hint` is the user's point on the target. With `cropped`, the user has left nothing else in the scans."""
        self.hint, self._cropped = hint, cropped
        self._earlier: Scene | None = None
        self._shift = np.zeros(3)
        self._has_seen_a_mover = False
        # Those of the latest scan, where the choice was open.
        self.candidates: tuple[Candidate, ...] = ()

    @property
    def trusts_user(self) -> bool:
        return self._cropped or self.hint is not None

    def detect(self, scene: Scene) -> Detection | Failure:
        self.candidates = ()
        if not scene.things:
            return NO_TARGET
        cue = self._compare(scene)
        movers = cue.movers() if cue and len(scene.things) > 1 else []
        choice = self._pointed_at(scene, self.hint) if self.hint is not None else self._choose(scene, movers, cue)
        if isinstance(choice, Failure):
            return choice
        parts, doubt = choice
        # Fragments, and parts that keep still because they are round, go with the target for now.
        whole = Cluster.joining(parts)
        loose = [
            each for each in scene.clusters if each not in parts and (each not in scene.things or not scene.planes)
        ]
        whole = Cluster.joining([whole, *(each for each in loose if each.adjoins(whole))])
        held = find_supports(whole, cue) if cue else None
        freed = None if held is None else Cluster.of(whole.points[~held])
        self._has_seen_a_mover |= freed is not None and (bool(movers) or len(scene.things) == 1)
        thing = freed or whole
        if freed and any(part in movers for part in parts):
            doubt = ""
        if not doubt and scene.view.cut(thing.points):
            doubt = RUNS_OFF
        elif not (doubt or freed or movers) and is_flat(thing):
            doubt = _FLAT
        settled = freed is not None and (bool(movers) or self.trusts_user or len(grouped(scene.things)) == 1)
        return Detection(
            thing, settled, "" if self.trusts_user else doubt, whole.points[:0] if held is None else whole.points[held]
        )

    def _compare(self, scene: Scene) -> MotionCue | None:
        """The earlier scan is kept as long as it serves, so that a slow rotation adds up."""
        if self._earlier is None:
            self._earlier = scene
            return None
        cue = MotionCue(self._earlier, scene, self._shift)
        pose = cue.ego.T_now_earlier
        self._shift = pose[:3, 3]
        if angle_between(pose[:3, :3], np.eye(3)) > _RENEWAL_ANGLE or cue.ego.agreement < _LEAST_AGREEMENT:
            self._earlier, self._shift = scene, np.zeros(3)
        return cue

    def _choose(
        self, scene: Scene, movers: list[Cluster], cue: MotionCue | None
    ) -> tuple[list[Cluster], str] | Failure:
        groups = _weighty(grouped(movers or scene.things))
        alone = len(groups) == 1 and (len(groups[0]) == 1 or not scene.planes)
        if movers:
            whole = [group for group in groups if not self._runs_off(group, scene)]
            groups = whole or groups
            return (groups[0], "") if len(groups) == 1 else self._leave_open(groups, movers, scene)
        if self._has_seen_a_mover and (scene.planes or not alone) and not self._cropped:
            return Failure("no_target", "nothing in view turns, as the target did")
        if alone:
            return groups[0], ""
        groups = _weighty([[thing] for thing in scene.things]) if scene.planes else groups
        possible = [group for group in groups if not self._runs_off(group, scene)]
        compact = [
            group
            for group in possible
            if not is_flat(thing := Cluster.joining(group)) and not scene.view.cut(thing.points)
        ]
        if cue is None or len(compact) != 1:
            return self._leave_open(possible or groups, movers, scene)
        if len(possible) > 1:
            self._list(possible, movers)
        return compact[0], _RIVALS if len(possible) > 1 else ""

    def _leave_open(
        self, groups: list[list[Cluster]], movers: list[Cluster], scene: Scene
    ) -> tuple[list[Cluster], str] | Failure:
        if self._cropped:
            return max(groups, key=lambda group: _prominence(Cluster.joining(group), scene)), ""
        listed = self._list(groups, movers)
        which = "several things turn" if movers else "nothing has been seen to turn"
        return Failure("target_ambiguous", f"{which}, and the target could be at {listed}; {_HOW_TO_CHOOSE}")

    def _pointed_at(self, scene: Scene, hint: Array) -> tuple[list[Cluster], str] | Failure:
        gaps = [math.sqrt(squared_norms(thing.points - hint).min()) for thing in scene.things]
        thing = scene.things[int(np.argmin(gaps))]
        if min(gaps) < max(thing.radius, _POINTING_SLACK * float(np.linalg.norm(hint))):
            return [thing], ""
        listed = self._list([[each] for each in scene.things], [])
        return Failure("target_not_found", f"nothing stands at {_xyz(hint)} in the sensor's frame, but at {listed}")

    def _list(self, groups: list[list[Cluster]], movers: list[Cluster]) -> str:
        things = [Cluster.joining(group) for group in groups[:_MOST_LISTED]]
        self.candidates = tuple(
            Candidate(
                thing.sample[squared_norms(thing.sample - thing.centre).argmin()], thing.radius, group[0] in movers
            )
            for thing, group in zip(things, groups, strict=False)
        )
        return " or ".join(_xyz(each.point) for each in self.candidates) + " or elsewhere" * (
            len(groups) > _MOST_LISTED
        )

    @staticmethod
    def _runs_off(group: list[Cluster], scene: Scene) -> bool:
        thing = Cluster.joining(group)
        at_edge = scene.view.on_edge(thing.points)
        if not len(at_edge):
            return False
        widths = np.sqrt(np.linalg.eigvalsh(np.cov(scene.view.places(thing.sample)[:, :2].T)))
        return bool(np.ptp(scene.view.places(at_edge)[:, :2], axis=0).max() > _NECK * math.sqrt(12) * widths[0])


def _weighty(groups: list[list[Cluster]]) -> list[list[Cluster]]:
    sizes = [sum(map(len, group)) for group in groups]
    return [group for group, size in zip(groups, sizes, strict=True) if size > _NEGLIGIBLE * max(sizes)]


def _prominence(thing: Cluster, scene: Scene) -> float:
    """A chaser points its camera at the target, and gets close to it."""
    distance = float(np.linalg.norm(thing.centre))
    off_axis = math.acos(min(float(thing.centre @ scene.view.axes[:, 2]) / distance, 1.0))
    return math.sqrt(len(thing)) / distance / (1 + (off_axis / math.radians(8)) ** 2)


def _xyz(point: Array) -> str:
    return ",".join(f"{each:.3f}" for each in point)
