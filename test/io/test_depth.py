import struct

import cv2
import numpy as np
import pytest
from rosbags.rosbag2 import Writer

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.depth import DepthDecoder
from tumblest_ros.io.message_types import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE, typestore
from tumblest_ros.io.recording import open_recording
from tumblest_ros.settings.robot import DepthSettings, TopicSettings

TYPES = typestore().types
HEADER = TYPES["std_msgs/msg/Header"](TYPES["builtin_interfaces/msg/Time"](5, 7), "cam")
K = np.array([[10.0, 0, 3.2], [0, 12.0, 2.4], [0, 0, 1]])
MILLIMETRES = np.random.default_rng(0).integers(500, 3000, (6, 8))
PIXELS = np.column_stack([np.tile(np.arange(8), 6), np.repeat(np.arange(6), 8)])


def image(values=MILLIMETRES, encoding="16UC1", dtype="<u2", padding=0):
    rows = np.pad(values.astype(dtype).view(np.uint8), ((0, 0), (0, padding)))
    return TYPES[IMAGE](HEADER, *values.shape, encoding, dtype[0] == ">", rows.shape[1], rows.ravel())


def info(k=K, model="plumb_bob", d=(0.0,) * 5, size=(6, 8), binning=0, roi=(0, 0, 0, 0)):
    window = TYPES["sensor_msgs/msg/RegionOfInterest"](*roi, False)
    p = np.column_stack([K * [[2], [2], [1]], np.zeros(3)]).ravel()
    return TYPES[CAMERA_INFO](
        HEADER, *size, model, np.array(d), k.ravel(), np.eye(3).ravel(), p, binning, binning, window
    )


def decode(picture, calibration, topic="depth/image_raw", **settings):
    decoder, health = DepthDecoder(topic, DepthSettings(**settings)), Health()
    decoder.calibrate(calibration, health)
    return decoder.decode(picture, health), health.faults


def project(points, k=K):
    return (points / points[:, 2:] @ k.T)[:, :2]


@pytest.mark.parametrize(
    ("encoding", "dtype", "scale", "holes"),
    [
        ("16UC1", "<u2", 1, [0, 65535]),
        ("mono16", ">u2", 1, [0]),
        ("32FC1", "<f4", 1e-3, [0, np.nan, np.inf, -np.inf]),
        ("32FC1", ">f4", 1e-3, [-1]),
    ],
)
def test_points_project_back_onto_their_pixels(encoding, dtype, scale, holes):
    values = MILLIMETRES * scale
    values[0, : len(holes)] = holes
    scan, faults = decode(image(values, encoding, dtype, padding=3), info())
    np.testing.assert_allclose(project(scan.points), PIXELS[len(holes) :], atol=1e-9)
    np.testing.assert_allclose(scan.points[:, 2], MILLIMETRES.ravel()[len(holes) :] / 1000, rtol=1e-6)
    assert (scan.stamp_ns, scan.frame_id, faults) == (5_000_000_007, "cam", {})


@pytest.mark.parametrize("model", ["plumb_bob", "equidistant"])
def test_distortion_is_removed(model):
    points = decode(image(), info(model=model, d=(-0.3, 0.0, 0.0, 0.0)))[0].points
    radius = np.hypot(*points[:, :2].T) / points[:, 2]
    bent = radius if model == "plumb_bob" else np.arctan(radius)
    points[:, :2] *= (bent * (1 - 0.3 * bent**2) / radius)[:, None]
    np.testing.assert_allclose(project(points), PIXELS, atol=1e-6)


@pytest.mark.parametrize("count", [4, 5, 8, 12, 14])
def test_every_length_of_distortion_that_opencv_has(count):
    lens = np.linspace(-0.05, 0.02, count)
    points = decode(image(), info(model="rational_polynomial", d=lens))[0].points
    np.testing.assert_allclose(cv2.projectPoints(points, np.zeros(3), np.zeros(3), K, lens)[0][:, 0], PIXELS, atol=1e-6)


def test_another_unit_and_distance_along_the_ray():
    scan, faults = decode(image(), info(), "tof/distance", unit=0.00025, radial=True)
    np.testing.assert_allclose(np.linalg.norm(scan.points, axis=1), MILLIMETRES.ravel() / 4000)
    np.testing.assert_allclose(project(scan.points), PIXELS, atol=1e-9)
    assert not faults
    assert "depth.radial" in decode(image(), info(), "tof/distance")[1]["depth_radial"].detail


def test_a_unit_that_puts_returns_beyond_any_sensors_range_drops_them():
    scan, _ = decode(image(), info(), unit=999.5)
    assert len(scan.points) == np.count_nonzero(MILLIMETRES <= 1000) > 0


def png(counts):
    return cv2.imencode(".png", counts.astype(np.uint16))[1].tobytes()


def rvl(counts):
    """One pixel to a run, which is wasteful but allowed."""
    numbers, last = [], 0
    for count in counts.ravel().tolist():
        numbers += [0, 1, 2 * (count - last) if count >= last else 2 * (last - count) - 1] if count else [1, 0]
        last = count or last
    octal = (f"{number:o}"[::-1] for number in numbers)
    nibbles = "".join("".join(f"{int(digit) + 8:x}" for digit in each[:-1]) + each[-1] for each in octal)
    words = [int(nibbles[start : start + 8].ljust(8, "0"), 16) for start in range(0, len(nibbles), 8)]
    return struct.pack(f"<II{len(words)}I", *counts.shape[::-1], *words)


