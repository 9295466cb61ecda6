"""One tumble, laid out as each tool writes it, must read back the same."""

import io
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tumbles import noisy, tumble

from tumblest_ros import InputError
from tumblest_ros.geometry.rotations import rigid
from tumblest_ros.health import Health
from tumblest_ros.io.encoding import encode_imu, encode_odometry
from tumblest_ros.io.mcap_writing import write_mcap
from tumblest_ros.io.message_types import IMU, ODOMETRY, Message
from tumblest_ros.io.motion_log import read_motion_log
from tumblest_ros.io.tables.names import ATTITUDE, RATE
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.records import ImuSample
from tumblest_ros.settings.robot import TopicSettings

SECONDS = np.arange(160) / 2
MATRICES, RATES = tumble(SECONDS)
ATTITUDES = Rotation.from_matrix(noisy(MATRICES, 0.001))
XYZW, WXYZ = ATTITUDES.as_quat(), ATTITUDES.as_quat(scalar_first=True)
WORLD_RATES = ATTITUDES.apply(RATES)
# 1 March 2024, 00:00 UTC.
TIMES = 1_709_251_200 + SECONDS
STAMPS = [round(time * 2) * 500_000_000 for time in TIMES]
SPLIT = [divmod(stamp, 10**9) for stamp in STAMPS]
LATE = np.random.default_rng(0).uniform(0, 0.04, len(TIMES))


def dates(form):
    return [(datetime(2024, 3, 1) + timedelta(seconds=each)).strftime(form) for each in SECONDS]


def cells(*columns):
    """Rows from columns, from groups of them, and from strings that fill a column."""
    return [
        [str(cell) for column in columns for cell in ([column] if isinstance(column, str) else np.ravel(column[row]))]
        for row in range(len(TIMES))
    ]


def table(header, *columns, separator=","):
    return "\n".join([*filter(None, [header]), *map(separator.join, cells(*columns))]) + "\n"


def headings(prefix, axes="xyz"):
    return ",".join(prefix + axis for axis in axes)


def zeros(width):
    return np.zeros((len(TIMES), width))


def aem(*columns, version="1.0", times=None, **changes):
    meta = {"REF_FRAME_A": "EME2000", "REF_FRAME_B": "SC_BODY_1", "TIME_SYSTEM": "UTC", "ATTITUDE_TYPE": "QUATERNION"}
    meta |= {"ATTITUDE_DIR": "A2B", "QUATERNION_TYPE": "LAST"} if version == "1.0" else {}
    keywords = "".join(f"{key} = {value}\n" for key, value in (meta | changes).items() if value)
    rows = table("", times or dates("%Y-%m-%dT%H:%M:%S.%f"), *columns, separator=" ").splitlines(keepends=True)
    segments = (
        f'META_START\n{keywords}META_STOP\nDATA_START\nCOMMENT 5 "\n{"".join(part)}DATA_STOP\n'
        for part in (rows[:91], rows[90:])
    )
    return f"CCSDS_AEM_VERS = {version}\n" + "".join(segments)


def stk(keywords, *columns, times=SECONDS):
    head = f"stk.v.11.0\nBEGIN Attitude\nScenarioEpoch 1 Mar 2024 00:00:00.000\n{keywords}"
    return table(head, times, *columns, separator=" ") + "END Attitude\n"


def motive(*bodies):
    def row(label, each):
        return f",{label}," + ",".join(each(body) for body in bodies for _ in range(7))

    head = ["Format Version,1.23,Take Name,spin,Rotation Type,Quaternion", "", row("Type", lambda _: "Rigid Body")]
    head += [row("Name", str), row("ID", lambda _: "1"), "," + (",Rotation" * 4 + ",Position" * 3) * len(bodies)]
    head += ["Frame,Time (Seconds)" + ",X,Y,Z,W,X,Y,Z" * len(bodies)]
    return table("\n".join(head), range(len(TIMES)), TIMES, *[XYZW, zeros(3)] * len(bodies))


