"""Settings from YAML files and from dotted names, with errors that name the key."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from tumblest_ros.errors import InputError
from tumblest_ros.settings import Settings
from tumblest_ros.settings.node import NodeOptions, is_node_parameter
from tumblest_ros.settings.parameter_files import ParameterFile
from tumblest_ros.settings.section import Section, flatten
from tumblest_ros.settings.yaml_files import read_yaml

__all__ = ["flatten", "load_settings", "read_parameters", "read_yaml", "validate", "validate_for_node"]

SectionT = TypeVar("SectionT", bound=Section)


def load_settings(path: Path | None, overrides: Mapping[str, Any] | None = None) -> Settings:
    """The file's settings, under those `overrides` (by dotted name) that are not None."""
    given = {name: value for name, value in (overrides or {}).items() if value is not None}
    return validate(Settings, (read_parameters(path) if path else {}) | given)


def read_parameters(path: Path, namespace: str | None = None) -> dict[str, Any]:
    """The settings in a plain or a ROS parameter file, by dotted name. The namespace chooses among robots."""
    chosen = (os.environ.get("ROS_NAMESPACE") or None) if namespace is None else namespace
    return {
        name: value for name, value in ParameterFile(path).for_all_nodes(chosen).items() if not is_node_parameter(name)
    }


def validate(section: type[SectionT], values: Mapping[str, Any]) -> SectionT:
    """A section from nested values, dotted names or a mix of both."""
    nested: dict[str, Any] = {}
    for name, value in flatten(values).items():
        *groups, key = name.split(".")
        level = nested
        for group in groups:
            level = level.setdefault(group, {})
            if not isinstance(level, dict):
                raise InputError(f"setting {name}: {group} is also given as a single value")
        level[key] = value
    try:
        return section.model_validate(nested)
    except ValidationError as error:
        raise InputError(_describe(error)) from error


def validate_for_node(section: type[SectionT], parameters: Mapping[str, Any]) -> tuple[SectionT, NodeOptions]:
    """A node's parameters, by dotted name, as its settings and its options."""
    settings = {name: value for name, value in parameters.items() if not is_node_parameter(name)}
    options = {name: value for name, value in parameters.items() if name in NodeOptions.model_fields}
    return validate(section, settings), validate(NodeOptions, options)


def _describe(error: ValidationError) -> str:
    first = error.errors()[-1]
    # A union adds the name of the member that failed, such as `literal['auto']`, to the path.
    name = ".".join(str(part) for part in first["loc"] if "[" not in str(part))
    if first["type"] == "extra_forbidden":
        inner = flatten(first["input"]) if isinstance(first["input"], Mapping) else {}
        return f"unknown setting {'.'.join([name, *list(inner)[:1]])}"
    if first["type"] == "missing":
        return f"setting {name} is missing"
    return f"setting {name}: {first['msg'].removeprefix('Value error, ')}, not {first['input']!r}"
