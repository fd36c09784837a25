"""A store of each released format opens whole.

Format 1's has imported and polled samples, revisions, a closed month, a loaded set, and a journal
left by a killed service. `listings.json` is what it held when it was written.
"""

import gzip
import json
import shutil

import pytest

from gasledger.storage.database.store import FORMAT_VERSION, Store
from support import DATA
from support.command import run, run_json
from support.sites import CERTIFIED, assert_sound, volumes


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def released(request, tmp_path):
    folder = shutil.copytree(DATA / f"format-{request.param}", tmp_path / "site")
    (folder / "data").mkdir()
    packed = (folder / "ledger.sqlite.gz").read_bytes()
    (folder / "data" / "ledger.sqlite").write_bytes(gzip.decompress(packed))
    return folder / "site.yaml"


def test_it_lists_what_it_held(released):
    for command, rows in json.loads(released.with_name("listings.json").read_text("utf-8")).items():
        names, *options = command.split(" --")
        found = run_json(*names.split(), released, *(f"--{o.replace(' ', '=')}" for o in options))
        assert rows and len(found) == len(rows)
        for now, then in zip(found, rows, strict=True):
            assert {key: now[key] for key in then} == then
    assert_sound(released)


def test_it_can_be_worked_on(released):
    assert run_json("coefficients", "show", released, "--meter", "m0")["loaded_by"] == "operator"
    run("recalculate", released, "--reason", "a check")
    assert len(run_json("revisions", released)) == 2
    assert volumes(released, "hour")[1]["volume_m3"] == pytest.approx(4080.5, CERTIFIED)
    assert_sound(released)


def test_once_opened_it_has_the_tables_of_a_new_store(released, tmp_path):
    def tables(folder):
        store = Store(folder)
        names = store.rows("SELECT name FROM sqlite_schema ORDER BY name")
        return {n: [tuple(c) for c in store.rows(f"PRAGMA table_info({n})")] for (n,) in names}

    assert tables(released.parent / "data") == tables(tmp_path / "new")
