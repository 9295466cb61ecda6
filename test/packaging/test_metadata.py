import ast
import re
import sys
from importlib.metadata import packages_distributions, requires
from pathlib import Path
from xml.etree import ElementTree

import tumblest_ros

ROOT = Path(__file__).parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
ROS_PACKAGES = {element.text for element in MANIFEST if element.tag in ("depend", "exec_depend")}
ON_SOME_PYTHONS = {"compression", "kiss_matcher", "teaserpp_python"}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def normalised(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def test_package_xml_has_the_packages_version():
    assert MANIFEST.findtext("version") == tumblest_ros.__version__


def test_every_import_is_a_declared_dependency():
    declared = {normalised(re.match(r"[\w.-]+", line)[0]) for line in requires("tumblest_ros")}
    providers = packages_distributions()
    used = {name for file in (ROOT / "tumblest_ros").rglob("*.py") for name in imports(file)}
    outside = used - sys.stdlib_module_names - ROS_PACKAGES - ON_SOME_PYTHONS - {"tumblest_ros"}
    assert {name for name in outside if not declared & set(map(normalised, providers.get(name, [])))} == set()


def test_only_the_nodes_import_ros():
    files = [file for file in (ROOT / "tumblest_ros").rglob("*.py") if "ros" not in file.parts]
    assert [file for file in files if ROS_PACKAGES & set(imports(file))] == []
