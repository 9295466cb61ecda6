import struct
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tumblest_ros.health import Health
from tumblest_ros.io.decoding import MAX_POINTS, decode_chaser_pose, decode_cloud, decode_imu, decode_transforms

HEADER = Fields(stamp=Fields(sec=1_700_000_000, nanosec=123_456_789), frame_id="cam")
QUARTER_TURN = Fields(x=0.0, y=0.0, z=0.5**0.5, w=0.5**0.5)
QUARTER_TURN_MATRIX = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
TRIANGLE = [(1.0, 2.0, 3.0), (-0.5, 0.0, 2.0), (0.0, 0.0, 4.0)]
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def cloud(points, height=1, order="xyzi", code="f", endian="<", gap=0, row_padding=0, **changes):
    """Packed value by value with `struct`, a route that shares nothing with the decoder's."""
    width, stride = len(points) // height, struct.calcsize(code) + gap
    rows = [points[row * width : (row + 1) * width] for row in range(height)]
    data = b"".join(
        b"".join(
            struct.pack(endian + code, (*point, 9)["xyzi".index(name)]) + b"\xff" * gap
            for point in row
            for name in order
        )
        + b"\xff" * row_padding
        for row in rows
    )
    fields = [
        Fields(name=name, offset=order.index(name) * stride, datatype={"f": 7, "d": 8}[code], count=1)
        for name in sorted(order)
    ]
    step = stride * len(order)
    layout = {"height": height, "width": width, "point_step": step, "row_step": step * width + row_padding}
    return Fields(
        **{"header": HEADER, "fields": fields, "is_bigendian": endian == ">", "is_dense": True, "data": data}
        | layout
        | changes
    )


@st.composite
def clouds(draw, endians="<>", paddings=7):
    height, width = draw(st.integers(1, 3)), draw(st.integers(1, 4))
    value = st.floats(-100, 100, width=32) | st.sampled_from([0.0, np.nan, np.inf, -np.inf])
    point = st.tuples(value, value, value) | st.just((0.0, -0.0, 0.0))
    points = draw(st.lists(point, min_size=height * width, max_size=height * width))
    layout = st.tuples(
        st.permutations("xyzi"),
        st.sampled_from("fd"),
        st.sampled_from(endians),
        st.integers(0, 5),
        st.integers(0, paddings),
    )
    return points, cloud(points, height, *draw(layout))


def returns(points):
    return np.reshape([point for point in points if np.isfinite(point).all() and any(point)], (-1, 3))


def as_rclpy(msg):
    ros = pytest.importorskip("sensor_msgs.msg")
    values = {name: value for name, value in vars(msg).items() if name not in ("header", "fields")}
    return ros.PointCloud2(fields=[ros.PointField(**vars(field)) for field in msg.fields], **values)


def vector(x, y, z):
    return Fields(x=x, y=y, z=z)


@SEEDED
@given(clouds())
def test_every_layout_gives_the_valid_points(case):
    points, msg = case
    health = Health()
    scan = decode_cloud(msg, health)
    np.testing.assert_array_equal(scan.points, returns(points))
    assert scan.points.dtype == np.float64
    assert scan.points.flags.c_contiguous
    assert (scan.stamp_ns, scan.frame_id, health.faults) == (1_700_000_000_123_456_789, "cam", {})


@SEEDED
@given(
    clouds(),
    st.dictionaries(
        st.sampled_from(["height", "width", "point_step", "row_step"]), st.integers(0, 40) | st.integers(0, 2**32 - 1)
    ),
    st.binary(max_size=64),
)
def test_any_sizes_give_finite_points_or_a_fault(case, sizes, extra):
    health = Health()
    scan = decode_cloud(Fields(**vars(case[1]) | sizes | {"data": extra + case[1].data}), health)
    assert len(health.faults) == 1 if scan is None else np.isfinite(scan.points).all()


def test_agrees_with_sensor_msgs_py():
    point_cloud2 = pytest.importorskip("sensor_msgs_py.point_cloud2", reason="comes only with a ROS install")

    # That reader knows nothing of padded rows.
    @SEEDED
    @given(clouds(endians="<", paddings=0))
    def check(case):
        msg = as_rclpy(case[1])
        theirs = [(point["x"], point["y"], point["z"]) for point in point_cloud2.read_points(msg)]
        np.testing.assert_array_equal(decode_cloud(msg, Health()).points, returns(theirs))

    check()


