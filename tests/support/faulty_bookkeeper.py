"""Faults in the bookkeeper's process, the only one that imports APScheduler."""

import os

BROKEN = "import a_library_that_is_gone"
CAUSE = "ModuleNotFoundError: No module named 'a_library_that_is_gone'"
# Steps aside as it fails, so that the next start finds the real one.
BROKEN_ONCE = f"import os; os.remove(__file__); {BROKEN}"


def replace_apscheduler(monkeypatch, folder, code):
    """For every process started from now on. Gives the stand-in's file."""
    file = folder / "libraries" / "apscheduler.py"
    file.parent.mkdir()
    file.write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(file.parent), prepend=os.pathsep)
    return file


def run_before_apscheduler(monkeypatch, folder, code):
    step_aside = """
import os, sys
sys.path.remove(os.path.dirname(__file__))
del sys.modules["apscheduler"]
import apscheduler
"""
    replace_apscheduler(monkeypatch, folder, code + step_aside)
