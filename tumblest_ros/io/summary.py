"""summary.json: what every command that finds an inertia writes, and what `predict` reads back."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.inertia.estimate import InertiaEstimate, why_no_motion
from tumblest_ros.inertia.motion import MotionModel, stored_array

# A reader of the first would take any motion for torque-free, so a file gets the second only where its motion is not.
FORMAT, _PERTURBED_FORMAT = _FORMATS = 1, 2
RELATIVE_TO_SENSOR = "the recording had no IMU, so this motion is relative to the sensor"
_DAMAGED = "it is damaged, or is not a summary of `tumblest inspect` or `inertia`"


def summary(inertia: InertiaEstimate, health: Health) -> dict[str, Any]:
    faults = {name: asdict(fault) for name, fault in health.faults.items()}
    return {
        "format": _PERTURBED_FORMAT if inertia.motion and inertia.motion.perturbations else FORMAT,
        "com_xyz": None,
        "inertia": inertia.to_dict(),
        "faults": faults,
    }


def last_time(stored: Mapping[str, Any]) -> float | None:
    """Of the last sample. Where a summary does not state it, that is where its last stretch ends."""
    if stored.get("last_time") is not None:
        return float(stored_array(stored, "last_time", ()))
    stretches = stored["inertia"].get("stretches")
    if not (stretches and isinstance(stretches, list)):
        return None
    return float(stored_array({"stretches": stretches[-1]}, "stretches", (2,))[1])


@dataclass(frozen=True, eq=False)
class StoredMotion:
    motion: MotionModel
    # The centre of mass and its covariance, where they are known.
    com: tuple[Array, Array] | None
    # What to keep in mind about any prediction.
    caveats: list[str]
    last_time: float | None


def caveats(stored: Mapping[str, Any]) -> list[str]:
    return [RELATIVE_TO_SENSOR] * bool(stored.get("relative_to_sensor"))


def centre_of_mass(stored: Mapping[str, Any]) -> tuple[Array, Array] | None:
    """With its covariance."""
    if stored.get("com_xyz") is None:
        return None
    return stored_array(stored, "com_xyz", (3,)), stored_array(stored, "com_covariance", (3, 3))


def read_motion(folder: Path) -> StoredMotion:
    """From a results folder, or from its summary.json."""
    with opened_summary(folder, ["motion"]) as stored:
        if stored.get("doubt"):
            raise InputError(f"it has no motion model, since the track is in doubt: {stored['doubt']}")
        if (motion := stored["inertia"]["motion"]) is None:
            reason = why_no_motion(stored["inertia"].get("unobservable"), stored["inertia"].get("stretches"))
            raise InputError(f"it has no motion model: {reason}")
        return StoredMotion(MotionModel.from_dict(motion), centre_of_mass(stored), caveats(stored), last_time(stored))


@contextmanager
def opened_summary(folder: Path, inertia_keys: Collection[str]) -> Iterator[dict[str, Any]]:
    """Its content, whose `inertia` must have these keys. An InputError raised meanwhile gets the file's name."""
    path = folder if folder.is_file() else folder / "summary.json"
    try:
        yield _parse(path.read_bytes(), inertia_keys)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(content: bytes, inertia_keys: Collection[str]) -> dict[str, Any]:
    try:
        stored = json.loads(content)
    except ValueError as error:
        raise InputError(_DAMAGED) from error
    if not isinstance(stored, dict) or "format" not in stored:
        raise InputError(_DAMAGED)
    if stored["format"] not in _FORMATS:
        raise InputError(f"it has format {stored['format']!r}, and this tumblest reads formats up to {_FORMATS[-1]}")
    inertia = stored.get("inertia")
    if not (isinstance(inertia, dict) and all(key in inertia for key in inertia_keys)):
        raise InputError(_DAMAGED)
    return stored
