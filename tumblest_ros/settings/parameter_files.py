"""Which sections of a ROS parameter file are meant for a node, and which for a run without nodes."""

import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tumblest_ros.errors import InputError
from tumblest_ros.settings import Settings
from tumblest_ros.settings.node import NodeOptions
from tumblest_ros.settings.section import flatten
from tumblest_ros.settings.yaml_files import read_yaml

_log = logging.getLogger(__name__)

_PARAMETERS, _EVERY_NODE = "ros__parameters", "/**"
# The player and the simulator have parameters of their own.
_ESTIMATOR = re.compile(r"tumblest_(?!player|simulator)\w+")
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


class _Section(NamedTuple):
    # A node's full name, in which * stands for one word and ** for any number of them.
    pattern: str
    values: dict[str, Any]

    @property
    def node(self) -> str:
        return self.pattern.rpartition("/")[2]

    @property
    def namespace(self) -> str:
        """The shortest that fits, without a last slash."""
        return self.pattern.rpartition("/")[0].replace("/**", "").replace("*", "any")

    @property
    def is_ours(self) -> bool:
        if self.pattern == _EVERY_NODE or _ESTIMATOR.fullmatch(self.node):
            return True
        # Such as /camera/**, which may as well be meant for a driver.
        known = Settings.model_fields | NodeOptions.model_fields
        return self.node in _WILDCARDS and any(key.partition(".")[0] in known for key in self.values)

    def fits(self, namespace: str, node: str) -> bool:
        words = (_WILDCARDS.get(word, "/" + re.escape(word)) for word in self.pattern.split("/")[1:])
        return bool(re.fullmatch("".join(words), f"/{namespace.strip('/')}/{node}".replace("//", "/")))

    def reaches(self, namespace: str) -> bool:
        return self.fits(namespace, self.node.replace("*", "any"))


class ParameterFile:
    """A plain file of settings counts as one section for every node."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._sections = list(_sections(read_yaml(path), path))
        self._ours = [section for section in self._sections if section.is_ours]

    def for_node(self, namespace: str, node: str) -> dict[str, Any]:
        """By dotted name. As in ROS, a later section goes over an earlier one."""
        fitting = (section for section in self._ours if section.fits(namespace, node))
        return {key: value for section in fitting for key, value in section.values.items()}

    def for_all_nodes(self, namespace: str | None) -> dict[str, Any]:
        """What any of our nodes would get. Without a namespace, the file must be about one robot."""
        namespace = self._only_namespace() if namespace is None else namespace
        self.warn_if_unused(namespace)
        common = self.for_node(namespace, "any")
        own: dict[str, Any] = {}
        for node in dict.fromkeys(section.node for section in self._ours if section.node not in _WILDCARDS):
            for key, value in self.for_node(namespace, node).items():
                if value != common.get(key) and own.setdefault(key, value) != value:
                    raise InputError(
                        f"{self._path} gives {key} as {own[key]!r} to one node and as {value!r} to {node}; "
                        "without nodes it must have one value"
                    )
        return common | own

    def warn_if_unused(self, namespace: str) -> None:
        if self._sections and not any(section.reaches(namespace) for section in self._ours):
            _log.warning(
                "%s is not used: none of its sections (%s) is for the tumblest nodes in /%s",
                *(self._path, ", ".join(section.pattern for section in self._sections), namespace.strip("/")),
            )

    def _only_namespace(self) -> str:
        namespaces = dict.fromkeys(section.namespace for section in self._ours) or {"": None}
        for namespace in namespaces:
            if all(section.reaches(namespace) for section in self._ours):
                return namespace
        choices = " and ".join(namespace or "/" for namespace in namespaces)
        raise InputError(
            f"{self._path} has settings for the namespaces {choices}; which is meant? Name it in the environment, "
            f"as in ROS_NAMESPACE={max(namespaces)}"
        )


def _sections(level: Mapping[str, Any], path: Path, prefix: str = "") -> Iterator[_Section]:
    """In the file's order. A namespace may be a level of its own above its nodes."""
    for key, value in level.items():
        if key == _PARAMETERS:
            if not isinstance(value, Mapping | None):
                raise InputError(f"{path}: {_PARAMETERS} must hold `key: value` pairs")
            yield _Section(prefix or _EVERY_NODE, flatten(value or {}))
        elif _holds_sections(value):
            yield from _sections(value, path, f"{prefix}/{str(key).strip('/')}".rstrip("/"))
        elif prefix or str(key).startswith("/"):
            if value is not None:
                raise InputError(f"{path}: {_PARAMETERS} is missing between {prefix or key} and its settings")
        else:
            yield _Section(_EVERY_NODE, flatten({key: value}))


def _holds_sections(value: Any) -> bool:
    return isinstance(value, Mapping) and (_PARAMETERS in value or any(map(_holds_sections, value.values())))
