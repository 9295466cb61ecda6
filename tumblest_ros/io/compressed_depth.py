"""Depth images as image_transport packs them: `compressedDepth` in PNG or RVL, or a plain PNG."""

import struct
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.io.decoding import MAX_POINTS

_PNG_MAGIC = b"\x89PNG\r\n\x1a\n"
# An enum that is always 0, then A and B: a float depth was stored as the integer A / depth + B.
_HEADER = struct.Struct("<4xff")
_PNG_SIZE, _RVL_SIZE = struct.Struct(">16xII"), struct.Struct("<II")


def unpack_depth(msg: Any) -> Array:
    """The pixels as they were before packing, uint16 or float32. Raises InputError where they cannot be read."""
    data = bytes(msg.data)
    if data.startswith(_PNG_MAGIC):
        return _png(data)
    packed = data[_HEADER.size :]
    counts = _png(packed) if packed.startswith(_PNG_MAGIC) else _rvl(packed)
    if not msg.format.startswith("32FC1"):
        return counts
    scale, offset = _HEADER.unpack_from(data)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(counts > 0, scale / (counts.astype(np.float32) - offset), 0)


def _png(data: bytes) -> Array:
    import cv2

    _size(_PNG_SIZE, data)
    image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if image is None or image.ndim != 2 or image.dtype != np.uint16:
        raise InputError("its PNG is damaged, or is not one channel of 16 bits")
    return image


def _rvl(data: bytes) -> Array:
    """Wilson, "Fast lossless depth image compression", 2017.

    The numbers are, over and over: a count of empty pixels, a count of others, and each one's change from the last.
    """
    width, height = _size(_RVL_SIZE, data)
    numbers = _variable_length_numbers(data[_RVL_SIZE.size :])
    is_change, runs = np.zeros(len(numbers), bool), []
    place = pixels = 0
    while pixels < width * height and place + 2 <= len(numbers):
        empty, filled = numbers[place : place + 2].tolist()
        runs += [empty, filled]
        is_change[place + 2 : place + 2 + filled] = True
        place, pixels = place + 2 + filled, pixels + empty + filled
    if pixels != width * height or place > len(numbers):
        raise InputError(f"its RVL data does not hold {width} x {height} pixels")
    # The sign is in the lowest bit.
    changes = np.where(numbers % 2, -(numbers + 1) // 2, numbers // 2)[is_change]
    image = np.zeros(pixels, np.uint16)
    image[np.repeat(np.arange(len(runs)) % 2 == 1, runs)] = np.cumsum(changes)
    return image.reshape(height, width)


def _variable_length_numbers(data: bytes) -> Array:
    """A nibble holds three bits, the lowest first, under one that says that more follow. Words fill from the top."""
    octets = np.frombuffer(data, "<u4", len(data) // 4).astype(">u4").view(np.uint8)
    nibbles = np.column_stack([octets >> 4, octets & 15]).ravel()
    ends = np.flatnonzero(nibbles < 8) + 1
    lengths = np.diff(ends, prepend=0)
    if not len(ends) or 3 * lengths.max() > 32:
        raise InputError("its RVL data is damaged")
    starts = ends - lengths
    shifts = 3 * (np.arange(ends[-1]) - np.repeat(starts, lengths))
    return np.add.reduceat((nibbles[: ends[-1]] & 7) << shifts, starts)


def _size(layout: struct.Struct, data: bytes) -> tuple[int, int]:
    """Checked before unpacking, since a few bytes can stand for any number of empty pixels."""
    width, height = layout.unpack_from(data) if len(data) >= layout.size else (0, 0)
    if not 0 < width * height <= MAX_POINTS:
        raise InputError(f"it is no PNG or RVL image of at most {MAX_POINTS} pixels")
    return width, height
