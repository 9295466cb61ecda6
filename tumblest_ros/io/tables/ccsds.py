"""The Attitude Ephemeris Message of CCSDS 504.0-B, versions 1 and 2, in its text form (KVN)."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables import keywords as kw
from tumblest_ros.io.tables.cells import calendar_times
from tumblest_ros.io.tables.names import ATTITUDE, RATE, Quantity
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.io.tables.series import Log
from tumblest_ros.io.tables.sheet import split_rows

_log = logging.getLogger(__name__)

# Those of date turn by 50 arcseconds a year, which no tumble shows.
_INERTIAL = ("EME2000", "J2000", "ICRF", "ICRF1", "ICRF2", "ICRF3", "GCRF", "MCI", "TOD", "MOD", "TEME")
_TIME_SYSTEMS = ("UTC", "TAI", "GPS", "TT", "TDB", "TCB", "TCG", "UT1")
# The columns after the attitude's. Derivatives are passed over, since they are made from the attitudes.
_FURTHER_COLUMNS = {
    "QUATERNION": [],
    "QUATERNION/DERIVATIVE": [""] * 4,
    "QUATERNION/RATE": kw.RATES,
    "QUATERNION/ANGVEL": kw.RATES,
    "EULER_ANGLE": [],
    "EULER_ANGLE/RATE": kw.ANGLE_RATES,
    "EULER_ANGLE/DERIVATIVE": kw.ANGLE_RATES,
    "EULER_ANGLE/ANGVEL": kw.RATES,
}


@dataclass
class _Segment:
    meta: kw.Keywords = field(default_factory=kw.Keywords)
    # By line number.
    data: dict[int, str] = field(default_factory=dict)


def is_aem(lines: Mapping[int, str]) -> bool:
    return any("CCSDS_AEM_VERS" in line.upper() for line in kw.opening(lines))


def read_aem(lines: Mapping[int, str], quantities: Sequence[Quantity], options: TableOptions, health: Health) -> Log:
    """All the segments as one log, with the attitude from the body to the inertial frame."""
    segments = _segments(lines, health)
    for keyword in ("OBJECT_ID", "TIME_SYSTEM"):
        if len({each.meta.get(keyword) for each in segments}) > 1:
            raise InputError(f"its segments differ in {keyword}; put each in a file of its own")
    if len({frozenset(_frames(each.meta)) for each in segments}) > 1:
        raise InputError("its segments differ in REF_FRAME_A or REF_FRAME_B; put each in a file of its own")
    system = segments[0].meta.choice("TIME_SYSTEM", _TIME_SYSTEMS)
    _log.info("reading a CCSDS attitude ephemeris; its times are seconds since 1970 in %s", system)
    log = Log.joined([_read_segment(each, quantities, options, health) for each in segments])
    if len(log.times) < 2:
        raise InputError("it has fewer than two rows between USEABLE_START_TIME and USEABLE_STOP_TIME")
    return log


def _segments(lines: Mapping[int, str], health: Health) -> list[_Segment]:
    segments: list[_Segment] = []
    defaults, block = {}, ""
    for number, line in lines.items():
        keyword, *values = kw.words(line.upper()) or ["COMMENT"]
        if keyword == "CCSDS_AEM_VERS" and not "".join(values).startswith("1"):
            # Version 2 dropped these keywords, and fixed their values.
            defaults = {"ATTITUDE_DIR": "A2B", "QUATERNION_TYPE": "LAST"}
        elif keyword in ("META_START", "META_STOP", "DATA_START", "DATA_STOP"):
            block = keyword
            segments += [_Segment(kw.Keywords(defaults))] * (keyword == "META_START")
        elif keyword != "COMMENT" and block == "META_START":
            segments[-1].meta[keyword] = " ".join(values)
        elif keyword != "COMMENT" and block == "DATA_START" and segments:
            segments[-1].data[number] = line
    if not any(each.data for each in segments):
        raise InputError("it has no rows between DATA_START and DATA_STOP; of an AEM, only the text form (KVN) is read")
    if block != "DATA_STOP":
        health.note("file_cut_short", "the file does not end in DATA_STOP, so its last row may be cut short too")
    return [each for each in segments if each.data]


def _frames(meta: kw.Keywords) -> tuple[str, str]:
    """The inertial frame, and the body's."""
    first, second = meta.get("REF_FRAME_A", ""), meta.get("REF_FRAME_B", "")
    if second in _INERTIAL and first not in _INERTIAL:
        return second, first
    keyword = "REF_FRAME_B" if first.startswith("SC_BODY") else "REF_FRAME_A"
    return meta.choice(keyword, _INERTIAL, why="a rigid body's motion needs an inertial frame, so "), second


def _read_segment(segment: _Segment, quantities: Sequence[Quantity], options: TableOptions, health: Health) -> Log:
    meta = segment.meta
    kind = meta.choice("ATTITUDE_TYPE", _FURTHER_COLUMNS)
    if kind.startswith("QUATERNION"):
        order = "wxyz" if meta.choice("QUATERNION_TYPE", ("FIRST", "LAST")) == "FIRST" else "xyzw"
        attitude, options = [f"q{axis}" for axis in order], replace(options, euler=None)
    else:
        sequence = meta.choice("EULER_ROT_SEQ", [*kw.SEQUENCES, *map(kw.axes, kw.SEQUENCES)])
        attitude, options = kw.ANGLES, replace(options, euler=kw.axes(sequence))
    world, body = _frames(meta)
    is_from_body = (meta.choice("ATTITUDE_DIR", ("A2B", "B2A")) == "A2B") == (meta.get("REF_FRAME_B") == world)
    further = _FURTHER_COLUMNS[kind]
    # Tools differ on the sign of a rate from the body's side, and on whether version 1's rates are those of angles.
    if is_from_body or (kind == "QUATERNION/RATE" and "EULER_ROT_SEQ" in meta):
        further = [""] * len(further)
    log = kw.read_block(split_rows(segment.data), ["time (s)", *attitude, *further], quantities, options, health)
    log = log.between(_time(meta, "USEABLE_START_TIME", -np.inf), _time(meta, "USEABLE_STOP_TIME", np.inf))
    if is_from_body:
        log.values[ATTITUDE][:, :3] *= -1
    if RATE in log.values:
        keyword = "RATE_FRAME" if kind == "QUATERNION/RATE" else "ANGVEL_FRAME"
        frame = meta.choice(keyword, ("REF_FRAME_A", "REF_FRAME_B", world, body))
        if meta.get(frame, frame) == world:
            log.values[RATE] = log.rates_in_body()
    return log


def _time(meta: kw.Keywords, keyword: str, default: float) -> float:
    times = calendar_times(keyword, [meta.get(keyword, "")])
    return default if times is None or np.isnan(times[0]) else float(times[0])
