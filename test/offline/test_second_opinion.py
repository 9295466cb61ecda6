from dataclasses import replace

import numpy as np
import pytest
from inspections import tracked

from tumblest_ros.frontends.cloud.revolution.round_body_front_end import RoundBodyFrontEnd
from tumblest_ros.geometry.rotations import rigid, so3_exp
from tumblest_ros.geometry.symmetry import roll_covariance
from tumblest_ros.offline.second_opinion import allowing_for, disputed
from tumblest_ros.records import Registration, TrackStatus


def track(frame, slips_deg, drift_deg=0.0):
    """Of one tumble, in a target frame of its own that slips about z."""
    status, blank = TrackStatus(drift_sigma=np.radians(drift_deg)), Registration.failed(0, "", 0, "")
    attitudes = so3_exp(np.outer(np.radians(slips_deg), [0, 0, 1]))
    attitudes = attitudes @ so3_exp(frame) @ so3_exp(np.outer(range(len(slips_deg)), [0.05, 0.02, -0.04]))
    return [
        replace(blank, T_target_sensor=rigid(each, np.zeros(3)), covariance=1e-5 * np.eye(6), status=status)
        for each in attitudes
    ]


def test_the_frames_in_which_one_track_has_slipped_are_disputed_unless_it_said_so():
    slips, sound = [0, 1, 0, 40, 40, 40, 40, 40], track([1.0, -2.0, 0.3], np.zeros(8))
    assert disputed(track([0, 0, 0], slips), sound).tolist() == [False] * 3 + [True] * 5
    assert disputed(sound, track([0, 0, 0], slips)).tolist() == [False] * 3 + [True] * 5
    assert not disputed(track([0, 0, 0], slips, drift_deg=20), sound).any()


@pytest.mark.parametrize(("axis", "is_disputed"), [(2, False), (0, True)])
def test_a_track_without_a_roll_disputes_only_its_axis(axis, is_disputed):
    round_body = [
        replace(
            each, covariance=each.covariance + roll_covariance(each.T_target_sensor, np.eye(3)[:, [axis]], np.zeros(3))
        )
        for each in track([0, 0, 0], [0, 0, 0, 0, 0, 170])
    ]
    assert disputed(round_body, track([1.0, -2.0, 0.3], np.zeros(6))).tolist() == [False] * 5 + [is_disputed]


@pytest.mark.parametrize(("slip_deg", "drift_deg"), [(0, 1.0), (20, 10 / np.sqrt(2))])
def test_what_two_accounts_differ_by_beyond_their_frames_counts_as_drift(slip_deg, drift_deg):
    ours, theirs = track([0, 0, 0], [0] * 4 + [slip_deg] * 4, drift_deg=1), track([1.0, -2.0, 0.3], np.zeros(8))
    assert np.degrees([each.status.drift_sigma for each in allowing_for(ours, theirs)]) == pytest.approx(drift_deg)


def test_frames_that_an_earlier_track_disputes_are_left_out(monkeypatch):
    monkeypatch.setattr(RoundBodyFrontEnd, "_has_lost_claim", lambda _, scan, epoch: int(scan.time) % 100 == 9)
    inspection = tracked("astrobee", {"duration": 22.0})
    live = inspection.pipeline.registrations
    assert live[8].track_id != live[10].track_id
    for each in live[3:5]:
        each.T_target_sensor[:] = rigid(so3_exp([0, 0.5, 0]), np.zeros(3)) @ each.T_target_sensor
    smoothed = {each.stamp_ns for each in inspection.smooth().registrations}
    assert [place for place, each in enumerate(live) if each.stamp_ns not in smoothed] == [3, 4]
