"""A simulation as a ROS 2 bag, with its truth beside it."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from ruamel.yaml import YAML

from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.io.mcap_writing import write_mcap
from tumblest_ros.io.message_types import Message
from tumblest_ros.io.output import format_csv, format_json
from tumblest_ros.sim.drawing import DrawnModel
from tumblest_ros.sim.simulation import Simulation
from tumblest_ros.sim.truth import COLUMNS

_MARKER = ".tumblest-sim"
_OUR_FILES = {_MARKER, "bag.mcap", "cad.ply", "metadata.yaml", "scenario.yaml", "truth.csv", "truth.json"}


def write_bag(simulation: Simulation, out: Path, on_scan: Callable[[], object] = lambda: None) -> None:
    """The folder appears whole or not at all. It replaces only an empty folder or an earlier simulation's."""
    try:
        folder = Path(os.path.realpath(out))
        _check_replaceable(folder)
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".tumblest-", suffix=".partial", dir=folder.parent) as staging:
            fresh = Path(staging, "bag")
            _write_messages(simulation, fresh, on_scan)
            _write_truth(simulation, fresh)
            _check_replaceable(folder)
            if folder.exists():
                folder.rename(Path(staging, "earlier"))
            fresh.rename(folder)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from error


def _check_replaceable(folder: Path) -> None:
    if folder == Path.cwd():
        raise InputError("a bag needs a folder of its own, not the current one; choose another --out")
    names = {file.name for file in folder.iterdir()} if folder.exists() else set()
    if foreign := names - _OUR_FILES if _MARKER in names else names:
        raise InputError(f"{folder / min(foreign)} was not written by tumblest sim; move it or choose another --out")


def _write_messages(simulation: Simulation, folder: Path, on_scan: Callable[[], object]) -> None:
    def counted() -> Iterator[Message]:
        for message in simulation.messages():
            yield message
            if message.topic in (simulation.topics.points, simulation.topics.left):
                on_scan()

    write_mcap(folder, {topic: kind for topic, kind, _ in simulation.connections}, counted())


def _write_truth(simulation: Simulation, folder: Path) -> None:
    truth = simulation.truth(simulation.scan_times)
    moments, axes = truth.principal()
    facts = {
        "frames": simulation.scan_count,
        "size": simulation.scenario.target.size,
        "inertia": truth.inertia,
        "principal_moments": moments,
        "J1": moments[0] / moments[2],
        "J2": moments[1] / moments[2],
        "axes_xyzw": to_xyzw(axes),
    }
    if simulation.scenario.drawing.present:
        model = DrawnModel(simulation.body, simulation.scenario.drawing, simulation.scenario.seed)
        facts |= {"cad_xyzw": to_xyzw(model.T_model_target[:3, :3].T), "cad_com_xyz": model.T_model_target[:3, 3]}
        (folder / "cad.ply").write_bytes(model.ply())
    (folder / "truth.csv").write_text(format_csv(COLUMNS, truth.rows()))
    (folder / "truth.json").write_text(format_json(facts) + "\n")
    yaml = YAML(pure=True)
    yaml.default_flow_style = None
    yaml.dump(simulation.scenario.model_dump(mode="json", exclude_none=True), folder / "scenario.yaml")
    (folder / _MARKER).touch()
