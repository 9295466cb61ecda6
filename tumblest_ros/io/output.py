"""The folder that a command writes its results to."""

import io
import json
import logging
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.settings.section import Section

_log = logging.getLogger(__name__)

_MANIFEST = ".tumblest"
INSPECTION_FILES = (
    "states.csv",
    "smoothed.csv",
    "summary.json",
    "model.ply",
    "mesh.ply",
    "params.yaml",
    "calibrated.yaml",
    "report.html",
)
INSPECTION_EXTRAS = ("estimates.mcap", "chaser.tum", "target.tum", "tracks.csv")
# The files that mark long work, which another command must not rob of its summary, settings or report.
_LONG_WORK = {"states.csv": "an inspection", "runs.csv": "a campaign"}


class OutputFolder:
    """Writes each file whole or not at all, and only over files that an earlier run wrote."""

    def __init__(self, path: Path, names: Iterable[str], optional: Iterable[str] = ()) -> None:
        """Check at once, before any long work, that every file in `names` may be written.

        An earlier run's files go once this run has something to show, so that the two never mix. That is said of
        those that are neither in `names` nor `optional`, and so are another command's.
        """
        self.path = path
        self._names = set(names)
        try:
            path.mkdir(parents=True, exist_ok=True)
            manifest = path / _MANIFEST
            self._ours = set(manifest.read_text().split()) if manifest.exists() else set()
        except OSError as error:
            raise InputError(f"cannot use {path} for results: {error.strerror}") from error
        for name in sorted(self._names - self._ours):
            if os.path.lexists(path / name):
                raise InputError(f"{path / name} was not written by tumblest; move it or choose another --out")
        for name, work in _LONG_WORK.items():
            if name in self._ours - self._names and (path / name).exists():
                raise InputError(f"{path} holds the results of {work}; choose another --out")
        self._stale = {name for name in self._ours if name == Path(name).name and (path / name).is_file()}
        self._foreign = self._stale - self._names.union(optional)
        self._written: set[str] = set()

    def keep(self, names: Iterable[str]) -> None:
        """An earlier run's files that this run carries on."""
        self._stale -= set(names)

    def keep_input(self, file: Path) -> None:
        """What this run reads may be an earlier run's result."""
        self.keep([file.resolve().name] if file.resolve().parent == self.path.resolve() else [])

    def write_bytes(self, name: str, content: bytes) -> None:
        if name not in self._names:
            raise KeyError(f"{name} was not announced")
        try:
            self._list(self._ours | {name})
            self._replace(name, content)
            self._written.add(name)
            if stale := self._stale - {name}:
                self._remove(stale)
            self._stale = set()
        except OSError as error:
            raise InputError(f"cannot write {self.path / name}: {error.strerror}") from error

    def mark_partial(self) -> None:
        """Say in this run's summary.json, if there is one yet, that the run did not come to its end."""
        if "summary.json" in self._written:
            self.write_json("summary.json", json.loads((self.path / "summary.json").read_bytes()) | {"partial": True})

    def write_csv(self, name: str, columns: Sequence[str], rows: Array) -> None:
        self.write_bytes(name, format_csv(columns, rows).encode())

    def write_json(self, name: str, content: Mapping[str, Any]) -> None:
        self.write_bytes(name, (format_json(content) + "\n").encode())

    def write_settings(self, settings: Section, name: str = "params.yaml") -> None:
        text, yaml = io.BytesIO(), YAML(pure=True)
        yaml.default_flow_style = None
        yaml.dump(settings.model_dump(mode="json", exclude_none=True), text)
        self.write_bytes(name, text.getvalue())

    def _remove(self, names: set[str]) -> None:
        for name in names:
            (self.path / name).unlink(missing_ok=True)
        self._list(self._ours - names)
        if foreign := sorted(names & self._foreign):
            _log.info("removed %s, of an earlier run, from %s", ", ".join(foreign), self.path)

    def _list(self, names: set[str]) -> None:
        self._ours = names
        self._replace(_MANIFEST, "\n".join(sorted(names)).encode())

    def _replace(self, name: str, content: bytes) -> None:
        partial = self.path / f".{name}.{os.getpid()}.partial"
        try:
            partial.write_bytes(content)
            partial.replace(self.path / name)
        finally:
            partial.unlink(missing_ok=True)


def format_csv(columns: Sequence[str], rows: Array, stamps: Sequence[str] = ("time",)) -> str:
    """NaN becomes an empty cell. The columns of `stamps` keep their microseconds."""
    line = ",".join("%.6f" if column in stamps else "%.9g" for column in columns)
    lines = ((line % tuple(row)).replace("nan", "") for row in np.where(np.isfinite(rows), rows, np.nan).tolist())
    return "\n".join([",".join(columns), *lines]) + "\n"


def format_json(content: Mapping[str, Any]) -> str:
    """Arrays become lists, and NaN becomes null."""
    return json.dumps(_plain(content), indent=2)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
