"""The commands in a Python stripped of what only Unix has. This is not a trial on Windows."""

import json
import subprocess
import sys

from support.sites import ANALYSES, METER, sample_lines, write_samples

STRIPPED = """
import sys

for name in "crypt curses fcntl grp pty pwd readline resource syslog termios tty".split():
    sys.modules[name] = None

import asyncio, json, os, signal  # asyncio picks its Unix side by the platform's name

for name in "fork geteuid getgid getuid killpg nice setsid statvfs".split():
    delattr(os, name)
for name in "SIGALRM SIGHUP SIGKILL SIGPIPE SIGQUIT SIGUSR1 SIGUSR2".split():
    delattr(signal, name)

import importlib, pkgutil
from click.testing import CliRunner
from gasledger.cli import commands
from gasledger.cli.main import gasledger

for module in pkgutil.walk_packages(commands.__path__, f"{commands.__name__}."):
    importlib.import_module(module.name)
helps = [["--help"], *([name, "--help"] for name in gasledger.list_commands(None))]
for arguments in helps:
    assert CliRunner().invoke(gasledger, arguments, catch_exceptions=False).exit_code == 0
results = [CliRunner().invoke(gasledger, a, catch_exceptions=False) for a in json.load(sys.stdin)]
json.dump([(result.exit_code, result.output) for result in results], sys.stdout)
"""


def without_unix(monkeypatch, folder, commands):
    """The exit status and the output of each command."""
    monkeypatch.setenv("USERNAME", "tester")  # as Windows sets it
    done = subprocess.run(
        [sys.executable, "-P", "-c", STRIPPED],
        input=json.dumps(commands, default=str),
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_commands_that_need_nothing_of_unix_run_without_it(site, tmp_path, monkeypatch):
    samples = write_samples(tmp_path / "samples.csv", sample_lines("2026-03-02T10:00Z", 600))
    meter = [site, "--meter", METER]
    conditions = ["--pressure", "0.7MPa", "--temperature", "10degC"]
    commands = [
        ["check", site],
        ["flow", *meter, "--dp", "25kPa", *conditions],
        ["drift", *meter, ANALYSES],
        ["size", *meter, "--max-flow", "4000m3/h", "--dp", "40kPa"],
        ["protocol", *meter, "--out", "protocol.html"],
        ["import", "samples", *meter, samples],
        ["import", "analyses", *meter, ANALYSES],
        ["recalculate", site, "--dry-run"],
        ["volumes", site],
        ["samples", *meter],
        ["report", *meter, "--month", "2026-03", "--out", "report.html"],
        ["coefficients", "show", *meter],
        ["alarms", site],
        ["audit", site],
        ["verify", site],
        ["backup", site, "backup.sqlite"],
    ]
    results = without_unix(monkeypatch, tmp_path, commands)
    assert [(c, r) for c, r in zip(commands, results, strict=True) if r[0]] == []
    assert METER in (tmp_path / "report.html").read_text("utf-8")


def test_commands_that_need_unix_say_so_and_write_nothing(site, tmp_path, monkeypatch):
    for status, output in without_unix(monkeypatch, tmp_path, [["run", site], ["demo"]]):
        assert status == 2 and len(output.splitlines()) == 1
        assert "needs the signals of a Unix system" in output
    assert list(tmp_path.iterdir()) == [site]
