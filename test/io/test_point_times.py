"""Each driver's times, packed as the driver packs them."""

import struct
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from tumblest_ros.health import Health
from tumblest_ros.io.decoding import decode_cloud
from tumblest_ros.io.livox import as_cloud
from tumblest_ros.io.message_types import LIVOX_CLOUDS, typestore
from tumblest_ros.io.recording import open_recording
from tumblest_ros.settings.robot import TopicSettings

STAMP = 1_700_000_000.25
POINTS = np.array([(1.0, 2.0, 3.0), (0.0, 0.0, 0.0), (-0.5, 0.0, 2.0), (0.0, 1.0, 4.0)])
RETURNS = [0, 2, 3]
OFFSETS = np.array([0.0, 0.025, 0.05, 0.1])
NANOSECONDS = [round(each * 1e9) for each in OFFSETS]


def decode(name, code, values, stamp=STAMP, endian="<", offset=14):
    """Two padded rows, with the field off its alignment."""
    points = [struct.pack(f"{endian}3f2x{code}", *point, value) for point, value in zip(POINTS, values, strict=True)]
    fields = [Fields(name=axis, offset=4 * index, datatype=7) for index, axis in enumerate("xyz")]
    fields.append(Fields(name=name, offset=offset, datatype={"H": 4, "I": 6, "f": 7, "d": 8}[code]))
    header = Fields(stamp=Fields(sec=int(stamp), nanosec=round(stamp % 1 * 1e9)), frame_id="lidar")
    data, health = b"".join([*points[:2], b"pad", *points[2:], b"pad"]), Health(quiet=True)
    layout = {"height": 2, "width": 2, "point_step": len(points[0]), "row_step": len(data) // 2}
    message = Fields(header=header, fields=fields, is_bigendian=endian == ">", data=data, **layout)
    return decode_cloud(message, health), health.faults


@pytest.mark.parametrize("endian", "<>")
@pytest.mark.parametrize("stamp", [STAMP, 1.25])
@pytest.mark.parametrize("driver", ["ouster", "velodyne", "hesai", "livox"])
def test_each_drivers_times_are_seconds_after_the_stamp(driver, stamp, endian):
    name, code, values, expected = {
        "ouster": ("t", "I", NANOSECONDS, OFFSETS),
        "velodyne": ("time", "f", OFFSETS - 0.1, OFFSETS - 0.1),
        "hesai": ("timestamp", "d", stamp + OFFSETS, OFFSETS),
        "livox": ("timestamp", "d", (stamp + OFFSETS) * 1e9, OFFSETS),
    }[driver]
    scan, faults = decode(name, code, values, stamp, endian)
    assert scan.times == pytest.approx(expected[RETURNS], abs=1e-6)
    assert not faults
    assert not scan.lacks_times


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        (("timestamp", "d", 5000 + OFFSETS), "runs from 5000 to 5000.1"),
        (("time", "f", 1000 * OFFSETS), "within 5 s of the stamp"),
        (("time", "f", [0, 0, np.nan, 0.1]), "NaN"),
        (("t", "H", [0, 1, 2, 3]), "must be INT32"),
        (("t", "I", NANOSECONDS, STAMP, "<", 16), "overruns"),
    ],
)
def test_implausible_times_are_named_and_the_points_kept(field, cause):
    scan, faults = decode(*field)
    assert cause in faults["point_times_implausible"].detail
    assert (scan.points.tolist(), scan.times, scan.lacks_times) == (POINTS[RETURNS].tolist(), None, True)


@pytest.mark.parametrize(("name", "lacks_times"), [("ring", True), ("intensity", False), ("t", False)])
def test_only_a_lidar_lacks_times(name, lacks_times):
    scan, faults = decode(name, "I", [7] * 4)
    assert (scan.times, scan.lacks_times, faults) == (None, lacks_times, {})


def custom_message(kind, frame_id):
    new = typestore().types
    header = new["std_msgs/msg/Header"](new["builtin_interfaces/msg/Time"](1_700_000_000, 250_000_000), frame_id)
    point = new[kind.replace("CustomMsg", "CustomPoint")]
    points = [point(time, *xyz, 100, 0, 1) for time, xyz in zip(NANOSECONDS, POINTS.tolist(), strict=True)]
    return bytes(typestore().serialize_cdr(new[kind](header, 0, 4, 1, np.zeros(3, np.uint8), points), kind))


@pytest.mark.parametrize("frame_id", ["", "mid", "livox", "livox_frame"])
@pytest.mark.parametrize("ros", [1, 2])
def test_a_livox_bag_is_read(tmp_path, ros, frame_id):
    kind, store = LIVOX_CLOUDS[2 - ros], typestore()
    data = custom_message(kind, frame_id)
    if ros == 1:
        data, store = store.cdr_to_ros1(data, kind), get_typestore(Stores.ROS1_NOETIC)
        store.register({name: fields for name, fields in typestore().fielddefs.items() if "livox" in name})
    path = tmp_path / "one.bag"
    with rosbag1.Writer(path) if ros == 1 else rosbag2.Writer(path, version=8) as writer:
        writer.write(writer.add_connection("/livox/lidar", kind, typestore=store), 1, data)
    with open_recording(path, TopicSettings(), Health()) as recording:
        (scan,) = recording.records()
    assert (scan.time, scan.frame_id, scan.points.tolist()) == (STAMP, frame_id, POINTS[RETURNS].tolist())
    assert scan.times == pytest.approx(OFFSETS[RETURNS])


@pytest.mark.parametrize("length", [0, 10, 30, -2])
def test_a_livox_message_that_is_cut_short_is_refused(length):
    with pytest.raises(SerdeError):
        as_cloud(custom_message(LIVOX_CLOUDS[0], "livox")[:length])
