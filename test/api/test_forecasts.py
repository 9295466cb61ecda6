"""What `predict` says beside its numbers, as a command and in Python."""

import json

import numpy as np
import pytest
from commands import refusal, tumblest

from tumblest_ros import InputError, load_results
from tumblest_ros.geometry.symmetry import UNKNOWN_ANGLE_VARIANCE
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import SPHERE, InertiaEstimate
from tumblest_ros.inertia.motion import MotionModel
from tumblest_ros.inertia.verdict import verdict
from tumblest_ros.io.summary import summary

X, Y, Z = np.eye(3)


def spinning(roll_variance=0.0):
    """About z at 0.1 rad/s. Its error passes 5 degrees after 87 s."""
    roll = np.concatenate([X, np.cross(0.1 * Z, X), np.zeros(5)])
    covariance = np.diag([1e-6] * 3 + [1e-9, 1e-9, 1e-3] + [0] * 5) ** 2 + roll_variance * np.outer(roll, roll)
    motion = MotionModel(100.0, np.eye(3), 0.1 * Z, np.eye(3), covariance)
    return InertiaEstimate("undetermined", stretches=((0.0, 100.0),), motion=motion)


def stored(folder, estimate, **more):
    (folder / "summary.json").write_text(json.dumps(summary(estimate, Health()) | more))
    return load_results(folder)


def test_the_command_and_python_give_the_same_warnings(tmp_path):
    results = stored(tmp_path, spinning(), relative_to_sensor=True)
    relative, beyond = results.predict(after=[60, 300]).notes
    assert "relative to the sensor" in relative
    assert "at 1 of the 2 times the prediction is beyond" in beyond
    assert results.predict(after=[60]).notes == results.windows(X, X, Y, 10, 60).notes[:1] == [relative]
    warnings = tumblest("predict", tmp_path, "--after", 60, 300).stderr
    assert warnings.splitlines() == [f"warning: {relative}", f"warning: {beyond}"]


def test_the_folder_may_follow_the_times(tmp_path):
    stored(tmp_path, spinning())
    table = tumblest("predict", "--after", 10, 20, 30, tmp_path).stdout
    assert np.loadtxt(table.splitlines(), delimiter=",", skiprows=1)[:, 0].tolist() == [110, 120, 130]
    assert "'5min'" in refusal("predict", tmp_path, "--after", 10, "5min")


def test_a_body_of_revolution_has_its_axis_predicted(tmp_path):
    assert stored(tmp_path, spinning()).predict(after=[1]).axis is None
    ahead = stored(tmp_path, spinning(UNKNOWN_ANGLE_VARIANCE)).predict(after=[5 * np.pi])
    assert np.abs(ahead.axis[0]) == pytest.approx(Y, abs=1e-6)
    assert ahead.axis_sigma[0] == pytest.approx(5e-3 * np.pi, rel=0.01)
    assert not ahead.notes


@pytest.mark.parametrize(
    ("estimate", "reason"),
    [
        (InertiaEstimate("undetermined", unobservable=SPHERE), "sphere, and watching longer will not help"),
        (InertiaEstimate("undetermined"), "watch longer"),
        (InertiaEstimate("undetermined", stretches=((0.0, 50.0),)), "has changed since the last stretch"),
    ],
)
def test_the_reason_for_no_prediction_is_the_right_one(tmp_path, estimate, reason):
    with pytest.raises(InputError, match=reason):
        stored(tmp_path, estimate).predict([0.0])
    assert reason in refusal("predict", tmp_path, "--time", 0)
    assert reason in verdict(estimate)[-1]
