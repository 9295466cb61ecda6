"""An editable install, which the tests run on, would hide a file that the wheel leaves out."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_every_template_and_script_is_package_data():
    tomllib = pytest.importorskip("tomllib")
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]
    packed = {
        file
        for package, patterns in listed.items()
        for pattern in patterns
        for file in ROOT.joinpath(*package.split(".")).glob(pattern)
    }
    assert packed == {file for file in (ROOT / "tumblest_ros").rglob("*") if file.suffix in (".html", ".js")}
