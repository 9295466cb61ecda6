import pytest

from tumblest_ros import InputError
from tumblest_ros.io.output import OutputFolder


def run(path, *names, source=None):
    folder = OutputFolder(path, names)
    if source:
        folder.keep_input(path / source)
    for name in names:
        folder.write_bytes(name, b"{}")
    return {file.name for file in path.iterdir()} - {".tumblest"}


def test_a_reused_folder_holds_one_run_beside_the_users_files(tmp_path):
    (tmp_path / "notes.txt").touch()
    run(tmp_path, "rates.csv", "report.html")
    assert run(tmp_path, "summary.json", source="rates.csv") == {"notes.txt", "rates.csv", "summary.json"}
    assert run(tmp_path, "torque.csv") == {"notes.txt", "torque.csv"}
    (tmp_path / "rates.csv").write_text("mine")
    with pytest.raises(InputError, match="not written by tumblest"):
        run(tmp_path, "rates.csv")


def test_a_run_that_wrote_nothing_leaves_the_last_one_as_it_was(tmp_path):
    run(tmp_path, "summary.json")
    OutputFolder(tmp_path, ["summary.json"]).mark_partial()
    assert (tmp_path / "summary.json").read_text() == "{}"
