"""The reports in a real browser."""

import csv
import shlex
from dataclasses import replace

import numpy as np
import pytest
from browser import CHROMIUM, Browser
from inspections import tracked
from scipy.spatial import KDTree
from tumbles import noisy, tumble
from typer.testing import CliRunner

from tumblest_ros.cli.main import build_app
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.inertia.estimate import InertiaEstimate
from tumblest_ros.io.output import OutputFolder, format_csv
from tumblest_ros.io.summary import summary
from tumblest_ros.offline.report.inspection import inspection_report
from tumblest_ros.offline.report.page import page
from tumblest_ros.offline.report.playback import playback_section
from tumblest_ros.offline.results import Results

HOSTILE = "<img src=x onerror=document.title='run'>"
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    """The last page that a test opens must raise nothing, and ask for nothing but itself."""
    yield chromium
    assert chromium.events("Runtime.exceptionThrown") == []
    urls = [each["request"]["url"] for each in chromium.events("Network.requestWillBeSent")]
    assert [url for url in urls if not url.startswith(("data:", "blob:"))] == [chromium.evaluate("location.href")]


def inspected(name, duration):
    inspection = tracked(name, {"duration": duration, "imu.rate": 10.0})
    return Results(inspection, inspection.smooth(), None)


@pytest.fixture(scope="module")
def flyer():
    return inspected("astrobee", 40.0)