def workbook(**sheets):
    main, relation = (
        f"http://schemas.openxmlformats.org/{part}"
        for part in ("spreadsheetml/2006/main", "officeDocument/2006/relationships")
    )

    def cell(text):
        return f'<c t="inlineStr"><is><t>{text}</t></is></c>' if text[0].isalpha() else f"<c><v>{text}</v></c>"

    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in sheets.items():
            rows = "".join(f"<row>{''.join(map(cell, line.split(',')))}</row>" for line in text.splitlines())
            archive.writestr(
                f"xl/worksheets/{name}.xml", f'<worksheet xmlns="{main}"><sheetData>{rows}</sheetData></worksheet>'
            )
        listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
        archive.writestr(
            "xl/workbook.xml", f'<workbook xmlns="{main}" xmlns:r="{relation}"><sheets>{listed}</sheets></workbook>'
        )
        links = "".join(
            f'<Relationship Id="{name}" Type="{relation}/worksheet" Target="worksheets/{name}.xml"/>' for name in sheets
        )
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        link = f'<Relationship Id="1" Type="{relation}/officeDocument" Target="xl/workbook.xml"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{link}</Relationships>")
    return content.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, quantities=(RATE, ATTITUDE), name="log", **options):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        health = Health(quiet=True)
        return read_motion_log(
            tmp_path / name, quantities, TableOptions(**options), TopicSettings(), health
        ), health.faults

    return read


def assert_holds(log, prefixes):
    assert "".join(sorted(each.prefix for each in log.values)) == prefixes
    np.testing.assert_allclose(log.times, TIMES, rtol=0, atol=1e-6)
    if ATTITUDE in log.values:
        assert (ATTITUDES.inv() * Rotation.from_quat(log.values[ATTITUDE])).magnitude().max() < 1e-9
    if RATE in log.values:
        np.testing.assert_allclose(log.values[RATE], RATES, atol=1e-9)


def degrees(sequence):
    return ATTITUDES.as_euler(sequence, degrees=True)


