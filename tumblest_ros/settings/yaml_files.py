"""YAML files, within limits that keep a small file from costing minutes or gigabytes."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent, Event, ScalarEvent

from tumblest_ros.errors import InputError

MAX_BYTES = 256_000
# Both as if each alias were written out.
MAX_DEPTH, MAX_NODES = 32, 10_000


def read_yaml(path: Path) -> dict[str, Any]:
    content = _read_bytes(path)
    try:
        excess = _excess(YAML(typ="safe", pure=True).parse(content))
        document = None if excess else YAML(typ="safe", pure=True).load(content)
    except (YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{place} is not valid YAML: {_problem(error)}") from error
    if excess:
        raise InputError(f"{path} {excess}")
    if not isinstance(document, dict | None):
        raise InputError(f"{path} must hold `key: value` pairs")
    return document or {}


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over the limit on a YAML file's size, {MAX_BYTES // 1000} kB")
    if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
        return content
    # Text copied from a web page has no-break spaces, which look right but are not white space to YAML.
    return content.replace(":\N{NO-BREAK SPACE}".encode(), b": ")


@dataclass
class _Extent:
    """Of a node and all that it holds."""

    nodes: int = 1
    depth: int = 0


def _excess(events: Iterable[Event]) -> str:
    """Which limit the text goes over, if any. It is told from the parser's events, before anything is built."""
    anchored: dict[str | None, _Extent] = {}
    unfinished: list[_Extent] = []
    total = 0
    for event in events:
        if isinstance(event, CollectionEndEvent):
            unfinished.pop()
        if not isinstance(event, AliasEvent | ScalarEvent | CollectionStartEvent):
            continue
        if isinstance(event, AliasEvent):
            extent = anchored.get(event.anchor, _Extent())
            if any(extent is holder for holder in unfinished):
                return f"has no end: the alias *{event.anchor} is inside what it stands for"
        else:
            extent = anchored[event.anchor] = _Extent(depth=isinstance(event, CollectionStartEvent))
        total += extent.nodes
        if total > MAX_NODES:
            return f"is over the limit on size, {MAX_NODES} keys and values with each alias written out"
        if len(unfinished) + extent.depth > MAX_DEPTH:
            return f"is over the limit on nesting, {MAX_DEPTH} levels with each alias written out"
        for levels, holder in enumerate(reversed(unfinished), 1):
            holder.nodes, holder.depth = holder.nodes + extent.nodes, max(holder.depth, levels + extent.depth)
        if isinstance(event, CollectionStartEvent):
            unfinished.append(extent)
    return ""


def _problem(error: Exception) -> str:
    if hasattr(error, "reason"):
        return f"save it as UTF-8 ({error.reason})"
    problem = getattr(error, "problem", None) or str(error)
    return "indent with spaces, not tabs" if problem.startswith(r"found character '\t'") else problem
