"""Joins a gyro and an accelerometer that are published apart, as a RealSense's are."""

from collections import deque
from dataclasses import replace

import numpy as np

from tumblest_ros.arrays import Array
from tumblest_ros.geometry.frames import FrameTree
from tumblest_ros.health import Health
from tumblest_ros.records import NANOSECONDS, ImuSample

# How far either stream may run ahead of the other, and the longest gap that the accelerometer is interpolated over.
_REACH_NS = 2 * NANOSECONDS
# That long at 2 kHz. It bounds the memory where the stamps do not advance.
_CAPACITY = 4000


class ImuMerger:
    """Gives each gyro sample, with the acceleration at its stamp, once the accelerometer has reached that."""

    def __init__(self, frames: FrameTree, health: Health) -> None:
        self._frames, self._health = frames, health
        self._rates: deque[ImuSample] = deque(maxlen=_CAPACITY)
        self._accelerations: deque[ImuSample] = deque(maxlen=_CAPACITY)

    def add_rate(self, sample: ImuSample) -> list[ImuSample]:
        self._rates.append(sample)
        while abs(sample.stamp_ns - self._rates[0].stamp_ns) > _REACH_NS:
            self._drop(self._rates.popleft())
        return self._merged()

    def add_acceleration(self, sample: ImuSample) -> list[ImuSample]:
        if self._accelerations and abs(sample.stamp_ns - self._accelerations[-1].stamp_ns) > _REACH_NS:
            self._accelerations.clear()
        if not self._accelerations or sample.stamp_ns >= self._accelerations[-1].stamp_ns:
            self._accelerations.append(sample)
        return self._merged()

    def _merged(self) -> list[ImuSample]:
        merged, accelerations = [], self._accelerations
        while self._rates and accelerations and self._rates[0].stamp_ns <= accelerations[-1].stamp_ns:
            rate = self._rates.popleft()
            while len(accelerations) > 1 and accelerations[1].stamp_ns <= rate.stamp_ns:
                accelerations.popleft()
            if accelerations[0].stamp_ns - rate.stamp_ns > _REACH_NS:
                self._drop(rate)
            else:
                merged.append(replace(rate, linear_acceleration=self._acceleration_at(rate)))
        return merged

    def _acceleration_at(self, rate: ImuSample) -> Array:
        before = self._accelerations[0]
        reading = before.linear_acceleration
        if before.stamp_ns < rate.stamp_ns:
            after = self._accelerations[1]
            share = (rate.stamp_ns - before.stamp_ns) / (after.stamp_ns - before.stamp_ns)
            reading = reading + share * (after.linear_acceleration - reading)
        T_gyro_accelerometer = self._frames.lookup(rate.frame_id, before.frame_id)
        if T_gyro_accelerometer is None:
            detail = f"no transform joins '{before.frame_id}' to '{rate.frame_id}', so they are taken to share axes"
            self._health.note("frame_assumed", detail)
            T_gyro_accelerometer = np.eye(4)
        return T_gyro_accelerometer[:3, :3] @ reading

    def _drop(self, rate: ImuSample) -> None:
        detail = f"dropped the gyro's sample at {rate.time:.3f} s, since topics.accel has none near it"
        self._health.note("imu_incomplete", detail)
