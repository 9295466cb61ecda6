"""A calibration, as settings for the next run."""

from typing import Any

from tumblest_ros.calibration import Calibration
from tumblest_ros.geometry.rotations import to_xyzw
from tumblest_ros.sensors.mounts import Mounts
from tumblest_ros.settings import Settings


def corrected_settings(settings: Settings, calibration: Calibration, mounts: Mounts) -> Settings:
    """`mounts` have the calibration applied."""
    R_imu_chaser = mounts.T_chaser_imu[:3, :3].T
    values: dict[str, Any] = settings.model_dump()
    values["imu"] |= {
        "gyro_offset": (settings.imu.gyro_offset + R_imu_chaser @ calibration.gyro_bias).tolist(),
        "delay": min(max(settings.imu.delay + calibration.delay, -1.0), 1.0),
    }
    values["mounts"] = {"chaser_frame": mounts.chaser_frame} | {
        name: {"xyz": pose[:3, 3].tolist(), "xyzw": to_xyzw(pose[:3, :3]).tolist()}
        for name, pose in (("sensor", mounts.T_chaser_sensor), ("imu", mounts.T_chaser_imu))
    }
    # These hold for one recording's first frame alone.
    values["orbit"] = values["registration"]["target"] = None
    return Settings.model_validate(values)
