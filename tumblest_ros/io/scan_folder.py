"""A folder of PLY or PCD files, one scan each, as a recording."""

import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from tumblest_ros.errors import InputError
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.io.bags import natural_order
from tumblest_ros.io.decoding import refuse_size, valid_returns
from tumblest_ros.io.geometry_files import declared_points, read_points
from tumblest_ros.records import NANOSECONDS, Scan
from tumblest_ros.settings.robot import TopicSettings

_FRAME = "sensor"
# Nanoseconds per unit of a Unix time with this many digits: s, ms, us and ns.
_UNIX_UNITS = {10: NANOSECONDS, 13: 1_000_000, 16: 1_000, 19: 1}


class ScanFolder:
    """The file names give the times. Where they do not, the scans are put a second apart, and that is noted."""

    def __init__(self, folder: Path, health: Health) -> None:
        files = [file for file in folder.glob("[!.]*") if file.suffix.lower() in (".ply", ".pcd")]
        if not files:
            raise InputError(f"{folder} is not a recording: the folder holds no .mcap, .db3, .bag, .ply or .pcd file")
        files.sort(key=natural_order)
        stamps = [stamp for file in files if (stamp := _stamp_in_name(file)) is not None]
        if len(set(stamps)) < len(files):
            health.note(
                "scan_times_unknown",
                f"the file names in {folder} hold no times (as in scan_12.50.ply), so scans are taken as 1 s apart "
                "and rates are per scan",
            )
            stamps = [(index + 1) * NANOSECONDS for index in range(len(files))]
        self._scans, self._health = sorted(zip(stamps, files, strict=True)), health
        self.scan_count = len(files)
        self.has_imu = False
        self.frames = FrameTree()
        self.topics = TopicSettings()

    def records(self) -> Iterator[Scan]:
        for stamp_ns, file in self._scans:
            try:
                if not refuse_size(declared_points(file), self._health):
                    yield Scan(stamp_ns, _FRAME, valid_returns(*read_points(file).T))
            except InputError as error:
                self._health.note("scan_unreadable", f"dropped a scan: {error}")


def _stamp_in_name(file: Path) -> int | None:
    """From the number that ends the name: seconds if it has a decimal point, else a Unix time."""
    match = re.search(r"(?<![\d.])(\d+)(\.\d+)?$", file.stem)
    if match is None:
        return None
    if match[2]:
        return int(Decimal(match[0]) * NANOSECONDS)
    # Ten digits with leading zeros are a counter.
    unit = None if match[1].startswith("0") else _UNIX_UNITS.get(len(match[1]))
    return int(match[1]) * unit if unit else None
