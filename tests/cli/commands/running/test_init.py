import re
import resource
import shlex
import subprocess
from pathlib import Path

import pytest

from gasledger.config.site import load_site
from gasledger.storage.database.store import Store
from support import EXAMPLES
from support.command import PROGRAM, refusal, run, run_json

NAMES = sorted(path.stem for path in (EXAMPLES / "init").glob("*.yaml"))
# Keys that hold no figure of a particular site, and that need no mark.
STRUCTURE = {"format", "data_dir", "host", "port", "template", "type"}


@pytest.fixture(params=NAMES)
def written(request, tmp_path):
    """What `init --json` says, for each example."""
    return run_json("init", tmp_path / "new" / "site", "--example", request.param)


def test_an_example_passes_check_and_reaches_no_network(written):
    path = Path(written["path"])
    assert run_json("check", path)["warnings"] == []
    assert list(path.parent.iterdir()) == [path]
    site = load_site(path).file
    assert written["meters"] == list(site.meters)
    assert site.web.host == "127.0.0.1"
    assert not (site.links or site.devices or site.influxdb or site.notifications)


def test_every_invented_value_is_marked(written):
    lines = Path(written["path"]).read_text("utf-8").splitlines()
    marked = {lines[number - 1] for number in written["example_lines"]}
    assert all("# EXAMPLE" in line for line in marked)
    for line in set(lines) - marked:
        if setting := re.match(r" *(\w+):( +[^ #]|(?<=composition:))", line):
            assert setting[1] in STRUCTURE, line


def test_the_commented_sources_work_once_uncommented(tmp_path):
    path = Path(run_json("init", tmp_path)["path"])
    optional = r"# (?=links:|  station:|source:|source_defaults:)"
    path.write_text(re.sub(optional, "", path.read_text("utf-8")), "utf-8")
    checked = run_json("check", path)
    assert (checked["links"], checked["warnings"]) == (1, [])
    assert load_site(path).meter("run-2").inputs.dp.source.unit_id == 2


def test_a_further_meter_inherits_no_bore_pipe_or_gas(tmp_path):
    path = Path(run_json("init", tmp_path)["path"])
    path.write_text(path.read_text("utf-8") + "  run-3: {template: orifice-run}\n", "utf-8")
    said = refusal("check", path)
    assert [key for key in ("element", "pipe", "composition") if key not in said] == []


@pytest.mark.parametrize("folder", [".", "my site", "Станція/it's", "-x"])
def test_the_next_command_can_be_typed_as_printed(tmp_path, monkeypatch, folder):
    monkeypatch.chdir(tmp_path)
    (command,) = re.findall(r"gasledger (check .*)", run("init", "--", folder))
    assert "is valid" in run(*shlex.split(command))


def test_a_site_file_is_never_overwritten(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text("mine")
    assert "exists already" in refusal("init", tmp_path, "--json")
    assert path.read_text() == "mine"
    path.unlink()
    path.symlink_to(tmp_path / "elsewhere.yaml")
    assert "exists already" in refusal("init", tmp_path)
    assert list(tmp_path.iterdir()) == [path]


def test_the_example_never_joins_an_existing_store(tmp_path):
    Store(tmp_path / "data")
    assert "holds a store" in refusal("init", tmp_path)
    assert not (tmp_path / "site.yaml").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["file"], "file is not a folder"),
        (["file/below"], "file is not a folder"),
        (["new/" + "x" * 300], "too long"),
        (["new", "--example", "../site"], "orifice"),
    ],
)
def test_bad_input_leaves_nothing(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    assert words in refusal("init", *arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_write_that_breaks_off_leaves_nothing(tmp_path):
    done = subprocess.run(
        [PROGRAM[0], "-B", *PROGRAM[1:], "init", tmp_path / "a" / "b"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert re.fullmatch(r"error: cannot write .*site\.yaml: File too large\n", done.stderr)
    assert list(tmp_path.iterdir()) == []


def test_check_counts_the_marks_until_they_are_gone(written):
    path, marked = Path(written["path"]), written["example_lines"]
    (note,) = run_json("check", path)["notes"]
    assert f"{len(marked)} line(s) are still marked EXAMPLE, from line {marked[0]} on" in note
    path.write_text(re.sub("# EXAMPLE.*", "", path.read_text("utf-8")), "utf-8")
    assert run_json("check", path)["notes"] == []
