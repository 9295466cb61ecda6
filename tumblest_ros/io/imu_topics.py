"""Which of a bag's topics are the IMU."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any

from tumblest_ros.errors import InputError
from tumblest_ros.io.decoding import measured
from tumblest_ros.io.message_types import Connection
from tumblest_ros.io.topics import choose_topic
from tumblest_ros.settings.robot import TopicSettings

# A quantity that is zero in so many messages is one that the topic does not carry.
_SAMPLED = 2000


def choose_imu(
    imus: Sequence[Connection], wanted: TopicSettings, messages: Callable[[Connection], Iterable[Any]]
) -> tuple[Connection | None, Connection | None]:
    """The topic with the rates, and the accelerometer's where that is another."""

    accel = choose_topic(imus, wanted.accel, "IMU samples", "topics.accel") if wanted.accel else None
    if len(imus) < 2:
        return choose_topic(imus, wanted.imu, "IMU samples", "--imu"), None
    gyros = [each for each in imus if lacks(messages(each), "linear_acceleration")]
    accelerometers = [each for each in imus if each not in gyros and lacks(messages(each), "angular_velocity")]
    candidates = [each for each in imus if each not in (*accelerometers, accel)]
    # A driver that joins the two still publishes each by itself.
    whole = [each for each in candidates if each not in gyros]
    imu = choose_topic(imus if wanted.imu else whole or candidates or imus, wanted.imu, "IMU samples", "--imu")
    if imu in gyros and accel is None:
        accel = choose_topic(accelerometers, "", "accelerations", "topics.accel")
    if imu and gyros and imu in accelerometers:
        raise InputError(f"{imu.topic} holds no rates; give --imu the gyro's topic, such as {gyros[0].topic}")
    return imu, None if accel == imu else accel


def lacks(imu_messages: Iterable[Any], quantity: str) -> bool:
    """Whether the field is marked as not measured, or holds a placeholder: zeros, or the identity."""
    return not any(any(measured(msg, quantity) or ()) for msg in islice(imu_messages, _SAMPLED))
