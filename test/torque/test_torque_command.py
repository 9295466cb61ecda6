import json
import subprocess
import sys

import numpy as np
import pytest

from tumblest_ros.evaluation.papers import magnis

TENSOR = np.array([[50.0, -4, 2], [-4, 45, 3], [2, 3, 30]])
TORQUE = np.array([0.5, 0.2, -0.4])


def torque(*arguments):
    command = [sys.executable, "-m", "tumblest_ros", "torque", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_each_input_row_has_its_output_row(tmp_path):
    times = np.arange(0, 30, 0.1)
    directions, rates = magnis.simulate(TENSOR, 0.8, times, lambda *_: TORQUE, 1e-4)
    lines = [",".join(map(str, row)) for row in np.column_stack([times + 1.7e9, *directions])]
    lines[100] = lines[100].partition(",")[0] + ",,,,,,"
    lines.insert(50, lines[50])
    (tmp_path / "in.csv").write_text("\n".join(["time,ax,ay,az,bx,by,bz", *lines]))
    done = torque(tmp_path / "in.csv", "--inertia", 50, 45, 30, "--off-diagonal", -4, 2, 3, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    rows = np.genfromtxt(tmp_path / "out/torque.csv", delimiter=",", skip_header=1)
    assert rows[:, 0] == pytest.approx([float(line.partition(",")[0]) for line in lines], abs=1e-6)
    assert np.flatnonzero(np.isnan(rows).any(axis=1)).tolist() == [101]
    assert rows[-1, 1:7] == pytest.approx([*rates[-1], *TORQUE], abs=0.01)
    assert set(json.loads((tmp_path / "out/summary.json").read_text())["faults"]) == {"row_incomplete", "time_repeated"}


@pytest.mark.parametrize("moments", [(1, 1, 5), (0, 1, 1), (1, "nan", 1)])
def test_an_impossible_inertia_gets_one_line(tmp_path, moments):
    done = torque(tmp_path / "in.csv", "--inertia", *moments, "--out", tmp_path / "out")
    assert done.returncode
    assert done.stderr.count("\n") == 1
    assert "--inertia" in done.stderr
