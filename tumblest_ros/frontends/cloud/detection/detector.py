"""Chooses the target: what moves against the background; failing that, the compact thing that lies wholly in view."""

import math
from dataclasses import dataclass

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.frontends.cloud.detection.clusters import Cluster, grouped
from tumblest_ros.frontends.cloud.detection.motion_cue import MotionCue
from tumblest_ros.frontends.cloud.detection.scene import Scene, is_flat, may_be_flat
from tumblest_ros.frontends.cloud.detection.supports import find_still_parts, may_be_a_table, without_rods
from tumblest_ros.frontends.cloud.grid import squared_norms
from tumblest_ros.frontends.tracker import Failure
from tumblest_ros.geometry.rotations import angle_between
from tumblest_ros.records import Candidate

NO_TARGET = Failure("no_target", "no target is in view")
_HOW_TO_CHOOSE = "choose one with --target X,Y,Z or registration.target"
RUNS_OFF = "what is followed runs off the picture, so it may be background; if it is the target, say so with --target"
_FLAT = "what is followed is a plane that has not been seen to turn; if it is the target, say so with --target"
_TABLE = "what is followed may be a table with the target on it, and has not been seen to turn; set registration.crop"
_RIVALS = f"what is followed has not been seen to turn, and other things are in view; {_HOW_TO_CHOOSE}"
_BRIEFLY = f"what is followed has hardly been seen to turn, and other things are in view; {_HOW_TO_CHOOSE}"
_APPENDAGE = f"what is followed is flat, and may be a panel of the larger thing beside it; {_HOW_TO_CHOOSE}"
# A thing with less than this share of another's points is no rival of it.
_NEGLIGIBLE = 0.05
# The older scan is renewed when the sensor has turned this far, when too little of it agrees, or at this age, s.
_RENEWAL_ANGLE, _LEAST_AGREEMENT, _RENEWAL_AGE = math.radians(15), 0.7, 120.0
# In ranges: how far from a small thing the user's point may lie.
_POINTING_SLACK = 0.05
# Among rivals, a thing must be seen to turn in so many scans: in one or two, parallax may have played a trick.
_CONVINCING = 3
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class Detection:
    thing: Cluster
    # It has been seen to turn, and parted from what holds it, so there is no more to learn by watching.
    settled: bool
    doubt: str
    # It was seen to turn in this scan.
    turns: bool


