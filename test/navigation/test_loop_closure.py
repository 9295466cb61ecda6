"""Loop closures in the graph, on a target that spins before a still sensor and on odometry that drifts."""

from dataclasses import replace

import numpy as np
import pytest

from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.geometry.rotations import angle_between, inverse, rigid, so3_exp
from tumblest_ros.health import Health
from tumblest_ros.navigation.batch import smooth
from tumblest_ros.navigation.navigation_stage import NavigationStage
from tumblest_ros.records import NANOSECONDS, Link, Registration
from tumblest_ros.settings.loading import load_settings

LAP = 24
# Degrees a scan.
STEP, DRIFT = 360 / LAP, 0.1
CENTRE = np.array([0.0, 0.0, 1.5])
NOISE = np.diag(np.repeat([np.radians(0.5), 0.01], 3) ** 2)


def pose(degrees):
    return rigid(so3_exp([0.0, np.radians(degrees), 0.0]), np.zeros(3)) @ rigid(np.eye(3), -CENTRE)


def stamp(index):
    return (index + 1) * NANOSECONDS


def chain(count, keyframes=(), closures=None):
    """The tracker's own poses keep all the drift. `closures` gives, by scan, the earlier one that it is linked to."""
    for index in range(count):
        links = [Link(stamp(index - 1), inverse(pose(0)) @ pose(STEP + DRIFT), NOISE)] if index else []
        if (earlier := (closures or {}).get(index)) is not None:
            links.append(Link(stamp(earlier), inverse(pose(STEP * earlier)) @ pose(STEP * index), NOISE))
        if index in keyframes:
            links.append(Link(stamp(index), np.eye(4), NOISE))
        drifted = pose((STEP + DRIFT) * index)
        yield Registration(stamp(index), "cam", 1, "", drifted, NOISE, tuple(links), 0.9 * CENTRE, 0.3, 1.0, 0.003)


def navigate(registrations, settings=None):
    """The live and the smoothed errors of the attitude in degrees, and the live graph's variables at each scan."""
    settings, health = load_settings(None, {"imu.use": False} | (settings or {})), Health(quiet=True)
    stage, live, sizes = NavigationStage(settings, FrameTree(), health, offline=True), [], []
    for registration in registrations:
        stage.add_registration(registration)
        live += stage.process(final=True)
        assert "graph_failed" not in health.faults
        graph = stage._navigator._graph
        sizes.append((graph.values.size(), len(graph._scans.indices)))
    return errors(live), errors([state for state, _ in smooth(stage.histories[-1], {}, settings)]), sizes


def errors(states):
    truth = np.array([pose(STEP * (state.stamp_ns // NANOSECONDS - 1))[:3, :3].T for state in states])
    seen = np.array([state.T_world_chaser[:3, :3].T @ state.target.R_world_body for state in states])
    return np.degrees(angle_between(seen, truth))


def test_a_closure_corrects_the_chain_as_a_batch_solve_does():
    live, smoothed, _ = navigate(chain(LAP + 4, keyframes=[0], closures={LAP: 0}))
    assert live[LAP - 1] > 2.2
    # Equal links share a loop's error equally. Live, the robust weight takes one more scan to settle.
    assert smoothed[LAP] == pytest.approx(DRIFT * LAP / (LAP + 1), abs=0.02)
    assert live[LAP] < 0.2
    assert live[LAP + 1 :] == pytest.approx(smoothed[LAP + 1 :], abs=0.03)
    assert smoothed[: LAP + 1].max() < 0.15


def test_a_closure_corrects_the_other_keyframes_too():
    half = LAP // 2
    live, smoothed, _ = navigate(chain(LAP + half + 1, keyframes=[0, half], closures={LAP: 0, LAP + half: half}))
    assert live[half] > 1.1
    assert live[-1] < 0.4
    assert live[-1] == pytest.approx(smoothed[-1], abs=0.03)


def test_the_chain_is_carried_over_a_gap_longer_than_the_window():
    scans = list(chain(LAP + 12, keyframes=[0], closures={LAP: 0}))
    scans[LAP + 1 : -1] = [Registration.failed(each.stamp_ns, "cam", 1, "dark") for each in scans[LAP + 1 : -1]]
    scans[-1] = replace(scans[-1], links=(Link(stamp(LAP), inverse(pose(0)) @ pose(11 * STEP), NOISE),))
    live, smoothed, _ = navigate(scans)
    assert max(live[-1], smoothed[-1]) < 0.15


def test_the_graph_stays_bounded_and_keeps_the_keyframe_in_use():
    count = 4 * LAP + 1
    scans = chain(count, keyframes=range(0, count, 3), closures=dict.fromkeys(range(8, count, 8), 0))
    live, _, sizes = navigate(scans, {"registration.max_keyframes": 5})
    assert (np.max(sizes[2 * LAP :], axis=0) <= np.max(sizes[: 2 * LAP], axis=0)).all()
    assert live[-1] < 0.15


def test_a_closure_to_a_scan_that_was_not_kept_does_not_fail():
    live, smoothed, _ = navigate(chain(LAP + 1, closures={LAP: 0}))
    assert live[-1] == pytest.approx(DRIFT * LAP, abs=0.02)
    assert smoothed[-1] < 0.15
