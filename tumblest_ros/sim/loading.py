"""The built-in scenarios, and scenarios from YAML files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tumblest_ros.errors import InputError
from tumblest_ros.settings import Settings
from tumblest_ros.settings.loading import flatten, read_parameters, read_yaml, validate
from tumblest_ros.sim.scenario import Scenario

_TILTED = (0.3, -0.2, 0.4, 0.84)
_BY_CAMERA = {
    "duration": 120.0,
    "target": {"shape": "asteroid", "size": 1.0, "inertia": "uniform", "rate_dps": (4.0, 2.0, 4.0)},
    "chaser": {"range": 2.8, "period": 120.0, "arc_deg": 20.0},
    "camera": {"rate": 2.0, "width": 640, "height": 480, "fov_deg": 44.0},
}
_ON_A_TABLE = {
    "duration": 20.0,
    "target": {"shape": "box", "size": 0.25, "inertia": "uniform", "motion": "by_hand"},
    "support": {"kind": "table", "top": (0.4, 0.6)},
    "chaser": {"path": "stationary", "range": 0.5, "elevation_deg": 4.0, "aim_deg": (5.0, 0.0)},
    "camera": {"kind": "stereo_depth", "width": 320, "height": 240, "fov_deg": 56.0, "baseline": 0.05},
    "camera.mixed_pixels": 0.1,
    "camera.dropout": 0.005,
    "camera.matcher": {"noise": 0.08, "rounding": 2.5, "fill_holes": True},
    "imu.present": False,
    "mounts.sensor.xyz": (0.0, 0.0, 0.0),
    "world.props": [{"size": (0.1, 4.0, 3.0), "xyz": (0.26, 0.0, 0.0)}],
}
_ON_THE_BENCH = {
    "duration": 40.0,
    "target": {"inertia": "uniform", "rate_dps": (0.0, 0.0, 10.0)},
    "chaser": {"path": "stationary", "range": 1.2, "elevation_deg": 15.0},
    "imu.present": False,
    "world.room": (4.0, 4.0, 2.4),
}

# How each differs from the defaults.
BUILT_IN: dict[str, dict[str, Any]] = {
    "astrobee": {},
    "room": {
        "namespace": "bumble",
        "world.room": (6.0, 3.0, 2.6),
        "camera.blackout": {"start": 110.0, "duration": 20.0},
        "chaser_pose.present": True,
    },
    "winged_box": {
        "target": {
            "shape": "winged_box",
            "size": 2.0,
            "inertia": (95.0, 40.0, 120.0),
            "com_offset": (0.04, 0.1, -0.03),
        },
        "target.attitude_xyzw": _TILTED,
        "target.rate_dps": (2.0, 4.0, -3.0),
        "chaser.range": 6.0,
    },
    "rocket_stage": {
        "target": {
            "shape": "rocket_stage",
            "size": 10.0,
            "inertia": (4e3, 2.6e4, 2.6e4),
            "com_offset": (-1.0, 0.0, 0.0),
        },
        "target.attitude_xyzw": _TILTED,
        "target.rate_dps": (3.0, 1.0, 3.0),
        "chaser.range": 20.0,
    },
    "asteroid": {
        "target": {"shape": "asteroid", "size": 1.0, "inertia": "uniform", "rate_dps": (4.0, 2.0, 4.0)},
        "chaser.range": 2.8,
    },
    "pure_spin": {"target": {"inertia": (0.15, 0.14, 0.17), "attitude_xyzw": _TILTED, "rate_dps": (0.0, 0.0, 6.0)}},
    "thruster": {"target.torque_pulse": {"start": 120.0, "duration": 2.0, "torque": (300.0, -1500.0, 900.0)}},
    "wheel": {"target.stored_momentum": (1200.0, -2000.0, 1500.0)},
    "damped": {"target.damping": (15.0, 80.0, 100.0)},
    "slow_orbit": {
        "duration": 1500.0,
        "target": {"shape": "winged_box", "size": 8.0, "attitude_xyzw": _TILTED, "rate_dps": (0.2, 0.3, 0.35)},
        "target.orbit": {"semi_major_axis": 7.15e6, "attitude_xyzw": (0.0, 0.0, 0.0, 1.0)},
        "chaser": {"range": 24.0, "period": 1500.0, "arc_deg": 20.0},
        "camera.rate": 0.2,
        "imu.rate": 10.0,
        "chaser_pose": {"present": True, "rate": 2.0, "attitude_noise": 1e-4},
    },
    "turntable": {
        "duration": 90.0,
        "target": {"shape": "asteroid", "size": 0.2, "inertia": (1.0, 1.2, 1.5), "rate_dps": (0.0, 0.0, 8.0)},
        "chaser": {"path": "stationary", "range": 0.8},
        "imu.present": False,
    },
    "tabletop": _ON_A_TABLE,
    "tabletop_figure": _ON_A_TABLE | {"target.shape": "figure", "target.size": 0.3, "chaser.aim_deg": (0.0, 5.0)},
    "turntable_on_table": _ON_THE_BENCH | {"target.shape": "figure", "target.size": 0.45, "support.kind": "turntable"},
    "on_a_rod": _ON_THE_BENCH | {"support.kind": "rod"},
    "on_a_string": _ON_THE_BENCH | {"target.attitude_xyzw": _TILTED, "support.kind": "string"},
    "clutter": {
        "duration": 120.0,
        "chaser": {"period": 120.0, "arc_deg": 15.0, "aim_deg": (6.0, 0.0)},
        "chaser.arm": [(0.1, -0.2, -0.3), (0.45, -0.2, -0.22), (0.7, -0.12, -0.24)],
        "world.room": (6.0, 4.0, 2.6),
        "world.props": [
            {"size": (0.2, 0.2, 0.6), "xyz": (-0.35, 0.5, 0.0)},
            {"size": (0.03, 0.9, 0.6), "xyz": (0.6, 0.1, 0.0)},
            {"size": (0.5, 0.6, 0.7), "xyz": (1.6, -0.9, 0.5), "xyzw": _TILTED},
            {"size": (0.6, 0.8, 0.5), "xyz": (1.8, 0.6, -1.05)},
            {"shape": "cylinder", "size": (0.25, 0.25, 0.5), "xyz": (0.7, 0.8, 0.6), "xyzw": _TILTED},
        ],
    },
    "lidar": {
        "duration": 120.0,
        "target": {"shape": "winged_box", "size": 4.0, "inertia": (95.0, 40.0, 120.0), "rate_dps": (4.0, 7.0, -6.0)},
        "target.attitude_xyzw": _TILTED,
        "chaser": {"range": 10.0, "period": 120.0, "arc_deg": 20.0},
        "camera": {"kind": "lidar", "width": 160, "height": 160, "fov_deg": 36.0, "range_noise": 0.001},
    },
    "stereo": _BY_CAMERA | {"camera.kind": "stereo"},
    "mono": _BY_CAMERA | {"camera.kind": "mono"},
    "earth": _BY_CAMERA | {"camera.kind": "stereo", "world.earth.nadir": (0.6, 0.0, -0.8)},
    "foil": {"camera.kind": "cw_tof", "target.foil": 0.4, "target.glass": 0.15},
    "uncalibrated": {"flaws": {"gyro_bias_dps": (0.3, -0.2, 0.25), "mount_deg": (2.0, -3.0, 1.5), "imu_delay": 0.08}},
    "known_shape": {"drawing.present": True},
    "testbed": {"world.gravity": 9.81},
    "sphere": {"target": {"shape": "sphere", "size": 0.5}},
    "cylinder": {"target": {"shape": "cylinder", "size": 0.7, "inertia": "uniform", "rate_dps": (4.0, 0.0, 3.0)}},
}
_NAMES = ", ".join(BUILT_IN)


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario by name, or a YAML file's, under `overrides` (nested or by dotted name)."""
    changes = flatten(BUILT_IN[source]) if isinstance(source, str) and source in BUILT_IN else _read(Path(source))
    return validate(Scenario, _defaults() | changes | flatten(overrides or {}))


def robot_overrides(params: Path, namespace: str | None = None) -> dict[str, Any]:
    """What a settings file says that a scenario says too: the mounts, the IMU's noise, and gravity."""
    values, shared = read_parameters(params, namespace), _defaults()
    validate(Settings, values)
    return {name: value for name, value in values.items() if name in shared}


def _defaults() -> dict[str, Any]:
    return flatten(Scenario().model_dump())


def _read(file: Path) -> dict[str, Any]:
    if not file.suffix and not file.is_file():
        raise InputError(f"{file} is neither a YAML file nor a built-in scenario ({_NAMES})")
    values = flatten(read_yaml(file))
    if not values:
        raise InputError(f"{file} holds no settings; write at least `base: astrobee`")
    base = values.pop("base", "astrobee")
    if not isinstance(base, str) or base not in BUILT_IN:
        raise InputError(f"setting base: choose one of {_NAMES}, not {base!r}")
    if isinstance(mesh := values.get("target.mesh"), str):
        values["target.mesh"] = (file.parent / Path(mesh).expanduser()).absolute()
    return flatten(BUILT_IN[base]) | values
