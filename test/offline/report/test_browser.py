"""The reports in headless Chromium, which is given no way to resolve a host."""

import html
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from commands import tumblest
from tumbles import noisy, tumble

from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.io.output import format_csv
from tumblest_ros.sim.loading import load_scenario
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.writing import write_bag

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = "<img src=x onerror=document.title='run'>"
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium on PATH")


def rendered(folder):
    """The page's body once its scripts have run."""
    flags = [
        *("--headless", "--no-first-run", "--disable-background-networking", "--disable-component-update"),
        *(
            "--disable-sync",
            "--disable-quic",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            f"--user-data-dir={folder}/profile",
        ),
        *("--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--enable-logging=stderr", "--dump-dom"),
        # Chromium refuses to start as root with its sandbox on.
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    result = subprocess.run(
        [BROWSER, *flags, (folder / "report.html").as_uri()], capture_output=True, text=True, timeout=200
    )
    assert "Uncaught" not in result.stderr
    body = result.stdout.rpartition("<body>")[2]
    assert html.escape(HOSTILE, quote=False) in body
    assert "<img src=x" not in body
    assert not re.search(r"""(src|href)=["']?http""", re.sub(r"(?s)<script.*?</script>", "", body))
    return body


def plots(body):
    return re.findall(r"<h2>(.*?)</h2>", body), body.count('class="plot-container')


def test_an_inspection(tmp_path):
    write_bag(Simulation(load_scenario("astrobee", {"duration": 40.0, "imu.rate": 10.0})), tmp_path / HOSTILE)
    printed = tumblest("inspect", tmp_path / HOSTILE, "--out", tmp_path / "out").stdout
    body = rendered(tmp_path / "out")
    headings = ["Frames", "Model", "Polhode", "Rates", "Tracking", "The chaser's own sensors", "Prediction", "Errors"]
    assert plots(body) == (headings, 6)
    assert body.count('<img src="data:image/jpeg') == 8
    assert printed.splitlines()[0] in body


@pytest.mark.parametrize(
    ("command", "headings"),
    [
        (["inertia"], ["Polhode", "Rates", "Prediction"]),
        (["rates"], ["Rates", "Uncertainty", "Polhode"]),
        (["torque", "--inertia", 1.9, 1.5, 1], ["Rate and torque"]),
    ],
)
def test_a_log_with_a_hostile_cell(tmp_path, command, headings):
    times = np.arange(400) / 4
    attitudes = noisy(tumble(times)[0], 0.001)
    names = ["time", "qx", "qy", "qz", "qw", "ax", "ay", "az", "bx", "by", "bz"]
    table = format_csv(names, np.column_stack([times, to_xyzw(attitudes), attitudes[:, 0], attitudes[:, 1]]))
    (file := tmp_path / HOSTILE).write_text(f"{table}{HOSTILE}\n")
    tumblest(command[0], file, *command[1:], "--out", tmp_path / "out")
    body = rendered(tmp_path / "out")
    assert plots(body) == (headings, len(headings))
    assert "row_unreadable" in body