def packed(data, form="16UC1; compressedDepth png"):
    return TYPES[COMPRESSED_IMAGE](HEADER, form, np.frombuffer(data, np.uint8))


@pytest.mark.parametrize("pack", [png, rvl])
@pytest.mark.parametrize(("encoding", "tolerance"), [("16UC1", 0), ("32FC1", 5e-4)])
def test_compressed_depth_gives_the_same_points(pack, encoding, tolerance):
    # The defaults of the transport: a quantisation of 100, and 10 m at most.
    scale, offset = 100 * 101, 1 - 100 * 101 / 10
    counts = MILLIMETRES if encoding == "16UC1" else np.round(scale / (MILLIMETRES / 1000) + offset).astype(int)
    seen = np.arange(48).reshape(6, 8) % 7 > 1
    data = struct.pack("<iff", 0, scale, offset) + pack(counts * seen)
    form = f"{encoding}; compressedDepth {pack.__name__}"
    expected = decode(image(MILLIMETRES * seen), info())[0].points
    np.testing.assert_allclose(decode(packed(data, form), info())[0].points, expected, rtol=0, atol=tolerance)
    for damaged in (data[:-20], data[:15], data[:12] + b"\xff" * 40):
        assert list(decode(packed(damaged, form), info())[1]) == ["depth_malformed"]


def test_rvl_with_long_runs():
    # Nine empty pixels; 39 others, of which the first is 1000 mm and the rest do not change.
    nibbles = "91" + "f4" + "8af3" + "0" * 40
    data = bytes(12) + struct.pack("<II", 8, 6) + np.frombuffer(bytes.fromhex(nibbles), ">u4").astype("<u4").tobytes()
    scan, _ = decode(packed(data, "16UC1; compressedDepth rvl"), info())
    np.testing.assert_allclose(project(scan.points), PIXELS[9:], atol=1e-9)
    assert set(scan.points[:, 2]) == {1.0}


def test_a_rectified_topic_uses_the_projection_matrix():
    scan, _ = decode(image(), info(d=(-0.3, 0.0, 0.0, 0.0, 0.0)), "depth/image_rect_raw")
    np.testing.assert_allclose(project(scan.points, 2 * K), PIXELS, atol=1e-9)


def test_binning_and_a_window():
    scan, _ = decode(image(), info(size=(40, 40), binning=2, roi=(4, 10, 12, 16)))
    np.testing.assert_allclose(project(scan.points), 2 * PIXELS + (4.5, 10.5), atol=1e-9)


@pytest.mark.parametrize(
    ("picture", "calibration", "fault", "words"),
    [
        (image(encoding="rgb8"), info(), "depth_malformed", "rgb8"),
        (image(encoding="32FC1"), info(), "depth_malformed", "contradict"),
        (image(), info(size=(12, 16)), "depth_malformed", "describes 16 x 12"),
        (image(), info(k=0 * K), "camera_info_malformed", "focal length"),
        (image(), info(model="kb", d=(0.1,)), "camera_info_malformed", "'kb'"),
    ],
)
def test_faults_are_named(picture, calibration, fault, words):
    scan, faults = decode(picture, calibration)
    assert scan is None
    assert words in faults[fault].detail


def scans_in_bag(path, messages):
    with Writer(path, version=8) as writer:
        for time_ns, (topic, msg) in enumerate(messages.items()):
            connection = writer.add_connection(topic, msg.__msgtype__, typestore=typestore())
            writer.write(connection, time_ns, typestore().serialize_cdr(msg, msg.__msgtype__))
    with open_recording(path, TopicSettings(), Health()) as recording:
        return list(recording.records())


@pytest.mark.parametrize(
    "depths",
    [
        {"/cam/depth/image": image()},
        {"/cam/depth/image/compressedDepth": packed(bytes(12) + png(MILLIMETRES))},
        {"/cam/depth/image/compressed": packed(png(MILLIMETRES), "16UC1; png compressed ")},
        {"/cam/depth/image": image(), "/cam/depth/image/compressedDepth": packed(bytes(12) + png(MILLIMETRES))},
    ],
)
def test_a_bag_gives_the_depth_topic_with_its_own_calibration(tmp_path, depths):
    colour = {"/cam/colour/image": image(encoding="rgb8"), "/cam/colour/camera_info": info(k=3 * K)}
    (scan,) = scans_in_bag(tmp_path / "bag", colour | depths | {"/cam/depth/camera_info": info()})
    np.testing.assert_allclose(project(scan.points), PIXELS, atol=1e-9)


@pytest.mark.parametrize("others", [{}, {"/cam/colour/camera_info": info()}])
def test_a_bag_without_the_depth_calibration_is_refused(tmp_path, others):
    with pytest.raises(InputError, match="/cam/depth/image need a CameraInfo"):
        scans_in_bag(tmp_path / "bag", {"/cam/depth/image": image()} | others)