GYRO = table("time,wx,wy,wz", TIMES, RATES)
ROSTOPIC = f"%time,field.header.stamp,{headings('field.orientation.', 'xyzw')},{headings('field.angular_velocity.')}"
LAYOUTS = {
    "motive": (motive("gyro rig"), "q"),
    "merged cells": (table("Time,Accel,,,Gyro (deg/s)\n,x,y,z,x,y,z", TIMES, zeros(3), np.degrees(RATES)), "w"),
    "euroc": (
        table(f"#timestamp,{headings('q_RS_', 'wxyz')},{headings('b_w_RS_S_')}", STAMPS, WXYZ, zeros(3) + 0.1),
        "q",
    ),
    "rostopic": (table(ROSTOPIC, (TIMES + LATE) * 1e9, STAMPS, XYZW, RATES), "qw"),
    "plotjuggler": (
        table(
            f"__time,/a/header/stamp,{headings('/b/angular_velocity/')},/b/header/stamp/nanosec,/b/header/stamp/sec",
            TIMES + LATE,
            TIMES - 5,
            RATES,
            np.fliplr(SPLIT),
        ),
        "w",
    ),
    "two stamp columns": (table("secs,nsecs,wx,wy,wz", SPLIT, RATES), "w"),
    "echo of a pose": (table("", SPLIT, "map", zeros(3), XYZW), "q"),
    "echo of an imu": (table("", SPLIT, "imu", XYZW, zeros(9), RATES, zeros(21)), "qw"),
    "echo of odometry": (table("", SPLIT, "map", "body", zeros(3), XYZW, zeros(39), RATES, zeros(36)), "qw"),
    "phyphox": (table('"Time (s)","X (rad/s)","Y (rad/s)","Z (rad/s)"', TIMES, RATES), "w"),
    "sensor logger": (table("time,seconds_elapsed,z,y,x", STAMPS, SECONDS, RATES[:, ::-1]), "w"),
    "tum": (table("", TIMES, zeros(3), XYZW, separator=" "), "q"),
    "workbook": (workbook(notes="device,gyro\nrange,2000", data=GYRO), "w"),
    "aem first": (aem(WXYZ, QUATERNION_TYPE="FIRST", times=dates("%Y-%jT%H:%M:%S.%fZ")), "q"),
    "aem b2a": (aem(ATTITUDES.inv().as_quat(), ATTITUDE_DIR="B2A"), "q"),
    "aem from the body": (
        aem(ATTITUDES.inv().as_quat(), version="2.0", REF_FRAME_A="SC_BODY_1", REF_FRAME_B="ICRF"),
        "q",
    ),
    "aem b2a from the body": (aem(XYZW, ATTITUDE_DIR="B2A", REF_FRAME_A="SC_BODY_1", REF_FRAME_B="ICRF"), "q"),
    "aem rates": (aem(XYZW, np.degrees(RATES), ATTITUDE_TYPE="QUATERNION/RATE", RATE_FRAME="REF_FRAME_B"), "qw"),
    "aem inertial rates": (
        aem(XYZW, np.degrees(WORLD_RATES), version="2.0", ATTITUDE_TYPE="QUATERNION/ANGVEL", ANGVEL_FRAME="EME2000"),
        "qw",
    ),
    "aem derivatives": (aem(XYZW, zeros(4), ATTITUDE_TYPE="QUATERNION/DERIVATIVE"), "q"),
    "aem euler": (aem(degrees("ZXY"), ATTITUDE_TYPE="EULER_ANGLE", EULER_ROT_SEQ="312"), "q"),
    "stk first": (stk("TimeFormat EpMin\nAttitudeTimeQuatScalarFirst", WXYZ, times=SECONDS / 60), "q"),
    "stk rates": (
        stk("TimeFormat UTCG\nAttitudeTimeQuatAngVels", XYZW, np.degrees(RATES), times=dates("%d %b %Y %H:%M:%S.%f")),
        "qw",
    ),
    "stk euler": (stk("AttitudeTimeEulerAngles", degrees("ZXZ")), "q"),
    "stk ypr": (stk("Sequence 123\nAttitudeTimeYPRAngles", degrees("xyz")[:, ::-1]), "q"),
    "stk matrix": (stk("AttitudeTimeDCM", ATTITUDES.inv().as_matrix()), "q"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_needs_no_flag(read, name):
    log, faults = read(LAYOUTS[name][0])
    assert_holds(log, LAYOUTS[name][1])
    assert not faults


@pytest.mark.parametrize("name", ["aem rates", "stk first", "motive", "echo of a pose"])
def test_layouts_bear_a_title_another_encoding_and_other_separators(read, name):
    content, prefixes = LAYOUTS[name]
    content = content.replace(",", ";") if "," in content else content.replace(" ", "\t")
    assert_holds(read(f"Run 4\n\n{content}".replace("\n", "\r\n").encode("utf-16"))[0], prefixes)


RPY = table("time,roll (deg),pitch (deg),yaw (deg)", TIMES, degrees("xyz"))


@pytest.mark.parametrize(
    ("content", "message", "options", "prefixes"),
    [
        (RPY, "order of the rotations with --euler", {"euler": "xyz"}, "q"),
        (RPY.replace("\n", ",notes\n", 1), "--euler", {"euler": "ZYX"}, "q"),
        (table("time,roll,pitch,yaw", TIMES, degrees("xyz")), "--euler", {"euler": "xyz"}, "q"),
        (table("time,phi,theta,psi", TIMES, ATTITUDES.as_euler("ZXZ")), "--euler", {"euler": "ZXZ"}, "q"),
        (table("", TIMES, zeros(3), WXYZ), "--quaternion-order wxyz", {"quaternion_order": "wxyz"}, "q"),
        (table("time,q0,q1,q2,q3", TIMES, WXYZ), "--quaternion-order", {"quaternion_order": "wxyz"}, "q"),
        (motive("a", "b"), "'b Rotation X'", {"columns": {f"q{axis}": f"b rotation {axis}" for axis in "xyzw"}}, "q"),
        (workbook(one=GYRO, two=GYRO), "'one', 'two'.*--sheet", {"sheet": "two"}, "w"),
        (
            table("time,qx,qy,qz,qw,wx,wy,wz", TIMES, ATTITUDES.inv().as_quat(), RATES),
            "contradict the attitudes.*--columns",
            {"columns": {name: name for name in RATE.names}},
            "w",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 50 else "",
)
def test_a_doubt_names_the_flag_that_settles_it(read, content, message, options, prefixes):
    with pytest.raises(InputError, match=message):
        read(content)
    assert_holds(read(content, **options)[0], prefixes)


@pytest.mark.parametrize(
    ("attitudes", "rates", "fault", "prefixes"),
    [
        (zeros(4), RATES, "placeholder", "w"),
        (zeros(4) + np.eye(4)[3], RATES, "placeholder", "w"),
        (XYZW, zeros(3), "placeholder", "q"),
        (XYZW, WORLD_RATES, "rates_in_world", "qw"),
        (XYZW, np.full((len(TIMES), 3), ""), "column_empty", "q"),
    ],
)
def test_what_a_driver_does_its_own_way_is_mended_and_said(read, attitudes, rates, fault, prefixes):
    log, faults = read(table("time,qx,qy,qz,qw,wx,wy,wz", TIMES, attitudes, rates))
    assert_holds(log, prefixes)
    assert list(faults) == [fault]


def test_an_order_that_the_motion_cannot_settle_is_said(read):
    top = Rotation.from_matrix(noisy(tumble(SECONDS, ratios=(2.2, 2.2))[0], 0.001))
    _, faults = read(table("", TIMES, zeros(3), top.as_quat(scalar_first=True)))
    assert "took xyzw" in faults["quaternion_order"].detail


def test_inverse_attitudes_are_noticed(read):
    assert list(read(table("time,qx,qy,qz,qw", TIMES, ATTITUDES.inv().as_quat()))[1]) == ["attitude_inverted"]


@pytest.mark.parametrize("row", [1, 50])
def test_a_spreadsheets_error_is_no_comment(read, row):
    lines = GYRO.splitlines()
    lines[row] = "#DIV/0!," + lines[row].partition(",")[2]
    log, faults = read("\n".join([*lines, "# done!"]))
    assert (len(log.times), faults["row_unreadable"].count) == (len(TIMES) - 1, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (aem(XYZW, REF_FRAME_A="LVLH"), "REF_FRAME_A LVLH is not supported"),
        (aem(XYZW, QUATERNION_TYPE=""), "QUATERNION_TYPE is missing"),
        (aem(XYZW, ATTITUDE_TYPE="SPIN"), "ATTITUDE_TYPE SPIN"),
        (aem(XYZW, TIME_SYSTEM="SCLK"), "TIME_SYSTEM SCLK"),
        (aem(XYZW).replace("EME2000", "TOD", 1), "segments differ in REF_FRAME_A"),
        ('<aem id="CCSDS_AEM_VERS" version="1.0">', "only the text form"),
        (stk("CoordinateAxes Fixed\nAttitudeTimeQuaternions", XYZW), "CoordinateAxes FIXED"),
        (stk("AttitudeTimeECIVector", RATES), "ATTITUDETIMEECIVECTOR is not supported"),
        (stk("AttitudeTimeDCM", MATRICES * 2), "not every matrix"),
        (table("time,wx,wy,wz", TIMES, RATES[:, :2], ""), "column 'wz' is empty throughout"),
        (table("sec,nanosec,wx,wy,wz", TIMES * 1000, "0", RATES), "'sec' must hold the whole seconds"),
        (workbook(data=GYRO)[:-40], "workbook that is damaged"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 40 else "",
)
def test_what_cannot_be_honoured_is_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_rates_are_not_made_from_a_placeholder_nor_taken_from_an_accelerometer(read):
    with pytest.raises(InputError, match="placeholder"):
        read(table("time,qx,qy,qz,qw,wx,wy,wz", TIMES, zeros(4) + np.eye(4)[3], RATES), [ATTITUDE])
    with pytest.raises(InputError, match="found no rate"):
        read(LAYOUTS["sensor logger"][0], name="Accelerometer.csv")


def test_a_bag_gives_its_gyro_or_its_poses(read, tmp_path):
    messages, zero = [], np.zeros(3)
    for stamp, attitude, rate in zip(STAMPS, ATTITUDES.as_matrix(), RATES, strict=True):
        messages.append(Message("/imu", IMU, stamp + 9, encode_imu(ImuSample(stamp, "imu", rate, zero))))
        odometry = encode_odometry(stamp, "map", "body", rigid(attitude, zero), zero, zero)
        messages.append(Message("/odom", ODOMETRY, stamp + 9, odometry))
    write_mcap(tmp_path / "log", {"/imu": IMU, "/odom": ODOMETRY}, messages)
    with pytest.raises(InputError, match="/odom, /imu; choose one with --topic"):
        read(None)
    assert_holds(read(None, topic="imu")[0], "w")
    assert_holds(read(None, [ATTITUDE])[0], "q")
