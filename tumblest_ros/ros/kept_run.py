"""A live run's inputs as a bag, and `tumblest inspect` on it. Needs no ROS."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from tumblest_ros.errors import InputError
from tumblest_ros.io.message_types import Message, typestore
from tumblest_ros.io.output import INSPECTION_FILES, OutputFolder
from tumblest_ros.ros.table import NICENESS
from tumblest_ros.settings import Settings


class Outcome(NamedTuple):
    success: bool
    message: str


class KeptRun:
    """The bag grows by a part at each save. Its folder is always a new one, so no earlier run's inputs are lost."""

    def __init__(self, out: Path) -> None:
        # To refuse an unusable folder now, and not after the run.
        OutputFolder(out, INSPECTION_FILES)
        self._out = out
        self.bag = next(bag for number in itertools.count(1) if not os.path.lexists(bag := out / f"inputs_{number}"))
        self._log = self.bag / "inspect.log"
        self._parts = itertools.count(1)
        self._writer: Writer | None = None
        self._connections: dict[tuple[str, str], Connection] = {}
        self._latest_ns: dict[str, int] = {}
        self._inspection: subprocess.Popen[bytes] | None = None

    @property
    def is_saving(self) -> bool:
        return self._inspection is not None and self._inspection.poll() is None

    def add(self, message: Message) -> None:
        topic, kind, time_ns, cdr = message
        # A bag is read in the order of these times, so a clock that is set back must not reorder a topic.
        time_ns = self._latest_ns[topic] = max(time_ns, self._latest_ns.get(topic, -1) + 1)
        try:
            writer = self._writer or self._open_part()
            if (topic, kind) not in self._connections:
                self._connections[topic, kind] = writer.add_connection(topic, kind, typestore=typestore())
            writer.write(self._connections[topic, kind], time_ns, cdr)
        except OSError as error:
            raise InputError(f"cannot write to {self.bag}: {error.strerror}") from error

    def start_saving(self, settings: Settings) -> None:
        """Inspect all that has come, in a process that outlives Ctrl-C and this one."""
        try:
            self._close_part()
            OutputFolder(self.bag, ["params.yaml"]).write_settings(settings)
            arguments = ["inspect", self.bag, "--out", self._out, "--params", self.bag / "params.yaml"]
            with self._log.open("wb") as log:
                self._inspection = subprocess.Popen(
                    ["nice", "-n", str(NICENESS), sys.executable, "-m", "tumblest_ros", *map(str, arguments)],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
        except OSError as error:
            raise InputError(f"cannot write to {self.bag}: {error.strerror}") from error

    def outcome(self) -> Outcome:
        """Of the latest save, once it is over: what `tumblest inspect` printed."""
        if self._inspection is None:
            return Outcome(False, "no input has come yet")
        return Outcome(self._inspection.wait() == 0, self._log.read_text().strip())

    def _open_part(self) -> Writer:
        """In a folder of its own, where an inspection that is under way does not find it."""
        writer = Writer(self.bag / f"part_{next(self._parts)}", version=8, storage_plugin=StoragePlugin.MCAP)
        writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        writer.open()
        self._writer, self._connections = writer, {}
        return writer

    def _close_part(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()
            for file in writer.path.glob("*.mcap"):
                file.rename(self.bag / file.name)
            shutil.rmtree(writer.path)
