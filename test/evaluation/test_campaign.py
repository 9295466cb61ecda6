import csv
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from commands import COMMAND, refusal, tumblest
from distributed import Client

from tumblest_ros import InputError
from tumblest_ros.evaluation.campaign import trial
from tumblest_ros.evaluation.campaign.cluster import run_trials
from tumblest_ros.evaluation.campaign.dispersion import Dispersion, disperse
from tumblest_ros.evaluation.campaign.ledger import FILES, Ledger
from tumblest_ros.evaluation.campaign.sensors import SENSORS
from tumblest_ros.evaluation.campaign.statistics import campaign_verdict
from tumblest_ros.evaluation.campaign.trial import Plan, TrialBugError, run_trial
from tumblest_ros.io.output import OutputFolder
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario

RUNS = 4


def rows(folder):
    return (
        list(csv.DictReader((folder / "runs.csv").read_text().splitlines())) if (folder / "runs.csv").exists() else []
    )


def wait_for(condition):
    deadline = time.monotonic() + 150
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    file = tmp_path_factory.mktemp("campaign") / "short.yaml"
    file.write_text("duration: 30.0\nimu: {rate: 10.0}\nchaser: {range: 0.9}\n")
    file.with_name("sound.yaml").write_text("flaws: 0.0\nsensors: [tof]\n")
    return file


@pytest.fixture(scope="module")
def local(scenario):
    """Two runs, then the rest, on one local worker."""
    out = scenario.with_name("local")
    for runs in (2, RUNS):
        result = tumblest(
            "campaign",
            scenario,
            "--dispersion",
            scenario.with_name("sound.yaml"),
            "--runs",
            runs,
            "--workers",
            1,
            "--out",
            out,
        )
    return out, result


def test_a_campaign_resumes_and_reports(local):
    out, result = local
    assert [int(row["seed"]) for row in rows(out)] == list(range(RUNS))
    assert max(float(row["attitude_deg"]) for row in rows(out)) < 1
    assert f"{RUNS - 2}/{RUNS - 2}" in result.stderr
    assert re.search(rf"attitude, live +[\d.]+ +[\d.]+ +{RUNS}\n", result.stdout)
    assert f"{RUNS} runs: 0 failed" in (out / "report.html").read_text()


def test_another_plan_is_not_mixed_in(local):
    assert "other settings" in refusal("campaign", "asteroid", "--out", local[0])
    assert len(rows(local[0])) == RUNS


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(scenario, local, tmp_path):
    processes = []

    def start(name, *command):
        with (tmp_path / name).open("w") as log:
            processes.append(subprocess.Popen(list(map(str, command)), stdout=log, stderr=log))
        return processes[-1]

    dask, loopback = (
        (sys.executable, "-m", "dask"),
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    try:
        start("scheduler", *dask, "scheduler", "--port", 0, *loopback)
        address = wait_for(lambda: re.search(r"Scheduler at: +(\S+)", (tmp_path / "scheduler").read_text()))[1]
        workers = [start(name, *dask, "worker", address, "--nthreads", 1, "--no-nanny", *loopback) for name in "ab"]
        wait_for(lambda: all("Registered to" in (tmp_path / name).read_text() for name in "ab"))
        campaign = start(
            "campaign",
            *COMMAND,
            "campaign",
            scenario,
            "--dispersion",
            scenario.with_name("sound.yaml"),
            "--runs",
            RUNS,
            "--scheduler",
            address,
            "--out",
            tmp_path / "out",
        )
        wait_for(lambda: rows(tmp_path / "out") or campaign.poll() is not None)
        workers[0].kill()
        assert campaign.wait(150) == 0, (tmp_path / "campaign").read_text()
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert rows(tmp_path / "out") == rows(local[0])


def test_a_failed_run_is_a_row():
    dark = load_scenario("astrobee", {"duration": 5.0, "camera.blackout": {"start": 0.0, "duration": 9.0}})
    plan = Plan(scenario=dark, dispersion=Dispersion(), settings=Settings())
    row = run_trial(plan, 3)
    assert (row["seed"], row["status"]) == (3, "failed")
    assert "nothing could be tracked" in row["failure"]
    assert "1 failed (100%)" in campaign_verdict([row | {"kind": ""}])[0]


def test_a_bug_is_no_row_and_is_raised_after_the_other_runs(monkeypatch):
    def broken(scenario, dispersion, seed):
        raise ValueError("a slip") if seed == 0 else InputError("nothing to see")

    monkeypatch.setattr(trial, "disperse", broken)
    plan, seeds = Plan(scenario=load_scenario("sphere"), dispersion=Dispersion(), settings=Settings()), []
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        Client(processes=False, n_workers=1, threads_per_worker=1, **loopback) as client,
        pytest.raises(TrialBugError, match=r"(?s)seed 0.*in broken.*ValueError: a slip"),
    ):
        seeds.extend(row["seed"] for row in run_trials(client, plan, range(3)))
    assert sorted(seeds) == [1, 2]


