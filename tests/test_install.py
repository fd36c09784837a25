"""The package as users get it, away from the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from support import ROOT, program

call = partial(subprocess.run, check=True, capture_output=True, text=True)
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
NOT_SHIPPED = ("dashboards/grafana/",)


def demo_installed_from(source, folder):
    venv.create(folder)
    python = folder / "bin" / "python"
    call([*PIP, "--python", python, "install", "--no-deps", source])
    # The dependencies are borrowed. Python reads no .pth file there, so not the checkout's either.
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = call([python, "-c", "import gasledger.cli as c; print(c.__file__)"], cwd=folder)
    assert where.stdout.startswith(str(packages))
    command = [folder / "bin" / "gasledger", "demo", "--duration", "30s", "--port", "0"]
    return call(command, cwd=folder).stdout


@pytest.mark.long
def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    git, copy = program("git"), tmp_path / "copy"
    litter = (".*", "build", "demo-site", "*.egg-info", "__pycache__", "tests", "docs")
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(*litter))
    shutil.rmtree(copy / "config" / "examples" / "data", ignore_errors=True)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
        call([git, *arguments], cwd=copy)
    tracked = call([git, "ls-files"], cwd=copy).stdout.splitlines()
    call([*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, copy])
    (wheel,) = tmp_path.glob("gasledger-*.whl")

    packed = {name.removeprefix("gasledger/") for name in zipfile.ZipFile(wheel).namelist()}
    packed = {name if "/" in name else f"api/{name}" for name in packed}
    folders = {name.split("/")[0] for name in packed}
    needed = {n for n in tracked if n.split("/")[0] in folders and not n.startswith(NOT_SHIPPED)}
    assert len(needed) > 100 and needed - packed == set()

    sources, homes = (wheel, f"git+{copy.as_uri()}"), (tmp_path / "a", tmp_path / "b")
    with ThreadPoolExecutor() as pool:
        for shown in pool.map(demo_installed_from, sources, homes):
            assert "ALARM refit-required" in shown
