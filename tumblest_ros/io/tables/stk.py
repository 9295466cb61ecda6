"""The attitude file (.a) of Ansys STK."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
from dateutil.parser import parse
from scipy.spatial.transform import Rotation

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables import keywords as kw
from tumblest_ros.io.tables.names import ATTITUDE, RATE, Quantity
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.io.tables.series import Log
from tumblest_ros.io.tables.sheet import split_rows

_log = logging.getLogger(__name__)

_MATRIX = Quantity("direction cosine matrix", "m", tuple("123456789"), frozenset({"m"}))
_QUATERNION, _YPR = ["qx", "qy", "qz", "qw"], ["yaw (deg)", "pitch (deg)", "roll (deg)"]
_FORMATS = {
    "AttitudeTimeQuaternions": _QUATERNION,
    "AttitudeTimeQuatScalarFirst": ["qw", "qx", "qy", "qz"],
    "AttitudeTimeQuatAngVels": [*_QUATERNION, *kw.RATES],
    "AttitudeTimeAngVels": kw.RATES,
    "AttitudeTimeEulerAngles": kw.ANGLES,
    "AttitudeTimeEulerAnglesAndRates": [*kw.ANGLES, *kw.ANGLE_RATES],
    "AttitudeTimeYPRAngles": _YPR,
    "AttitudeTimeYPRAnglesAndRates": [*_YPR, *kw.ANGLE_RATES],
    "AttitudeTimeDCM": _MATRIX.names,
    "AttitudeTimeDCMAngVels": [*_MATRIX.names, *kw.RATES],
}
_INERTIAL = ("Inertial", "J2000", "ICRF", "B1950", "TrueOfDate", "MeanOfDate", "TEMEOfDate")
_OF_EPOCH = ("TrueOfEpoch", "MeanOfEpoch", "TEMEOfEpoch", "AlignmentAtEpoch")
# The unit of each that counts from ScenarioEpoch.
_TIME_FORMATS = {"EpSec": "s", "EpMin": "min", "EpHr": "h", "UTCG": None, "ISO-YMD": None}
_GREGORIAN = re.compile(r"\d{1,2} +[A-Za-z]{3} +\d{4} +\d+:\d\d:\d\d(\.\d*)?")
_ROTATION_TOLERANCE = 0.05


def is_stk(lines: Mapping[int, str]) -> bool:
    return any(word.lower().startswith("stk.v.") for line in kw.opening(lines) for word in kw.words(line)[:1])


def read_stk(lines: Mapping[int, str], quantities: Sequence[Quantity], options: TableOptions, health: Health) -> Log:
    keywords, data = _parse(lines, health)
    names = _FORMATS[keywords.choice("the format", _FORMATS)]
    if RATE not in quantities and names == kw.RATES:
        raise InputError("AttitudeTimeAngVels holds rates, and no attitudes")
    for keyword in ("CoordinateAxes", "CoordinateSystem"):
        keywords.choice(keyword, _INERTIAL + _OF_EPOCH, "Inertial", "a rigid body's motion needs inertial axes, so ")
    unit = _TIME_FORMATS[keywords.choice("TimeFormat", _TIME_FORMATS, "EpSec")]
    if unit is None:
        data = {
            number: _GREGORIAN.sub(lambda date: _moment(date[0]).isoformat(), line) for number, line in data.items()
        }
    if has_matrix := names[0] == _MATRIX.names[0]:
        quantities = [_MATRIX if each is ATTITUDE else each for each in quantities]
    _log.info("reading an STK attitude file")
    options = replace(options, euler=_sequence(keywords, names))
    log = kw.read_block(split_rows(data), [f"time ({unit or 's'})", *names], quantities, options, health)
    if has_matrix:
        log.values[ATTITUDE] = _from_matrices(log.values.pop(_MATRIX))
    epoch = _moment(keywords["SCENARIOEPOCH"]).timestamp() if unit and "SCENARIOEPOCH" in keywords else 0.0
    return replace(log, times=log.times + epoch, row_times=log.row_times + epoch)


def _parse(lines: Mapping[int, str], health: Health) -> tuple[kw.Keywords, dict[int, str]]:
    """The keywords, and the rows of data by line number."""
    keywords, data = kw.Keywords(), {}
    for number, line in lines.items():
        keyword, *values = kw.words(line.upper()) or ["#"]
        if [keyword, *values] == ["END", "ATTITUDE"]:
            break
        if keyword.startswith("ATTITUDETIME"):
            keywords["THE FORMAT"] = keyword
        elif "THE FORMAT" not in keywords:
            keywords[keyword] = " ".join(values)
        elif not keyword.startswith("#"):
            data[number] = line
    else:
        health.note("file_cut_short", "the file does not end in END Attitude, so its last row may be cut short too")
    if "THE FORMAT" not in keywords:
        raise InputError(
            "it is an STK file without attitudes: no keyword such as AttitudeTimeQuaternions heads its rows"
        )
    if "TIMESCALE" in keywords:
        keywords.choice("TimeScale", ("1", "1.0"))
    most = keywords.get("NUMBEROFATTITUDEPOINTS", "").partition(".")[0]
    return keywords, dict(list(data.items())[: int(most)]) if most.isdecimal() else data


def _sequence(keywords: kw.Keywords, names: Sequence[str]) -> str | None:
    """STK's Euler angles turn about the moving axes, and its yaw, pitch and roll about the fixed ones."""
    if names[0] == kw.ANGLES[0]:
        return kw.axes(keywords.choice("Sequence", kw.SEQUENCES, "313"))
    if names[0] == _YPR[0]:
        return kw.axes(
            keywords.choice("Sequence", [each for each in kw.SEQUENCES if each[0] != each[2]], "321")
        ).lower()
    return None


def _from_matrices(rows: Array) -> Array:
    """Each takes the reference axes' coordinates to the body's."""
    known = np.isfinite(rows[:, 0])
    matrices, xyzw = rows[known].reshape(-1, 3, 3), np.full((len(rows), 4), np.nan)
    errors = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3))
    if not known.any() or errors.max() > _ROTATION_TOLERANCE or np.linalg.det(matrices).min() < 0:
        raise InputError("not every matrix under AttitudeTimeDCM is a rotation")
    xyzw[known] = Rotation.from_matrix(matrices).inv().as_quat()
    return xyzw


def _moment(text: str) -> datetime:
    try:
        return parse(text).replace(tzinfo=timezone.utc)
    except (ValueError, OverflowError) as error:
        raise InputError(f"'{text}' is not a time such as 1 Mar 2024 12:00:00.0") from error
