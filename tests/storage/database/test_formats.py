"""A store of each released format opens whole.

Format 1's has imported and polled samples, revisions, a closed month, a loaded set, and a journal
left by a killed service. Format 2's also has edits, a withdrawal, a held analysis and readings set
aside. `listings.json` is what each held when it was written.
"""

import gzip
import json
import shutil

import pytest

from gasledger.storage.database.store import FORMAT_VERSION, Store
from support import DATA
from support.command import invoke, run, run_json
from support.ledger.days import by_hand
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
    revisions = run_json("revisions", released)
    run("recalculate", released, "--reason", "a check")
    assert run_json("revisions", released) == revisions
    assert volumes(released, "hour")[1]["volume_m3"] == pytest.approx(4080.5, CERTIFIED)
    assert_sound(released)


def test_once_opened_it_has_the_tables_of_a_new_store(released, tmp_path):
    def tables(folder):
        store = Store(folder)
        names = store.rows("SELECT name FROM sqlite_schema ORDER BY name")
        return {n: [tuple(c) for c in store.rows(f"PRAGMA table_info({n})")] for (n,) in names}

    assert tables(released.parent / "data") == tables(tmp_path / "new")


def test_what_it_was_told_can_be_withdrawn(released):
    entries = run_json("entries", released, "--kind", "analyses", "--kind", "hold")
    assert {entry["kind"] for entry in entries} == {"analyses", "hold"}
    for entry in entries:
        run("withdraw", released, "--entry", entry["entry"], "--reason", "a test", "--adjust")
    assert volumes(released, "hour")[1]["volume_m3"] == pytest.approx(4000, CERTIFIED)
    assert run_json("input", "list", released) == []
    assert_sound(released)


@pytest.mark.parametrize("is_chained", [False, True])
def test_its_entries_are_checked_like_new_ones(released, is_chained):
    assert_sound(released)
    if is_chained:
        run("input", "release", released, "--meter", "m0", "--input", "temperature")
    by_hand(released, "UPDATE entries SET actor = 'someone else' WHERE id = 3")
    assert "was changed" in invoke("verify", released).stdout
