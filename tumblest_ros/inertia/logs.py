"""The inertia analysis of a log in arrays."""

from tumblest_ros.arrays import Array
from tumblest_ros.dynamics.orbit import OrbitState
from tumblest_ros.geometry.rotations import from_xyzw
from tumblest_ros.health import Health
from tumblest_ros.inertia.analysis import Analysis, analyse
from tumblest_ros.inertia.series import GYRO_BIAS_SIGMA, Attitudes, Gyro, Log
from tumblest_ros.inertia.stretches import FEWEST_SAMPLES
from tumblest_ros.sensors.holds import fresh_rows
from tumblest_ros.settings.inertia import InertiaSettings


def analyse_arrays(
    times: Array,
    rates: Array | None,
    xyzw: Array | None,
    settings: InertiaSettings,
    health: Health,
    as_one: bool = False,
    orbit: OrbitState | None = None,
) -> Analysis:
    """Either array may have NaN rows. With `as_one`, no break is looked for. `orbit` is in the attitudes' world."""
    attitudes = gyro = None
    if xyzw is not None and len(seen := fresh_rows(times, xyzw, "attitude", health)) >= FEWEST_SAMPLES:
        attitudes = Attitudes.of(times[seen], from_xyzw(xyzw[seen]))
    if rates is not None and len(seen := fresh_rows(times, rates, "rate", health)) >= FEWEST_SAMPLES:
        gyro = Gyro.of(times[seen], rates[seen], GYRO_BIAS_SIGMA if attitudes else 0.0)
    if orbit and not attitudes:
        health.note("orbit_unused", "the orbit is left out: rates alone do not show the attitude in it")
    return analyse(Log(attitudes, gyro, orbit if attitudes else None), settings, health, as_one=as_one)
