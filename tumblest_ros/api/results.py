"""A whole recording, inspected from Python."""

import io
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from tumblest_ros.api.arguments import PathLike, SettingsLike, as_settings
from tumblest_ros.api.forecaster import Forecaster
from tumblest_ros.api.inertia import STORED_KEYS, Inertia
from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.output import INSPECTION_EXTRAS, INSPECTION_FILES, OutputFolder
from tumblest_ros.io.summary import caveats, centre_of_mass, last_time, opened_summary


class Results(Forecaster):
    """The files that `tumblest inspect` writes, held in memory."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        self.summary: dict[str, Any] = json.loads(files["summary.json"])
        stored = self.summary
        self._inertia = Inertia(stored["inertia"], last_time(stored), centre_of_mass(stored), caveats(stored))
        self.com_xyz: list[float] | None = self.summary.get("com_xyz")

    def __repr__(self) -> str:
        return f"Results({self.inertia!r}{f', doubt={self.doubt!r}' if self.doubt else ''})"

    @property
    def doubt(self) -> str | None:
        return self.summary.get("doubt")

    @property
    def inertia(self) -> Inertia:
        return self._inertia

    @cached_property
    def states(self) -> Array | None:
        """states.csv, as an array with a field for each column."""
        return self._table("states.csv")

    @cached_property
    def smoothed(self) -> Array | None:
        return self._table("smoothed.csv")

    def save(self, folder: PathLike) -> None:
        """As the command does, it overwrites only what tumblest wrote."""
        output = OutputFolder(Path(folder), self._files, optional=[*INSPECTION_FILES, *INSPECTION_EXTRAS])
        for name, content in self._files.items():
            output.write_bytes(name, content)

    def _table(self, name: str) -> Array | None:
        if name not in self._files:
            return None
        return np.atleast_1d(np.genfromtxt(io.BytesIO(self._files[name]), delimiter=",", names=True))


def inspect(bag: PathLike, settings: SettingsLike = None) -> Results:
    """What `tumblest inspect` does. Raises InputError where nothing could be tracked."""
    # Here, so that reading results back does not wait for the estimators.
    from tumblest_ros.io.recording import open_recording
    from tumblest_ros.offline.inspection import Inspection
    from tumblest_ros.offline.results import ResultsFolder
    from tumblest_ros.offline.run import inspect_and_report

    path, chosen, health = Path(bag), as_settings(settings), Health()
    with (
        open_recording(
            path, chosen.topics, health, use_imu=chosen.imu.use is not False, depth=chosen.depth
        ) as recording,
        TemporaryDirectory() as scratch,
    ):
        inspect_and_report(path, Inspection.of(recording, chosen, health), ResultsFolder(Path(scratch)))
        return load_results(scratch)


def load_results(folder: PathLike) -> Results:
    """From the folder of `tumblest inspect` or `inertia`, or of `Results.save`."""
    path = Path(folder)
    if path.is_file():
        raise InputError(f"{path} is a file; give the folder that holds summary.json")
    with opened_summary(path, STORED_KEYS):
        names = [name for name in (*INSPECTION_FILES, *INSPECTION_EXTRAS) if (path / name).is_file()]
        return Results({name: (path / name).read_bytes() for name in names})
