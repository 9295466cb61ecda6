"""Sensor streams made orderly: stamps, units, mounts, and the IMU samples that belong to each scan."""
