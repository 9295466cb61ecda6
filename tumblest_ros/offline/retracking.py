"""Goes back over the frames that the main track missed: those before it began, its gaps, and those of other tracks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import compress, groupby
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from tumblest_ros.frontends.epoch import Epoch
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import History
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.offline.frame_spool import FrameSpool
from tumblest_ros.offline.second_opinion import disputed
from tumblest_ros.pipeline import Pipeline
from tumblest_ros.records import Registration
from tumblest_ros.settings import Settings

# Poses that give the rate with which a gap is entered.
_LEAD_IN = 30
# Backwards first, since only that is new. Each pass knows more of the target than the one before.
_DIRECTIONS = (-1, 1, -1)
# So many frames are set aside from each end of a gap, which bounds the disk and the time that a long one takes.
_DEEPEST = 1000


class Retracker:
    """Frames are named by their place in the pipeline's registrations."""

    def __init__(self, pipeline: Pipeline, live: History) -> None:
        self._pipeline, self._live = pipeline, live
        self._track_id = live.steps[0].registration.track_id
        self._inputs = {id(inputs.item): inputs for inputs in pipeline.navigation.inputs}
        self._first = next(
            place for place, each in enumerate(pipeline.registrations) if each is live.steps[0].registration
        )
        self._places = self._unbroken_time()
        self._tracked = {
            place: seen
            for place in self._places
            if (seen := pipeline.registrations[place]).tracking and seen.track_id == self._track_id
        }

    def complete(self, records: Callable[[], Iterable[Any]], settings: Settings, frames: FrameTree) -> History:
        """The main track's history, with every frame that could be added to it."""
        wanted = {place for way in (-1, 1) for walk in self._walks(way) for place in walk}
        if not wanted:
            return self._live
        tracked_live = len(self._tracked)
        with TemporaryFile() as scratch:
            spool = FrameSpool(records(), self._pipeline.registrations, wanted, scratch)
            for count, direction in enumerate(_DIRECTIONS):
                tracked_before = len(self._tracked)
                for walk in self._walks(direction):
                    self._walk(walk, direction, spool)
                if count and len(self._tracked) == tracked_before:
                    break
        self._drop_disputed()
        return self._navigate(settings, frames) if len(self._tracked) > tracked_live else self._live

    def _unbroken_time(self) -> list[int]:
        """The frames around the main track that no jump of time, or change of sensor, parts from it."""
        places: list[int] = []
        for place, registration in enumerate(self._pipeline.registrations):
            if (inputs := self._inputs.get(id(registration))) is None:
                continue
            if inputs.restart:
                if place > self._first:
                    break
                places = []
            places.append(place)
        return places

    def _walks(self, direction: int) -> list[list[int]]:
        """For each gap that has a tracked frame before it in this direction: that frame, then the gap's."""
        registrations, walks, anchor = self._pipeline.registrations, [], None
        for tracked, run in groupby(self._places[::direction], self._tracked.__contains__):
            places = [place for place in run if tracked or not registrations[place].status.blank]
            if tracked:
                anchor = places[-1]
            elif anchor is not None and places:
                walks.append([anchor, *places[:_DEEPEST]])
        return walks

    def _walk(self, walk: list[int], direction: int, spool: FrameSpool) -> None:
        if walk[0] not in spool:
            return
        walk = [place for place in walk if place in spool]
        behind = sorted(place for place in self._tracked if (walk[0] - place) * direction >= 0)[::direction]
        lead_in = [(self._epoch(place, direction), self._tracked[place]) for place in behind[-_LEAD_IN:]]
        frames = ((self._epoch(place, direction), spool[place]) for place in walk)
        found = self._pipeline.registration.retrack(self._track_id, lead_in, frames)
        self._tracked |= {place: seen for place, seen in zip(walk[1:], found, strict=False) if seen}

    def _drop_disputed(self) -> None:
        live, shared = self._pipeline.registrations, defaultdict(list)
        own = np.array([place for place, seen in self._tracked.items() if seen is live[place]])
        for place in sorted(self._tracked, key=lambda place: np.abs(own - place).min()):
            if live[place].tracking and not live[place].status.doubt:
                shared[live[place].track_id].append(place)
        for track_id in shared.keys() - {self._track_id, *self._pipeline.registration.disowned}:
            places = shared[track_id]
            wrong = disputed([self._tracked[place] for place in places], [live[place] for place in places])
            for place in compress(places, wrong):
                del self._tracked[place]

    def _epoch(self, place: int, direction: int) -> Epoch:
        epoch = self._pipeline.registration.epochs[place]
        return epoch if direction > 0 else epoch.reversed()

    def _navigate(self, settings: Settings, frames: FrameTree) -> History:
        """The graph again, in the world of the live run."""
        stage = NavigationStage(settings, frames, Health(quiet=True), offline=True)
        stage.set_calibration(self._pipeline.navigation.calibration)
        stage.carrier.anchor_ns = self._pipeline.navigation.carrier.anchor_ns
        epochs, R_chaser_sensor = self._pipeline.registration.epochs, self._live.steps[0].mounts.T_chaser_sensor[:3, :3]
        R_live_earliest = epochs[self._first].R_gyro_sensor.T @ epochs[min(self._tracked)].R_gyro_sensor
        stage.first_attitude = self._live.start.R_world_chaser @ R_chaser_sensor @ R_live_earliest @ R_chaser_sensor.T
        for live, registration in self._registrations():
            stage.advance(replace(self._inputs[id(live)], item=registration))
        history = max(stage.histories, key=lambda each: each.tracked, default=self._live)
        history.track_id = self._live.track_id
        return history if history.tracked > self._live.tracked else self._live

    def _registrations(self) -> Iterator[tuple[Registration, Registration]]:
        """Each frame's live registration, and the one that takes its place."""
        for place in self._places:
            live = self._pipeline.registrations[place]
            missed = replace(live, track_id=self._track_id, failure=live.failure or "it is of another track")
            yield live, self._tracked.get(place, missed)
