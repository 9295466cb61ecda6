"""What `tumblest torque` writes and says."""

from dataclasses import asdict

import numpy as np

from tumblest_ros.health import Health
from tumblest_ros.io.output import OutputFolder
from tumblest_ros.io.summary import FORMAT
from tumblest_ros.io.tables.log import Log
from tumblest_ros.settings import Settings
from tumblest_ros.settings.torque import TorqueSettings
from tumblest_ros.torque.directions import TorqueHistory

FILES = ("torque.csv", "summary.json", "params.yaml", "report.html")
_COLUMNS = ("time", "wx", "wy", "wz", "tx", "ty", "tz", "tx_sigma", "ty_sigma", "tz_sigma", "settled")


def write_results(folder: OutputFolder, log: Log, history: TorqueHistory, settings: Settings, health: Health) -> None:
    """torque.csv keeps the input's rows and their order, so that the two can be laid side by side."""
    values = np.column_stack([history.rates, history.torques, history.torque_sigmas, history.settled])
    places = np.minimum(np.searchsorted(log.times, log.row_times), len(log.times) - 1)
    rows = np.where((log.times[places] == log.row_times)[:, None], values[places], np.nan)
    rows[:, -1] = rows[:, -1] == 1
    folder.write_csv("torque.csv", _COLUMNS, np.column_stack([log.row_times, rows]))
    found = {
        "model": settings.torque.model,
        "gain": history.tuning.gains.direction,
        "bandwidth": history.tuning.bandwidth,
        "settling_time": history.tuning.settling_time,
        "damping": history.damping if settings.torque.model == "damping" else None,
    }
    faults = {name: asdict(fault) for name, fault in health.faults.items()}
    folder.write_json("summary.json", {"format": FORMAT, "torque": found, "faults": faults})
    folder.write_settings(settings)


def verdict(history: TorqueHistory, settings: TorqueSettings) -> list[str]:
    tuning, settled = history.tuning, history.settled
    lines = [
        f"The observer is settled at {settled.sum()} of {len(settled)} samples; it needs {tuning.settling_time:.3g} s."
    ]
    if not settled.any():
        return [*lines, "Do not rely on the rate or the torque."]
    spins, torques, sigmas = (
        np.linalg.norm(each[settled], axis=1) for each in (history.rates, history.torques, history.torque_sigmas)
    )
    lines.append(f"Spin: {np.degrees(spins.min()):.4g} to {np.degrees(spins.max()):.4g} deg/s")
    lines.append(
        f"Torque: median {np.median(torques):.3g}, largest {torques.max():.3g}, noise {np.median(sigmas):.2g} N m"
    )
    if settings.model == "damping":
        lines.append("Diagonal of the damping matrix: {:.3g}, {:.3g}, {:.3g} 1/s".format(*history.damping.diagonal()))
    return lines