class Detector:
    def __init__(self, hint: Array | None, cropped: bool) -> None:
        """`hint` is the user's point on the target. With `cropped`, the user has left nothing else in the scans."""
        self.hint, self._cropped = hint, cropped
        self._chosen: Cluster | None = None
        self._previous: Scene | None = None
        self._older: Scene | None = None
        self._shift = np.zeros(3)
        self._has_seen_a_mover = False
        # In how many scans the chosen thing has been seen to turn, less those that left the choice open.
        self._turnings = 0
        # Those of the latest scan, where the choice was open.
        self.candidates: tuple[Candidate, ...] = ()

    @property
    def trusts_user(self) -> bool:
        return self._cropped or self.hint is not None

    def detect(self, scene: Scene) -> Detection | Failure:
        self.candidates = ()
        if not scene.things:
            return NO_TARGET
        cue, movers = self._compare(scene)
        choice = self._pointed_at(scene, self.hint) if self.hint is not None else self._choose(scene, movers, cue)
        if isinstance(choice, Failure):
            self._turnings = max(self._turnings - 1, 0)
            return choice
        parts, doubt = choice
        thing, has_changed = _without_supports(_with_fragments(parts, scene), scene, cue)
        others = [each for each in scene.things if each not in parts]
        rivals = not self.trusts_user and any(len(each) > _NEGLIGIBLE * len(thing) for each in others)
        turns = any(part in movers for part in parts) or (has_changed and not rivals)
        self._turnings = self._turnings * self._is_chosen(thing) + turns
        self._chosen = thing
        if self.trusts_user:
            doubt = ""
        elif scene.view.runs_off(thing.points):
            doubt = RUNS_OFF
        elif movers and rivals and self._turnings < _CONVINCING:
            doubt = _BRIEFLY
        elif _may_be_a_panel(thing, others, scene):
            doubt = _APPENDAGE
        elif not (doubt or self._turnings) and is_flat(thing):
            doubt = _FLAT
        elif not (doubt or has_changed) and may_be_a_table(thing, scene) and not (cue and cue.turns_as_one(thing)):
            doubt = _TABLE
        settled = has_changed and not doubt and self._turnings > (_CONVINCING if rivals else 1)
        if settled:
            # The next detection follows a loss, by when these scans will be stale.
            self.forget_scans()
            self._has_seen_a_mover = True
        return Detection(thing, settled, doubt, turns)

    def forget_scans(self) -> None:
        self._previous, self._older, self._shift, self._turnings = None, None, np.zeros(3), 0

    def _is_chosen(self, thing: Cluster) -> bool:
        return self._chosen is not None and thing.is_near(self._chosen)

    def _compare(self, scene: Scene) -> tuple[MotionCue | None, list[Cluster]]:
        """With the scan before, and with an older one, against which a slow rotation adds up."""
        previous, older, self._previous = self._previous, self._older or scene, scene
        if previous is None:
            self._older = scene
            return None, []
        cue, contested = MotionCue(older, scene, self._shift), len(scene.things) > 1 or self._has_seen_a_mover
        recent = cue if previous is older else MotionCue(previous, scene, np.zeros(3))
        movers = recent.movers(with_leaps=True) if contested else []
        if contested and not movers and recent is not cue:
            movers = cue.movers(with_leaps=False)
        pose, age = cue.ego.T_now_earlier, scene.epoch.time - older.epoch.time
        self._shift, turned = pose[:3, 3], angle_between(pose[:3, :3], np.eye(3))
        if turned > _RENEWAL_ANGLE or cue.ego.agreement < _LEAST_AGREEMENT or age > _RENEWAL_AGE:
            self._older, self._shift = scene, np.zeros(3)
        return cue, movers

    def _choose(
        self, scene: Scene, movers: list[Cluster], cue: MotionCue | None
    ) -> tuple[list[Cluster], str] | Failure:
        groups = _weighty(grouped(movers or scene.things))
        alone = len(groups) == 1 and (len(groups[0]) == 1 or not scene.planes)
        if movers:
            whole = [group for group in groups if not _runs_off(group, scene)]
            # What has been the only one to turn, more than once, does not give way to a newcomer.
            known = [group for group in groups if self._turnings > 1 and self._is_chosen(Cluster.joining(group))]
            groups = known or whole or groups
            return (groups[0], "") if len(groups) == 1 else self._leave_open(groups, movers, scene)
        if self._has_seen_a_mover and (scene.planes or not alone) and not self._cropped:
            return Failure("no_target", "nothing in view turns, as the target did")
        if alone:
            return groups[0], ""
        groups = _weighty([[thing] for thing in scene.things]) if scene.planes else groups
        possible = [group for group in groups if not _runs_off(group, scene)]
        compact = [group for group in possible if not is_flat(Cluster.joining(group))]
        if len(compact) != 1 or (cue is None and len(possible) > 1):
            return self._leave_open(possible or groups, movers, scene)
        if len(groups) > 1:
            self._list(groups, movers)
        return compact[0], _RIVALS if len(groups) > 1 else ""

    def _leave_open(
        self, groups: list[list[Cluster]], movers: list[Cluster], scene: Scene
    ) -> tuple[list[Cluster], str] | Failure:
        if self._cropped and not movers:
            return max(groups, key=lambda group: _prominence(Cluster.joining(group), scene)), ""
        listed = self._list(groups, movers)
        which = "several things turn" if movers else "nothing has been seen to turn"
        return Failure("target_ambiguous", f"{which}, and the target could be at {listed}; {_HOW_TO_CHOOSE}")

    def _pointed_at(self, scene: Scene, hint: Array) -> tuple[list[Cluster], str] | Failure:
        gaps = [math.sqrt(squared_norms(thing.points - hint).min()) for thing in scene.things]
        thing = scene.things[int(np.argmin(gaps))]
        # A point within the thing lies behind its surface, and not beside it.
        slack = _POINTING_SLACK * float(hint @ hint) ** 0.5
        in_line = squared_norms(np.cross(thing.points, hint)).min() < slack**2 * (hint @ hint)
        if min(gaps) < slack or (in_line and min(gaps) < 2 * thing.radius):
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


def _runs_off(group: list[Cluster], scene: Scene) -> bool:
    """By its body, and not only by a rod that holds it."""
    return scene.view.runs_off(without_rods(Cluster.joining(group), scene).points)


def _may_be_a_panel(thing: Cluster, others: list[Cluster], scene: Scene) -> bool:
    """Of another, on a boom too thin to show. Its far end is seen to move well before the body is seen to turn."""
    bodies = [each for each in others if len(each) >= len(thing)]
    if not (bodies and may_be_flat(thing)):
        return False
    return any(thing.distances_to(body.sample).min() < body.radius and not _runs_off([body], scene) for body in bodies)


def _with_fragments(parts: list[Cluster], scene: Scene) -> Cluster:
    whole = Cluster.joining(parts)
    return Cluster.joining(
        [whole, *(each for each in scene.clusters if each not in scene.things and _fits_on(each, whole))]
    )


def _fits_on(fragment: Cluster, whole: Cluster) -> bool:
    return len(fragment) < len(whole) / 4 and fragment.adjoins(whole)


def _without_supports(thing: Cluster, scene: Scene, cue: MotionCue | None) -> tuple[Cluster, bool]:
    """Also whether enough of the thing has changed to tell it from its still parts."""
    thing = without_rods(thing, scene)
    still = find_still_parts(thing, cue) if cue else None
    return (thing, False) if still is None else (thing.less(still), True)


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
