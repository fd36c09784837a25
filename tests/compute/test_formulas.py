"""The form in which compute/ states its formulas, and their worked values."""

import ast
import doctest
import re
from importlib import import_module

import pytest

from support import ROOT

SOURCES = {
    ".".join(("gasledger", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text("utf-8"))
    for path in sorted((ROOT / "compute").rglob("*.py"))
}
HEADINGS = ("Units:", "Limits:", "Source:")


def definitions():
    """Every module, class and function under compute/, with a name to report it by."""
    for module, tree in SOURCES.items():
        yield module, tree
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef | ast.FunctionDef):
                yield f"{module}:{node.lineno} {node.name}", node


def docstrings():
    return {name: ast.get_docstring(node) or "" for name, node in definitions()}


@pytest.mark.parametrize("module", SOURCES)
def test_the_worked_values_hold(module):
    result = doctest.testmod(import_module(module), verbose=False)
    assert result.failed == 0
    # doctest passes over what it cannot reach, such as a nested function.
    written = sum(
        len(doctest.DocTestParser().get_examples(ast.get_docstring(node) or ""))
        for node in ast.walk(SOURCES[module])
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
    )
    assert result.attempted == written


def test_there_are_worked_values():
    assert any(">>> " in text for text in docstrings().values())


def test_units_limits_and_source_come_together():
    missing = {
        name: [heading for heading in HEADINGS if not re.search(f"^ *{heading}", text, re.M)]
        for name, text in docstrings().items()
        if any(heading in text for heading in HEADINGS)
    }
    assert missing
    assert {name: headings for name, headings in missing.items() if headings} == {}


def names_used(tree):
    """An import or a comment alone does not count."""
    return {
        node.id if isinstance(node, ast.Name) else node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Name | ast.Attribute)
    }


def test_every_plain_form_is_reached_from_a_test():
    untested = {
        node.name: node
        for _, node in definitions()
        if isinstance(node, ast.FunctionDef) and node.name.lstrip("_").startswith("plain_")
    }
    assert untested
    callers = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "tests").rglob("test_*.py")]
    while callers:
        callers += [untested.pop(name) for name in names_used(callers.pop()) & untested.keys()]
    assert list(untested) == []
