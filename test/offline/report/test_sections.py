"""What the reports say, without a browser."""

import re

import numpy as np
import pytest
from tumbles import FRAME, noisy, pulse, tumble

from tumblest_ros.evaluation.campaign.report import campaign_report
from tumblest_ros.evaluation.campaign.trial import COLUMNS, ERRORS
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.inertia.logs import analyse_arrays
from tumblest_ros.offline.report.logs import torque_report
from tumblest_ros.offline.report.residuals import residuals_section, stretches_section
from tumblest_ros.offline.report.terms import terms_in
from tumblest_ros.settings.inertia import InertiaSettings
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.torque.directions import observe_directions

TIMES = np.arange(600) / 2
NOISE = 0.001


def body(report):
    return report.decode().rpartition("<body>")[2]


def test_only_the_terms_in_use_are_explained():
    assert [term.name for term in terms_in("Inertia ratios: J1 = 2. Enrolled alive.")] == ["J1, J2"]


def test_each_stretch_has_a_row_and_leaves_the_noise():
    attitudes = noisy(tumble(TIMES, torque=pulse(150, 1, (0.05, -0.03, 0.02)))[0], NOISE)
    stretches = analyse_arrays(TIMES, None, to_xyzw(attitudes), InertiaSettings(), Health(quiet=True)).stretches
    _, *rows = stretches_section(stretches)[0].table
    before, after = (np.array(row[1:3], float) for row in rows)
    assert before[0] == 0 < before[1] < 151 and 150 < after[0] < after[1] == TIMES[-1]
    for *_, j1, j2, residual in rows:
        assert [float(each.split()[0]) for each in (j1, j2)] == pytest.approx([1.9, 1.5], abs=0.02)
        assert float(residual) == pytest.approx(np.degrees(np.sqrt(3) * NOISE), rel=0.15)
    for curve in residuals_section(stretches, 0.0)[0].figure.data:
        assert np.std(curve.y) == pytest.approx(np.degrees(NOISE), rel=0.15)


@pytest.mark.parametrize(
    ("torque", "absent"), [(None, True), (pulse(150, 10, (0.005, 0, 0)), False), (pulse(0, 300, (5e-4, 0, 0)), False)]
)
def test_the_absence_of_torque_is_stated(torque, absent):
    times, health = np.arange(3000) / 10, Health(quiet=True)
    attitudes, inertia = noisy(tumble(times, torque=torque)[0], NOISE), FRAME @ np.diag([1.9, 1.5, 1]) @ FRAME.T
    history = observe_directions(times, attitudes[:, 0], attitudes[:, 1], inertia, TorqueSettings(), health)
    assert ("No torque was found" in body(torque_report("log", [], times, history, health))) == absent


def test_a_campaign_leads_with_its_worst_runs_in_plain_words():
    sound = dict.fromkeys(COLUMNS, "") | dict.fromkeys(ERRORS, "0.1") | {"status": "ok", "silent_wrong": "0"}
    rows = [
        sound | {"seed": "1"},
        sound | {"seed": "2", "live_worst_attitude_deg": "3.14159", "faults": "no_target torque"},
        sound | {"seed": "3", "silent_wrong": "1", "wrong": "ratios"},
    ]
    report = body(campaign_report("astrobee", rows))
    assert re.findall(r"<h2>(.*?)</h2>", report)[0] == "Worst runs"
    assert re.findall(r"<tr><td>(\d)</td>", report) == ["3", "2", "1"]
    assert "<td>no_target, torque</td>" in report
    assert not any(name in report for name in ERRORS)
