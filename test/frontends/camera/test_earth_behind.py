"""The Earth behind the target."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from camera_scenes import attitude_errors_deg, register, simulate

from tumblest_ros.records import Images, TrackState

EARTH = {"duration": 8.0, "camera.fov_deg": 36.0, "chaser.path": "stationary", "world.earth.nadir": (1.0, 0.0, 0.0)}


def test_a_pair_spends_its_features_on_the_target():
    counts = []
    for changes in (EARTH, EARTH | {"world.earth.nadir": (-1.0, 0.0, 0.0)}):
        simulation = simulate(changes)
        stage, registrations, _ = register(simulation)
        assert all(each.tracking for each in registrations)
        assert attitude_errors_deg(simulation, registrations).max() < 2
        counts.append(np.median([len(each.seen) for each in stage.observations[registrations[0].track_id]]))
    assert counts[0] > 0.6 * counts[1]


def test_a_match_far_behind_the_target_makes_no_landmark():
    simulation = simulate({"duration": 8.0})
    texture = cv2.resize(np.random.default_rng(0).integers(40, 200, (8, 14), np.uint8), (56, 32))

    def with_texture(image, column):
        image = image.copy()
        image[4:36, column : column + 56] = texture
        return image

    records = list(simulation.records())
    for place in [place for place, each in enumerate(records) if isinstance(each, Images)]:
        pair = records[place]
        records[place] = replace(pair, left=with_texture(pair.left, 130), right=with_texture(pair.right, 122))
    stage, registrations, _ = register(simulation, records)
    landmarks = stage.trackers[registrations[0].track_id].landmark_map.landmarks
    assert np.linalg.norm(landmarks.positions, axis=1).max() < 2 * simulation.body.radius


@pytest.mark.parametrize(("level", "state"), [(120, TrackState.TENTATIVE), (22, TrackState.CONFIRMED)])
def test_a_single_camera_is_in_doubt_before_a_bright_backdrop_but_not_a_dim_one(level, state):
    simulation = simulate({"duration": 12.0, "camera.kind": "mono"})
    strip = np.full((20, 320), level, np.uint8)
    records = [
        replace(each, left=np.vstack([strip, each.left[20:]])) if isinstance(each, Images) else each
        for each in simulation.records()
    ]
    last = register(simulation, records)[1][-1]
    assert (last.tracking, last.status.state) == (True, state)
    assert ("Earth" in last.status.doubt) == (state is TrackState.TENTATIVE)