def test_runs_differ_in_all_that_is_dispersed():
    drawn = [disperse(load_scenario("astrobee"), Dispersion(), seed) for seed in range(12)]
    for field in ("size", "inertia", "rate_dps", "attitude_xyzw", "com_offset"):
        assert len({getattr(each.target, field) for each in drawn}) == 12
    assert len({each.target.shape for each in drawn}) > 2
    assert len({(each.chaser.range, each.camera.range_noise) for each in drawn}) == 12


def test_flaws_and_sensors_cover_their_ranges_and_leave_the_target_as_it_was():
    scenario = load_scenario("astrobee", {"target.shape": "box"})
    drawn = [disperse(scenario, Dispersion(shapes=()), seed) for seed in range(100)]
    for name, greatest in {"gyro_bias_dps": 1, "mount_deg": 10, "imu_delay": 0.2, "accel_spike": 50}.items():
        sizes = np.array([np.linalg.norm(getattr(each.flaws, name)) for each in drawn]) / greatest
        assert 35 < np.count_nonzero(sizes) < 65
        assert sizes[sizes > 0].min() < 0.15 and 0.85 < sizes.max() <= 1
    assert 12 < sum(each.flaws.pose_jump is not None for each in drawn) < 38
    assert {each.camera.kind for each in drawn} == set(SENSORS)
    assert all(bool(each.target.foil) == (each.camera.kind == "cw_tof") for each in drawn)
    assert all(bool(each.world.earth) == (each.camera.kind == "stereo") for each in drawn)
    for each in drawn[:10]:
        plain = disperse(scenario, Dispersion(shapes=(), flaws=0.0, sensors=()), each.seed)
        assert (plain.flaws, plain.target.rate_dps, plain.chaser) == (scenario.flaws, each.target.rate_dps, each.chaser)
    assert {disperse(load_scenario("mono"), Dispersion(shapes=()), seed).camera.kind for seed in range(3)} == {"mono"}


def test_a_format_1_campaign_goes_on_without_flaws(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "packaging/format_1/campaign", tmp_path / "campaign")
    plan = Plan(scenario=load_scenario("astrobee"), dispersion=Dispersion(), settings=Settings())
    for seed in (5, 6):
        ledger = Ledger(OutputFolder(folder, FILES), plan)
        ledger.add({"seed": seed, "status": "ok"})
    assert [row["seed"] for row in rows(folder)] == ["4", "5", "6"]
    drawn = disperse(ledger.plan.scenario, ledger.plan.dispersion, 4)
    assert (drawn.camera.kind, drawn.flaws) == ("tof", plan.scenario.flaws)
    assert drawn.chaser.range == pytest.approx(float(rows(folder)[0]["range"]), rel=1e-5)
    with pytest.raises(InputError, match="other settings"):
        Ledger(OutputFolder(folder, FILES), plan.model_copy(update={"dispersion": Dispersion(flaws=0.5)}))


def test_surroundings_grow_with_the_target_which_stays_upright():
    scenario = load_scenario("tabletop")
    drawn = disperse(scenario, Dispersion(shapes=(), com_offset=0.0), 1)
    growth = drawn.target.size / scenario.target.size
    assert drawn.support.top == pytest.approx((0.4 * growth, 0.6 * growth))
    assert drawn.world.props[0].xyz == pytest.approx((0.26 * growth, 0, 0))
    assert drawn.target.attitude_xyzw == scenario.target.attitude_xyzw


def test_a_plan_that_was_stored_before_scenarios_had_surroundings_resumes(tmp_path):
    plan = Plan(scenario=load_scenario("room"), dispersion=Dispersion(), settings=Settings())
    stored = plan.model_dump(mode="json", exclude_none=True)
    later_keys = {
        "target": ["motion", "step_deg", "slide"],
        "chaser": ["elevation_deg", "aim_deg", "arm", "arm_diameter"],
        "camera": ["matcher"],
        "world": ["props"],
    }
    del stored["scenario"]["support"], stored["dispersion"]["flaws"], stored["dispersion"]["sensors"]
    for section, keys in later_keys.items():
        for key in keys:
            del stored["scenario"][section][key]
    Ledger(OutputFolder(tmp_path, FILES), plan).add({"seed": 4, "status": "ok"})
    (tmp_path / "campaign.json").write_text(json.dumps({"format": 1, "plan": stored}))
    assert list(Ledger(OutputFolder(tmp_path, FILES), plan).rows) == [4]
