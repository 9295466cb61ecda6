"""Images and calibrations, from messages and from bags."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from tumblest_ros import InputError
from tumblest_ros.frontends.camera.geometry import from_disparity
from tumblest_ros.geometry.frames import FrameTree, StaticTransform
from tumblest_ros.geometry.rotations import inverse, rigid, so3_exp, transform
from tumblest_ros.health import Health
from tumblest_ros.io.cameras import CameraDecoder
from tumblest_ros.io.images import grey_image
from tumblest_ros.io.mcap_writing import write_mcap
from tumblest_ros.io.message_types import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE, Message, typestore
from tumblest_ros.io.recording import open_recording
from tumblest_ros.settings.loading import load_settings

TYPES = typestore().types
K = np.array([[200.0, 0, 82], [0, 205.0, 58], [0, 0, 1]])
SIZE = (160, 120)
GREY = np.add.outer(np.arange(120), np.arange(160) // 2).astype(np.uint8)
MOSAIC = GREY * np.tile(np.uint8([[1, 0], [0, 0]]), (60, 80))


def header(milliseconds=0, frame="left"):
    return TYPES["std_msgs/msg/Header"](TYPES["builtin_interfaces/msg/Time"](5, milliseconds * 10**6), frame)


def image(pixels=GREY, encoding="mono8", padding=0, **where):
    rows = np.pad(np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1), ((0, 0), (0, padding)))
    big = pixels.dtype.byteorder == ">"
    return TYPES[IMAGE](header(**where), *pixels.shape[:2], encoding, big, rows.shape[1], rows.ravel())


def compressed(pixels=GREY, extension="png"):
    return TYPES[COMPRESSED_IMAGE](header(), extension, cv2.imencode(f".{extension}", pixels)[1].ravel())


def info(baseline=0.0, frame="left", **changes):
    p = np.column_stack([K, [-K[0, 0] * baseline, 0, 0]])
    whole = TYPES["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
    lens = "plumb_bob", np.zeros(5), K.ravel(), np.eye(3).ravel(), p.ravel()
    return replace(TYPES[CAMERA_INFO](header(frame=frame), *SIZE[::-1], *lens, 0, 0, whole), **changes)


def decoder_for(infos, frames=None, topics=("left/image_raw", "right/image_raw")):
    decoder, health = CameraDecoder(topics[: len(infos)], frames or FrameTree()), Health()
    for side, each in enumerate(infos):
        decoder.calibrate(side, each, health)
    return decoder, health


def red(channels, place):
    pixels = np.zeros((*GREY.shape, channels), np.uint8)
    pixels[..., place] = GREY
    return pixels


@pytest.mark.parametrize(
    ("message", "gain"),
    [
        (image(padding=3), 1),
        (image(red(3, 0), "rgb8"), 0.299),
        (image(red(4, 2), "bgra8"), 0.299),
        (image((GREY.astype(int) * 16).astype(">u2"), "mono16"), 255 / GREY.max()),
        (image(MOSAIC, "bayer_rggb8"), 0.299),
        (image(red(2, 1), "yuv422"), 1),
        (compressed(), 1),
        (replace(compressed(MOSAIC), format="bayer_rggb8; png compressed "), 0.299),
        (compressed(red(3, 2), "jpeg"), 0.299),
    ],
    ids=lambda each: getattr(each, "encoding", None) or getattr(each, "format", ""),
)
def test_each_encoding_gives_the_brightness(message, gain):
    assert np.abs(grey_image(message) - gain * GREY.astype(float)).max() < 2.5


@pytest.mark.parametrize(("channels", "target"), [(1, "mono8"), (3, "bgr8"), (3, "")])
def test_a_bayer_image_that_the_transport_demosaiced_stays_sharp(channels, target):
    message = replace(compressed(np.dstack([MOSAIC] * channels)), format=f"bayer_rggb8; png compressed {target}")
    np.testing.assert_array_equal(grey_image(message), MOSAIC)


@pytest.mark.parametrize(
    ("message", "calibration", "words"),
    [
        (image(encoding="32FC1"), info(), "32FC1"),
        (image(encoding="rgb8"), info(), "do not fit"),
        (replace(compressed(), data=GREY.ravel()), info(), "no JPEG or PNG"),
        (image(GREY[:60]), info(), "CameraInfo says 160 x 120"),
        (image(), info(k=np.zeros(9), p=np.zeros(12)), "calibrate the camera"),
        (image(), info(r=np.ones(9)), "no rotation"),
    ],
)
def test_a_bad_message_is_dropped_with_its_reason(message, calibration, words):
    decoder, health = decoder_for([calibration])
    assert decoder.decode(0, message, health) is None
    assert any(words in fault.detail for fault in health.faults.values())


@pytest.mark.parametrize(
    ("source", "forms"),
    [("tf_static", "raw raw"), *(("camera_info", each) for each in ("raw raw", "rect raw", "raw rect", "rect rect"))],
)
def test_a_pair_places_a_point_where_it_is(source, forms):
    point, lens = np.array([0.3, -0.2, 2.0]), np.array([-0.25, 0.05, 0.002, -0.001, 0.0])
    T_left_right, frames = rigid(so3_exp([0.02, -0.05, 0.01]), [0.2, 0.01, -0.015]), FrameTree()
    back = inverse(T_left_right)
    if source == "tf_static":
        frames.add(StaticTransform("left", "right", T_left_right))
        infos = [info(frame=frame, d=lens) for frame in ("left", "right")]
    else:
        r1, r2, p1, p2, *_ = cv2.stereoRectify(K, lens, K, lens, SIZE, back[:3, :3], back[:3, 3:].copy(), flags=0)
        infos = [info(d=lens, r=r.ravel(), p=p.ravel()) for r, p in ((r1, p1), (r2, p2))]
    decoder, health = decoder_for(infos, frames, [f"image_{form}" for form in forms.split()])
    grid = np.stack(np.meshgrid(*map(np.arange, SIZE)), axis=-1)
    for side, seen in enumerate((point, transform(back, point))):
        pixel = cv2.projectPoints(seen[None], np.zeros(3), np.zeros(3), K, lens)[0].ravel()
        if forms.split()[side] == "rect":
            ray = infos[side].p.reshape(3, 4)[:, :3] @ infos[side].r.reshape(3, 3) @ seen
            pixel = ray[:2] / ray[2]
        spot = 250 * np.exp(-np.square(grid - pixel).sum(axis=2) / 8)
        images = decoder.decode(side, image(spot.astype(np.uint8)), health)
    left, right = (np.einsum("yx,yxi->i", each, grid) / each.sum() for each in (images.left, images.right))
    assert left[1] == pytest.approx(right[1], abs=0.02)
    found = from_disparity(images.camera, np.array([[*left, left[0] - right[0]]]))[0]
    assert images.camera.R_sensor_camera @ found == pytest.approx(point, abs=0.002)


def test_images_pair_by_stamp_in_any_order():
    decoder, health = decoder_for([info(), info(0.2)])
    arrivals = [(0, 0), (0, 100), (0, 200), (1, 101), (1, 200), (1, 300), (0, 300)]
    pairs = [decoder.decode(side, image(GREY + side, milliseconds=time), health) for side, time in arrivals]
    assert [round(pair.time, 3) for pair in pairs if pair] == [5.1, 5.2, 5.3]
    assert all((pair.right - pair.left == 1).all() for pair in pairs if pair)
    assert health.faults["image_unpaired"].count == 1


def read_bag(folder, messages, **topics):
    kinds = {topic: message.__msgtype__ for topic, message in messages.items()}
    cdr = {topic: bytes(typestore().serialize_cdr(message, kinds[topic])) for topic, message in messages.items()}
    write_mcap(folder / "bag", kinds, [Message(topic, kind, 1, cdr[topic]) for topic, kind in kinds.items()])
    with open_recording(folder / "bag", load_settings(None, {"topics": topics}).topics, Health()) as recording:
        return recording.topics, list(recording.records())


def camera(folder, baseline=0.0):
    return {f"/{folder}/image_raw": image(), f"/{folder}/camera_info": info(baseline)}


@pytest.mark.parametrize(
    ("messages", "named", "left", "right"),
    [
        (camera("nav"), {}, "/nav/image_raw", ""),
        (camera("a", 0.2) | camera("b"), {}, "/b/image_raw", "/a/image_raw"),
        (camera("left") | camera("right", 0.2), {"left": "right/image_raw"}, "/right/image_raw", ""),
        (camera("nav") | {"/nav/image_rect/compressed": compressed()}, {}, "/nav/image_rect/compressed", ""),
        ({"/left": image(), "/right": image(), "/left_info": info(), "/right_info": info(0.2)}, {}, "/left", "/right"),
    ],
)
def test_a_bag_gives_its_cameras(tmp_path, messages, named, left, right):
    topics, (images,) = read_bag(tmp_path, messages, **named)
    assert (topics.left, topics.right) == (left, right)
    assert images.camera.baseline == pytest.approx(0.2 if right else 0)


@pytest.mark.parametrize(
    ("messages", "named", "words"),
    [
        ({"/nav/image_raw": image()}, {}, "no calibration.*topics.left_info"),
        (camera("nav") | {"/nav/camera_info": info(k=np.zeros(9))}, {}, "calibrate the camera"),
        (camera("left") | camera("right"), {}, "baseline is unknown"),
        (camera("a") | camera("b") | camera("c"), {}, "--left and --right"),
        (camera("a", 0.2) | camera("b"), {"left": "a/image_raw", "right": "b/image_raw"}, "swap"),
        (camera("a"), {"right": "a/image_raw"}, "topics.left"),
    ],
)
def test_a_bag_that_cannot_be_used_says_why(tmp_path, messages, named, words):
    with pytest.raises(InputError, match=words):
        read_bag(tmp_path, messages, **named)
