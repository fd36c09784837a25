"""The examples of the manual's Python page, run where the page says that they run."""

import doctest
import re
import subprocess
import sys
from importlib.metadata import version
from inspect import signature

import gasledger
from support import ROOT
from support.command import run
from support.sites import import_lines, sample_lines

PAGE = (ROOT / "docs" / "reference" / "python.md").read_text("utf-8")


def test_the_examples_print_what_the_page_shows(tmp_path, monkeypatch):
    run("init", tmp_path)
    monkeypatch.chdir(tmp_path)
    import_lines(tmp_path / "site.yaml", sample_lines("2025-03-03T08:00Z", 3600), meter="run-1")
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", PAGE, re.S))
    test = doctest.DocTestParser().get_doctest(examples, {}, "python.md", None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert (failed, tried) == (0, PAGE.count(">>> "))


def test_the_page_names_every_name_argument_and_column(site):
    point = {"pressure_mpa": 0.7, "temperature_c": 10}
    names = [
        *gasledger.__all__,
        *gasledger.flow(site, "vks-2", dp_kpa=25, **point),
        *gasledger.gas_properties({"methane": 100}, **point),
        *(name for name in vars(gasledger.Historian) if not name.startswith("_")),
    ]
    for function in (gasledger.flow, gasledger.gas_properties, gasledger.drift):
        names += [n for n, p in signature(function).parameters.items() if p.kind is p.KEYWORD_ONLY]
    assert [name for name in names if not re.search(rf"`{name}[`(]", PAGE)] == []


def test_the_version_is_the_installed_one():
    assert gasledger.__version__ == version("gasledger")


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys; old = {*sys.modules}; import gasledger; print(*{*sys.modules} - old)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split()
    assert {name.split(".")[0] for name in loaded} - sys.stdlib_module_names == {"gasledger"}