def run(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def open_playback(browser, folder, results):
    (folder / "playback.html").write_bytes(page("", [], playback_section(results.inspection, results.smoothed)))
    browser.open(folder / "playback.html")


def picture(browser):
    return browser.evaluate("document.getElementById('view').toDataURL()")


def picked(browser, name):
    return np.array(browser.evaluate(f"document.getElementById('grasp').{name}.value").split(","), float)


def plots(browser):
    return browser.texts("h2"), len(browser.texts(".plot-container"))


def test_an_inspection(browser, flyer, tmp_path):
    (tmp_path / "report.html").write_bytes(inspection_report(HOSTILE, flyer, flyer.inspection.recording.truth))
    browser.open(tmp_path / "report.html")
    headings = ["Frames", "Playback", "Model", "Polhode", "Rates", "Residuals of the fit", "Tracking"]
    assert plots(browser) == ([*headings, "The chaser's own sensors", "Prediction", "Errors", "Terms"], 7)
    assert browser.texts("h1") == [f"Inspection of {HOSTILE}"]
    assert browser.evaluate("[...document.images].map(each => each.naturalWidth)") == [480] * 8
    assert browser.texts("#answer p")[0].startswith("Motion:")
    assert {"Polhode", "Residual", "Window"} <= set(browser.texts("dt"))


def test_the_slider_and_a_drag_change_the_picture_and_pick_nothing(browser, flyer, tmp_path):
    open_playback(browser, tmp_path, flyer)
    pictures = [picture(browser)]
    for time in (-10, 5):
        browser.enter("#time", time)
        pictures.append(picture(browser))
    browser.click("#view", drag=30)
    assert len({*pictures, picture(browser)}) == 4
    browser.click("#view", (-480, 0))
    assert browser.texts("#command") == []


def test_playing_stops_at_the_end(browser, flyer, tmp_path):
    open_playback(browser, tmp_path, flyer)
    end = float(browser.evaluate("document.getElementById('time').max"))
    browser.enter("#time", end - 0.01)
    browser.click("#play")
    while browser.texts("#play") == ["Pause"]:
        browser.evaluate("new Promise(requestAnimationFrame)")
    assert browser.evaluate("document.getElementById('time').valueAsNumber") == pytest.approx(end)


def test_a_click_gives_the_windows_of_the_command_that_it_shows(browser, flyer, tmp_path, monkeypatch):
    smoothed = flyer.smoothed
    open_playback(browser, tmp_path, flyer)
    browser.enter("#time", 0)
    browser.click("#view")
    assert KDTree(smoothed.surface_points).query(picked(browser, "point"))[0] < 0.01
    browser.enter("#cone", 80)
    shown = np.array([row.split()[:2] for row in browser.texts("#windows tbody tr")], float)

    last = smoothed.estimates[-1].state
    stored = {"last_time": last.time, "com_xyz": last.com, "com_covariance": last.com_covariance}
    OutputFolder(tmp_path, ["summary.json"]).write_json(
        "summary.json", summary(smoothed.inertia, flyer.inspection.health) | stored
    )
    monkeypatch.chdir(tmp_path)
    printed = csv.DictReader(run(*shlex.split(browser.texts("#command")[0])[1:]).splitlines())
    expected = np.array([(row["start"], row["end"]) for row in printed], float) - last.time
    assert len(expected)
    assert shown == pytest.approx(expected, abs=0.1)

    browser.enter("[name=towards]", "0,0,0")
    assert browser.texts("#windows tbody tr") == []
    assert "cannot be zero" in browser.texts("#command")[0]


def test_a_doubtful_run_is_played_with_a_warning_and_no_grasp(browser, flyer, tmp_path):
    doubtful = replace(flyer.smoothed, doubt=HOSTILE, inertia=InertiaEstimate("undetermined"))
    open_playback(browser, tmp_path, replace(flyer, smoothed=doubtful))
    browser.click("#view")
    assert browser.texts(".note")[0] == f"Do not rely on this: {HOSTILE}."
    assert browser.texts("#command") == []


def test_without_a_scale_there_is_no_playback(flyer):
    estimates = [replace(each, state=replace(each.state, metric=False)) for each in flyer.smoothed.estimates]
    assert playback_section(flyer.inspection, replace(flyer.smoothed, estimates=estimates)) == []


def test_scans_are_found_where_navigation_has_its_own_track_id(flyer):
    estimates = [replace(each, state=replace(each.state, track_id=1)) for each in flyer.smoothed.estimates]
    (section,) = playback_section(flyer.inspection, replace(flyer.smoothed, estimates=estimates))
    counts = np.concatenate([scan["xyz"] for scan in section.playback["scans"]])
    seen = counts.reshape(-1, 3) / 10 ** section.playback["digits"]
    assert np.median(KDTree(flyer.smoothed.surface_points).query(seen)[0]) < 0.01


def test_a_body_of_revolution_is_grasped_on_its_axis(browser, tmp_path):
    results = inspected("cylinder", 50.0)
    open_playback(browser, tmp_path, results)
    browser.click("#view")
    assert "roll about the axis is unknown" in browser.texts(".note")[0]
    assert np.linalg.norm(results.smoothed.axis_ends - picked(browser, "point"), axis=1).min() < 0.01
    assert abs(picked(browser, "normal") @ results.smoothed.symmetry_axes[:, 0]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("command", "headings", "count"),
    [
        (["inertia"], ["Stretches", "Polhode", "Rates", "Residuals of the fit", "Prediction"], 4),
        (["rates"], ["Rates", "Uncertainty", "Polhode"], 3),
        (["torque", "--inertia", 1.9, 1.5, 1], ["Rate and torque"], 1),
    ],
)
def test_a_log_with_a_hostile_cell(browser, tmp_path, command, headings, count):
    times = np.arange(400) / 4
    attitudes = noisy(tumble(times)[0], 0.001)
    names = ["time", "qx", "qy", "qz", "qw", "ax", "ay", "az", "bx", "by", "bz"]
    table = format_csv(names, np.column_stack([times, to_xyzw(attitudes), attitudes[:, 0], attitudes[:, 1]]))
    (file := tmp_path / HOSTILE).write_text(f"{table}{HOSTILE}\n")
    run(command[0], file, *command[1:], "--out", tmp_path / "out")
    browser.open(tmp_path / "out/report.html")
    assert plots(browser) == ([*headings, "Terms"], count)
    assert HOSTILE in browser.texts("h1")[0]
    assert "row_unreadable" in browser.texts("#faults")[0]
    assert browser.evaluate("document.images.length") == 0
