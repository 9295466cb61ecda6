import numpy as np
import pytest
from rosbags.rosbag2 import Writer

from tumblest_ros.errors import InputError
from tumblest_ros.health import Health
from tumblest_ros.io.depth import DepthDecoder
from tumblest_ros.io.message_types import CAMERA_INFO, IMAGE, typestore
from tumblest_ros.io.recording import open_recording
from tumblest_ros.settings.robot import TopicSettings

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


def decode(picture, calibration, topic="depth/image_raw"):
    decoder, health = DepthDecoder(topic), Health()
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


def test_a_bag_gives_the_depth_topic_with_its_own_calibration(tmp_path):
    colour = {"/cam/colour/image": image(encoding="rgb8"), "/cam/colour/camera_info": info(k=3 * K)}
    (scan,) = scans_in_bag(tmp_path / "bag", colour | {"/cam/depth/image": image(), "/cam/depth/camera_info": info()})
    np.testing.assert_allclose(project(scan.points), PIXELS, atol=1e-9)


@pytest.mark.parametrize("others", [{}, {"/cam/colour/camera_info": info()}])
def test_a_bag_without_the_depth_calibration_is_refused(tmp_path, others):
    with pytest.raises(InputError, match="/cam/depth/image need a CameraInfo"):
        scans_in_bag(tmp_path / "bag", {"/cam/depth/image": image()} | others)
