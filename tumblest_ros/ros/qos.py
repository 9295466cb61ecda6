"""Quality of service. Every queue is bounded, and drops its oldest message when full."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Two seconds of clouds at 30 Hz.
CLOUD_DEPTH = 60
# Longer than the clouds' queue lasts, even at 1 kHz.
IMU_DEPTH = 4000
# Of results and poses: ten seconds at 30 Hz.
STATE_DEPTH = 300
# /tf_static has a message for each publisher, and a player repeats them all.
MOUNTS_DEPTH = 100


def reliable(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)


def best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
