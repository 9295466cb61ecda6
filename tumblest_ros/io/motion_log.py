"""A body's own attitudes and rates, from a table or a bag."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.errors import InputError
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.health import Health
from tumblest_ros.io import message_types as types
from tumblest_ros.io.bags import Bag, is_bag, open_bag
from tumblest_ros.io.conventions import check_direction, settle_rate_frame
from tumblest_ros.io.decoding import decode_attitude, decode_gyro, stamp_ns
from tumblest_ros.io.imu_topics import lacks
from tumblest_ros.io.message_types import Connection
from tumblest_ros.io.tables.checks import time_order
from tumblest_ros.io.tables.log import read_log
from tumblest_ros.io.tables.names import ATTITUDE, RATE, Quantity
from tumblest_ros.io.tables.options import TableOptions
from tumblest_ros.io.tables.series import Log
from tumblest_ros.io.topics import choose_topic, list_topics
from tumblest_ros.records import NANOSECONDS
from tumblest_ros.settings.robot import TopicSettings

_log = logging.getLogger(__name__)


def read_motion_log(
    path: Path,
    quantities: Sequence[Quantity],
    options: TableOptions,
    topics: TopicSettings,
    health: Health,
) -> Log:
    """Those of `quantities`, the attitude and perhaps the rate, that the file has; the rates in the body's frame."""
    if is_bag(path):
        with open_bag(path, health) as bag:
            sources = _choose_sources(bag, quantities, options.topic, topics, health)
            log = Log.joined([_read_topic(bag, *each, options, topics, health) for each in sources.items()])
    else:
        log = read_log(path, quantities, options, health, need_all=False)
    try:
        if ATTITUDE in log.values and RATE in log.values:
            settle_rate_frame(log, health)
        elif ATTITUDE in log.values:
            check_direction(log, health)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return log


def _choose_sources(
    bag: Bag, quantities: Sequence[Quantity], name: str | None, topics: TopicSettings, health: Health
) -> dict[Quantity, Connection]:
    """An Imu gives its rates where those will do, since its orientation is made from them."""
    from_imu = RATE if RATE in quantities else ATTITUDE
    field = "angular_velocity" if from_imu is RATE else "orientation"
    offered = bag.of_type(*types.POSES) + [
        each for each in bag.of_type(types.IMU) if not lacks(bag.contents(each), field)
    ]
    what = " or ".join(f"{each.label}s" for each in quantities)
    names = (
        [name] if name else [each for each in (topics.target_attitude, topics.target_imu * (from_imu is RATE)) if each]
    )
    chosen = [found for each in names or [""] if (found := choose_topic(offered, each, what, "--topic"))]
    if not chosen:
        raise InputError(f"the bag has no {what} in an Imu or a pose; it has {list_topics(bag.connections)}")
    _log.info("reading %s", list_topics(chosen))
    if not names and bag.of_type(types.CLOUD, *types.LIVOX_CLOUDS, *types.IMAGES):
        detail = f"{chosen[0].topic} is taken for the target's own; if it is the chaser's, use `tumblest inspect`"
        health.note("topic_assumed", detail)
    return {from_imu if each.type == types.IMU else ATTITUDE: each for each in chosen}


def _read_topic(
    bag: Bag, quantity: Quantity, source: Connection, options: TableOptions, topics: TopicSettings, health: Health
) -> Log:
    on_receipt = topics.stamps_on_receipt(source.type == types.IMU)
    samples = [
        (number, (received_ns if on_receipt else stamp_ns(msg)) / NANOSECONDS, value)
        for number, (_, received_ns, msg) in enumerate(bag.read(source), 1)
        if (value := _value(msg, quantity, health)) is not None
    ]
    if len(samples) < 2:
        raise InputError(f"{source.topic} has fewer than two usable messages")
    numbers, times, values = map(np.array, zip(*samples, strict=True))
    if len(np.unique(times)) < max(2, len(times) / 2):
        raise InputError(f"the stamps on {source.topic} do not advance; use receipt time with topics.receipt_time: all")
    order = time_order(times, numbers, health, "message")
    if quantity is RATE:
        unit = options.units.get(RATE.unit_flag) or "rad/s"
        values = values * RATE.scale(unit, source.topic)
    return Log(times[order], {quantity: values[order]}, times)


def _value(msg: Any, quantity: Quantity, health: Health) -> Array | None:
    if quantity is RATE:
        rate = decode_gyro(msg, health)
        return None if rate is None else rate.angular_velocity
    attitude = decode_attitude(msg, health)
    return None if attitude is None else to_xyzw(attitude.R_world_body)
