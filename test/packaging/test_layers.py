"""Imports point one way, towards `geometry`."""

import ast
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "tumblest_ros"
# Each may import those on the lines above it.
LAYERS = [
    "arrays errors health process",
    "geometry",
    "calibration",
    "records stats",
    "dynamics",
    "settings",
    "sensors",
    "rates inertia",
    "io planning",
    "shape",
    "frontends navigation torque stereo_iekf",
    "pipeline",
    "sim",
    "offline",
    "api evaluation",
    "ros",
    "cli",
    "__init__ __main__",
]
LEVELS = {name: level for level, line in enumerate(LAYERS) for name in line.split()}
GENERATED = {"msg", "srv"}


def edges():
    for file in SOURCE.rglob("*.py"):
        home = file.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text())):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else []
            modules += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for parts in (module.split(".") for module in modules):
                if parts[0] == "tumblest_ros" and len(parts) > 1 and parts[1] not in {home, *GENERATED}:
                    yield home, parts[1]


def test_no_import_points_upwards_or_sideways():
    assert {(home, used) for home, used in edges() if LEVELS[used] >= LEVELS[home]} == set()
