"""What release 919e501 offered and stored. It wrote everything in format_1, which must never be edited."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer.main
import yaml
from commands import tumblest

import tumblest_ros
from tumblest_ros.cli.main import build_app
from tumblest_ros.ros import table
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import flatten, load_settings, read_parameters

ROOT, STORED = Path(__file__).parents[2], Path(__file__).with_name("format_1")
NAMES = yaml.safe_load((STORED / "names.yaml").read_text())


def test_the_python_names_remain():
    assert all(callable(getattr(tumblest_ros, name)) for name in NAMES["python"])


@pytest.mark.parametrize("name", NAMES["commands"])
def test_each_command_keeps_its_flags(name):
    parameters = typer.main.get_command(build_app()).commands[name].params
    assert set(NAMES["commands"][name]) <= {flag for each in parameters for flag in each.opts + each.secondary_opts}


def test_the_settings_and_topics_remain():
    assert set(NAMES["settings"]) <= set(flatten(Settings().model_dump()))
    assert set(NAMES["topics"]) <= {each for each in vars(table).values() if isinstance(each, str)}


@pytest.mark.parametrize("path", NAMES["interfaces"])
def test_each_message_keeps_its_fields(path):
    """Any change of them changes the type hash, which cuts off subscribers and bags."""
    lines = (line.partition("#")[0].split() for line in (ROOT / path).read_text().splitlines())
    fields = "\n".join(" ".join(words) for words in lines if words)
    assert hashlib.sha256(fields.encode()).hexdigest()[:16] == NAMES["interfaces"][path]


def test_stored_settings_load_whole():
    path = STORED / "campaign/params.yaml"
    assert flatten(read_parameters(path)).items() <= flatten(load_settings(path).model_dump(mode="json")).items()


def test_a_stored_inspection_opens_whole_and_predicts_what_it_did():
    """predicted.csv is what `tumblest predict` then printed."""
    folder = STORED / "results"
    results, stored = tumblest_ros.load_results(folder), json.loads((folder / "summary.json").read_text())
    assert (results.summary, results.inertia.J1, results.com_xyz) == (
        stored,
        stored["inertia"]["J1"],
        stored["com_xyz"],
    )
    printed = tumblest("predict", folder, "--time", 1700000099, 1700000399, "--point", "grip=0.2,0,0").stdout
    then, now = (
        np.genfromtxt(text.splitlines(), delimiter=",", names=True)
        for text in ((STORED / "predicted.csv").read_text(), printed)
    )
    for name in then.dtype.names:
        assert now[name] == pytest.approx(then[name], rel=1e-3 if "sigma" in name else 0, abs=1e-6)


def test_a_stored_campaign_keeps_its_runs(tmp_path):
    folder = shutil.copytree(STORED / "campaign", tmp_path / "campaign")
    tumblest("campaign", "astrobee", "--runs", 1, "--seed", 4, "--out", folder)
    assert (folder / "runs.csv").read_text() == (STORED / "campaign/runs.csv").read_text()
    assert (folder / "report.html").exists()