def test_reads_an_rclpy_message():
    np.testing.assert_array_equal(decode_cloud(as_rclpy(cloud(TRIANGLE, gap=3)), Health()).points, TRIANGLE)


@pytest.mark.parametrize(
    ("msg", "expected"),
    [
        (cloud([]), []),
        (cloud([], fields=[], point_step=0), []),
        (cloud(TRIANGLE, height=3, row_step=0), TRIANGLE),
        (cloud([*TRIANGLE, (3e38, 3e38, 3e38)]), TRIANGLE),
    ],
)
def test_odd_but_clear_clouds_are_no_fault(msg, expected):
    health = Health()
    np.testing.assert_array_equal(decode_cloud(msg, health).points, np.reshape(expected, (-1, 3)))
    assert not health.faults


@pytest.mark.parametrize(
    ("msg", "fault", "words"),
    [
        (cloud(TRIANGLE, width=4), "cloud_malformed", "contradict its 48 bytes"),
        (cloud(TRIANGLE, width=2, row_step=32), "cloud_malformed", "contradict"),
        (cloud(TRIANGLE, width=0), "cloud_malformed", "contradict"),
        (cloud(TRIANGLE, point_step=8, width=6), "cloud_malformed", "overrun"),
        (cloud(TRIANGLE, order="xyi"), "cloud_malformed", "has i, x, y"),
        (
            cloud(TRIANGLE, fields=[Fields(name=name, offset=0, datatype=7) for name in "xyz"]),
            "cloud_malformed",
            "overlap",
        ),
        (
            cloud(TRIANGLE, fields=[Fields(name=name, offset=0, datatype=3) for name in "xyz"]),
            "cloud_malformed",
            "FLOAT32",
        ),
        (cloud(TRIANGLE, width=MAX_POINTS + 1), "cloud_too_large", str(MAX_POINTS)),
    ],
)
def test_a_bad_cloud_is_named(msg, fault, words):
    health = Health()
    assert decode_cloud(msg, health) is None
    assert words in health.faults[fault].detail


def test_imu_samples():
    def imu(rate_x=0.1, variance=0.0, second=0.0):
        covariances = {"angular_velocity_covariance": [variance] * 9, "linear_acceleration_covariance": [second] * 9}
        return Fields(
            header=HEADER, angular_velocity=vector(rate_x, 0.2, 0.3), linear_acceleration=vector(4, 5, 6), **covariances
        )

    health = Health()
    sample = decode_imu(imu(), health)
    assert [*sample.angular_velocity, *sample.linear_acceleration] == [0.1, 0.2, 0.3, 4, 5, 6]
    assert not decode_imu(imu(second=-1.0), health).linear_acceleration.any()
    assert decode_imu(imu(rate_x=np.nan), health) is None
    assert decode_imu(imu(variance=-1.0), health) is None
    assert list(health.faults) == ["imu_not_finite", "imu_incomplete"]


def test_a_bad_transform_leaves_the_others():
    def edge(child, rotation):
        return Fields(
            header=HEADER, child_frame_id=child, transform=Fields(translation=vector(1, 2, 3), rotation=rotation)
        )

    health = Health()
    (good,) = decode_transforms(
        Fields(transforms=[edge("bad", Fields(x=0, y=0, z=0, w=0)), edge("good", QUARTER_TURN)]), health
    )
    assert (good.parent, good.child) == ("cam", "good")
    np.testing.assert_allclose(good.T_parent_child[:3], np.column_stack([QUARTER_TURN_MATRIX, [1, 2, 3]]), atol=1e-12)
    assert "'bad'" in health.faults["transform_malformed"].detail


def test_chaser_poses():
    pose, health = Fields(position=vector(1, 2, 3), orientation=QUARTER_TURN), Health()
    plain, nested, attitude = (
        decode_chaser_pose(Fields(header=HEADER, **content), health)
        for content in ({"pose": pose}, {"pose": Fields(pose=pose)}, {"quaternion": QUARTER_TURN})
    )
    for record in (plain, nested, attitude):
        np.testing.assert_allclose(record.R_reference_chaser, QUARTER_TURN_MATRIX, atol=1e-12)
    assert (list(plain.position), list(nested.position), attitude.position) == ([1, 2, 3], [1, 2, 3], None)
    pose.position.x = np.inf
    assert decode_chaser_pose(Fields(header=HEADER, pose=pose), health) is None
    assert list(health.faults) == ["chaser_pose_malformed"]
