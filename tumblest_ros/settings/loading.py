"""Settings from YAML files and from dotted names, with errors that name the key."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from ruamel.yaml import YAML, YAMLError

from tumblest_ros.errors import InputError
from tumblest_ros.settings import Settings
from tumblest_ros.settings.section import Section

SectionT = TypeVar("SectionT", bound=Section)


def load_settings(path: Path | None, overrides: Mapping[str, Any] | None = None) -> Settings:
    """The file's settings, under those `overrides` (by dotted name) that are not None."""
    given = {name: value for name, value in (overrides or {}).items() if value is not None}
    return validate(Settings, (read_parameters(path) if path else {}) | given)


def read_parameters(path: Path) -> dict[str, Any]:
    """A plain or a ROS parameter file's values by dotted name, less those that are ROS's own."""
    document = read_yaml(path)
    values = {name.rpartition("ros__parameters.")[2]: value for name, value in flatten(document).items()}
    values.pop("use_sim_time", None)
    return values


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        # Text copied from a web page has no-break spaces, which look right but are not white space to YAML.
        if not content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
            content = content.replace(":\N{NO-BREAK SPACE}".encode(), b": ")
        document = YAML(typ="safe", pure=True).load(content)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{place} is not valid YAML: {_yaml_problem(error)}") from error
    if not isinstance(document, dict | None):
        raise InputError(f"{path} must hold `key: value` pairs")
    return document or {}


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


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested values by dotted name. A key without a value is left out, and so keeps its default."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        elif value is not None:
            flat[f"{prefix}{key}"] = value
    return flat


def _yaml_problem(error: Exception) -> str:
    if hasattr(error, "reason"):
        return f"save it as UTF-8 ({error.reason})"
    problem = getattr(error, "problem", None) or str(error)
    return "indent with spaces, not tabs" if problem.startswith(r"found character '\t'") else problem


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
