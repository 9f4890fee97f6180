"""The rules of docs/development.md that import-linter cannot check."""

import ast
import re
from collections import Counter

from support import ROOT

from wsn_cs.registry import ALGORITHMS

SOURCE = ROOT / "wsn_cs"
MOST_FILES = 15
# The names themselves, the scenario's default, and two readers of what old releases saved.
MAY_NAME_ALGORITHMS = {
    "registry.py",
    "scenario/algorithm.py",
    "engines/udp/bundles/format_1.py",
    "results/agreement.py",
}


def test_no_folder_has_too_many_python_files():
    files = (path for top in ("wsn_cs", "tests", "tools") for path in (ROOT / top).rglob("*.py"))
    counts = Counter(path.parent for path in files if path.name != "__init__.py")
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_generic_code_names_no_algorithm():
    naming = {
        path.relative_to(SOURCE).as_posix()
        for path in SOURCE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and node.value in tuple(ALGORITHMS)
    }
    assert {name for name in naming if not name.startswith("algorithms/")} <= MAY_NAME_ALGORITHMS


def test_the_manual_has_every_package_and_the_tests_mirror_them():
    packages = {path.parent.relative_to(SOURCE) for path in SOURCE.rglob("*/__init__.py")}
    named = set(re.findall(r"`([\w/]+)`", (ROOT / "docs/development.md").read_text("utf-8")))
    assert {package.as_posix() for package in packages} - named == set()
    folders = {
        path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")
    }
    assert {folder.as_posix() for folder in folders - packages} == {"project"}
