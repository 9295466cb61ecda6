import csv
import io
import math
from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tumblest_ros import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.tables.log import read_log
from tumblest_ros.io.tables.names import ATTITUDE, FIRST_DIRECTION, RATE, SECOND_DIRECTION
from tumblest_ros.io.tables.options import TableOptions

TIMES = 1_700_000_000 + np.arange(12) * 0.25
RATES = np.column_stack([np.sin(np.arange(12.0)), np.linspace(-0.3, 0.2, 12), np.full(12, 0.015)])
XYZW = [0.1, -0.5, 0.5, 0.7]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "log.csv"

    def read(content, quantities=(RATE, ATTITUDE), **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        health = Health(quiet=True)
        return read_log(path, quantities, TableOptions(**options), health, need_all=False), health.faults

    return read


def table(header, rows, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


def plain_rows():
    return [[time, *rate] for time, rate in zip(TIMES, RATES, strict=True)]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    separator=st.sampled_from(",;\t|"),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    titles=st.lists(st.sampled_from([["Gyro log"], [], ["Rate", "4"], ["# run 2, très bon"]]), max_size=3),
    order=st.permutations(range(5)),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    name=st.sampled_from(["w{}", "gyro_{}", "Gyroscope {}", "angular_velocity.{}", "omega {}"]),
    rate_unit=st.sampled_from([("", 1), (" (rad/s)", 1), (" [°/s]", 180 / math.pi), ("_dps", 180 / math.pi)]),
    time_unit=st.sampled_from([("", 1), (" (ms)", 1e3), ("_ns", 1e9), (" / s", 1)]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_way_of_saving_gives_the_same_log(
    read, separator, comma, encoding, newline, titles, order, case, name, rate_unit, time_unit, quoting
):
    header = ["time" + time_unit[0], *(name.format(axis) + rate_unit[0] for axis in "xyz"), "temperature"]
    numbers = np.column_stack([TIMES * time_unit[1], RATES * rate_unit[1], np.full(12, 21.5)])
    rows = [list(map(case, header)), *([f"{x:.9f}".replace(".", ".,"[comma]) for x in row] for row in numbers)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting)
    writer.writerows(titles + [[row[place] for place in order] for row in rows])

    log, faults = read(text.getvalue().encode(encoding))

    np.testing.assert_allclose(log.times, TIMES, rtol=0, atol=1e-6)
    np.testing.assert_allclose(log.values[RATE], RATES, atol=1e-9)
    assert not faults


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.binary(max_size=30) | st.text('0123456789.,;-e \n\t"wxyzt', max_size=60).map(str.encode))
def test_junk_is_an_input_error_or_a_sound_log(read, junk):
    try:
        log, _ = read(b"time,wx,wy,wz\n" + junk)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert (np.diff(log.times) > 0).all()


def test_iso_times(read):
    rows = [[datetime.fromtimestamp(row[0], timezone.utc).isoformat(), *row[1:]] for row in plain_rows()]
    np.testing.assert_allclose(read(table("timestamp,wx,wy,wz", rows))[0].times, TIMES, rtol=0, atol=1e-6)


def test_a_row_of_units_under_the_header(read):
    log, _ = read(table("t;gx;gy;gz\ns;deg/s;deg/s;deg/s", plain_rows(), ";"))
    np.testing.assert_allclose(log.values[RATE], np.radians(RATES))


@pytest.mark.parametrize(
    "content",
    [
        table("time,qw,qx,qy,qz", [[time, XYZW[3], *XYZW[:3]] for time in TIMES]),
        table("# made by a SLAM system", [[time, 1, 2, 3, *XYZW] for time in TIMES], " "),
        table("# timestamp tx ty tz qx qy qz qw", [[time, 1, 2, 3, *XYZW] for time in TIMES], "  "),
        table(
            "#timestamp [ns],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []", [[t * 1e9, XYZW[3], *XYZW[:3]] for t in TIMES]
        ),
    ],
)
def test_quaternions_by_name_and_from_tum_files(read, content):
    log, _ = read(content)
    np.testing.assert_allclose(log.times, TIMES, rtol=0, atol=1e-6)
    np.testing.assert_allclose(log.values[ATTITUDE], [XYZW] * 12)


def test_accelerometer_and_magnetometer_are_two_directions(read):
    header = "Time (s)," + ",".join(f"{kind} {axis} (x)" for kind in ("Magnetometer", "Accel") for axis in "XYZ")
    log, _ = read(
        table(header.replace("(x)", "(uT)"), [[t, 1, 2, 3, 4, 5, 6] for t in TIMES]),
        (FIRST_DIRECTION, SECOND_DIRECTION),
    )
    assert [log.values[each][0].tolist() for each in (FIRST_DIRECTION, SECOND_DIRECTION)] == [[4, 5, 6], [1, 2, 3]]


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            table("time,q0,q1,q2,q3", [[time, *XYZW] for time in TIMES]),
            "'q0'.*scalar part.*--columns",
            {"columns": {"qx": "q0", "qy": "q1", "qz": "4", "qw": "Q3"}},
        ),
        (
            table(
                "time,gyro_a_x,gyro_a_y,gyro_a_z,gyro_b_x,gyro_b_y,gyro_b_z", [[*row, 0, 0, 0] for row in plain_rows()]
            ),
            "'gyro_b_x'.*--columns",
            {"columns": {"wx": "2", "wy": "3", "wz": "4"}},
        ),
        (
            table("time,wx,wy,wz", [[time * 1000, 1, 0, 0.5] for time in TIMES]),
            "'time' states no unit.*--time-unit",
            {"units": {"--time-unit": "ms"}},
        ),
        (
            table("time,wx,wy,wz", [[time, 60.5, 3, 3] for time in TIMES]),
            "'wx' states no unit.*--rate-unit",
            {"units": {"--rate-unit": "deg/s"}},
        ),
        (
            table("time,wx (LSB),wy (LSB),wz (LSB)", plain_rows()),
            "unknown unit 'lsb'; --rate-unit",
            {"units": {"--rate-unit": "rad/s"}},
        ),
        (
            table("time;wx;wy;wz", [[t, "1,234", 0, 0] for t in range(12)], ";"),
            "column wx.*--decimal",
            {"decimal": ","},
        ),
        (
            table("", plain_rows()),
            "found no time.*--columns",
            {"columns": {"time": "1", "wx": "2", "wy": "3", "wz": "4"}},
        ),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(read, content, message, options):
    with pytest.raises(InputError, match=message):
        read(content)
    assert len(read(content, **options)[0].times) == 12


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,wx,wy,wz\n", "no rows of numbers"),
        (table("time,wx,wy", [row[:3] for row in plain_rows()]), "lacks column wz"),
        (table("time,wx,wy,wz", [["01/02/2024 10:00", 1, 2, 3]] * 5), "not an ISO time"),
        (table("time,wx,wy,wz", [[t % 30, 1, 0, 0] for t in range(60)]), "time starts again at line 32"),
        (table("time,qx,qy,qz,qw", [[time, 1, 2, 3, 4] for time in TIMES]), "has length 5.48"),
        (table("time,wx,wy,wz", plain_rows()).replace(".", ","), "has 8 cells under 4 headings"),
    ],
)
def test_what_cannot_be_read_says_why(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_bad_rows_are_counted_and_the_rest_is_read(read):
    rows = plain_rows()
    rows[3][1], rows[5][2] = "", "#DIV/0!"
    log, faults = read(table("time,wx,wy,wz", [*rows[::-1], rows[0]]))
    np.testing.assert_allclose(log.values[RATE], np.delete(RATES, [3, 5], axis=0))
    assert "line 8 has '#DIV/0!' in column 'wy'" in faults["row_unreadable"].detail
    assert set(faults) == {"row_unreadable", "row_incomplete", "rows_unordered", "time_repeated"}
