"""Image and CompressedImage messages as 8-bit grey pictures, for messages from rosbags and from rclpy alike."""

from typing import Any

import cv2
import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError

# Twice an 8K frame.
_MOST_PIXELS = 70_000_000
# OpenCV names a Bayer pattern by its second row, and ROS by its first.
_BAYER = {
    "rggb": cv2.COLOR_BayerBG2GRAY,
    "bggr": cv2.COLOR_BayerRG2GRAY,
    "gbrg": cv2.COLOR_BayerGR2GRAY,
    "grbg": cv2.COLOR_BayerGB2GRAY,
}
_COLOURS = {
    "mono": (1, None),
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
} | {f"bayer_{pattern}": (1, code) for pattern, code in _BAYER.items()}
# Bytes in a channel, channels, and the conversion to grey.
ENCODINGS: dict[str, tuple[int, int, int | None]] = {
    **{f"{name}{bits}": (bits // 8, *layout) for name, layout in _COLOURS.items() for bits in (8, 16)},
    "8UC1": (1, 1, None),
    "8UC3": (1, 3, cv2.COLOR_BGR2GRAY),
    **dict.fromkeys(("yuv422", "uyvy"), (1, 2, cv2.COLOR_YUV2GRAY_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), (1, 2, cv2.COLOR_YUV2GRAY_YUY2)),
}


def grey_image(msg: Any) -> Array:
    """Raises InputError where the message cannot be read."""
    try:
        image = _unpacked(msg) if hasattr(msg, "format") else _raw(msg)
    except cv2.error as error:
        raise InputError(str(error).strip().splitlines()[0]) from error
    if image.dtype == np.uint8:
        return image
    # Few cameras fill all 16 bits, and the front end does not mind a change of gain.
    return cv2.convertScaleAbs(image, alpha=255 / max(int(image.max()), 255))


def _raw(msg: Any) -> Array:
    if msg.encoding not in ENCODINGS:
        raise InputError(f"its encoding, {msg.encoding}, is not grey, RGB, Bayer or YUV 4:2:2")
    size, channels, conversion = ENCODINGS[msg.encoding]
    sound = msg.step >= msg.width * channels * size and len(msg.data) == msg.step * msg.height
    if not (sound and 0 < msg.width * msg.height <= _MOST_PIXELS):
        raise InputError(
            f"{msg.width} x {msg.height} pixels with a step of {msg.step} do not fit {len(msg.data)} bytes"
        )
    stored = np.dtype(f"{'<>'[bool(msg.is_bigendian)]}u{size}")
    grid = np.ndarray((msg.height, msg.width, channels), stored, msg.data, strides=(msg.step, channels * size, size))
    pixels = np.ascontiguousarray(grid, f"u{size}")
    return pixels[..., 0] if conversion is None else cv2.cvtColor(pixels, conversion)


def _unpacked(msg: Any) -> Array:
    data = np.frombuffer(msg.data, np.uint8)
    flags = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    image = cv2.imdecode(data, flags) if len(data) else None
    if image is None or image.shape[0] * image.shape[1] > _MOST_PIXELS:
        raise InputError(f"its data, marked '{msg.format}', is no JPEG or PNG image of a usable size")
    if image.ndim == 3:
        return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    # image_transport names the original encoding first, and last the one that it converted to, if it did.
    original, _, transport = msg.format.partition(";")
    stored = transport.partition("compressed")[2].strip() or original
    return cv2.cvtColor(image, _BAYER[stored[6:10]]) if stored[6:10] in _BAYER else image
