"""The rules of the layout that import-linter cannot check."""

import ast
import re
import tomllib
from collections import Counter

import pytest

from support import ROOT

TOP = (
    "api",
    "cli",
    "collector",
    "compute",
    "config",
    "dashboards",
    "service",
    "simulator",
    "storage",
)
SOURCES = {
    path.relative_to(ROOT): ast.parse(path.read_text("utf-8"))
    for top in TOP
    for path in sorted((ROOT / top).rglob("*.py"))
}
SQL = r"\b(SELECT\b.*\bFROM|INSERT\b.*\bINTO|UPDATE\b.*\bSET|DELETE FROM|PRAGMA)\b"
FLAG = r"^(?!.*'gasledger ).*(?<![\w-])--[a-z]{2}"  # unless the text quotes its command
MOST_FILES = 16


def files_with_text(pattern):
    """Docstrings do not count."""
    found = set()
    for path, tree in SOURCES.items():
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        texts = [
            n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and n not in docstrings
        ]
        if any(isinstance(text, str) and re.search(pattern, text, re.S) for text in texts):
            found.add(path.as_posix())
    return found


def test_no_folder_is_crowded():
    files = [
        path
        for top in (*TOP, "tests", "benchmarks")
        for path in (ROOT / top).rglob("*")
        if path.suffix in (".py", ".js", ".css", ".html", ".sql")
    ]
    counts = Counter(path.parent for path in files)
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_every_folder_says_what_belongs_there():
    inits = {path.with_name("__init__.py") for path in SOURCES}
    assert [
        path for path in inits if not (path in SOURCES and ast.get_docstring(SOURCES[path]))
    ] == []


def test_every_folder_is_installed():
    """An editable install finds a folder that a wheel would lack."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(("gasledger", *path.parent.parts)) for path in SOURCES}
    assert folders - {"gasledger.api"} == set(listed) - {"gasledger"}


def test_a_public_class_name_means_one_thing():
    """The routes' answers and the simulator's devices are named after what they stand for."""
    trees = [tree for path, tree in SOURCES.items() if not {"routes", "simulator"} & {*path.parts}]
    classes = [n for tree in trees for n in tree.body if isinstance(n, ast.ClassDef)]
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


@pytest.mark.parametrize(
    ("pattern", "homes"),
    [(SQL, ("storage/", "dashboards/grafana/")), (FLAG, ("cli/",))],
    ids=["SQL, and Grafana's InfluxQL", "flags"],
)
def test_text_of_one_sort_has_one_home(pattern, homes):
    found = files_with_text(pattern)
    assert found and sorted(path for path in found if not path.startswith(homes)) == []
