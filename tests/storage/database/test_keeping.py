import json
from contextlib import closing

import apsw
import pytest

from gasledger.config.site import load_site
from gasledger.service.jobs.bookkeeper import Bookkeeper
from gasledger.storage.database.lock import service_lock
from support.command import invoke, refusal, run, run_json
from support.sites import (
    METER,
    assert_sound,
    import_days,
    import_lines,
    sample_lines,
    volumes,
    write_samples,
    write_site,
)


@pytest.fixture
def file(site):
    """The store's file, with two days of samples and a revision in it."""
    import_lines(site, sample_lines("2026-03-02T07:00+02:00", 2 * 86400, 300))
    import_days(site, {5: "2026-03-03T07:00+02:00"})
    path = site.parent / "data" / "ledger.sqlite"
    execute(path, "PRAGMA wal_checkpoint(TRUNCATE)")
    return path


def execute(file, script):
    with closing(apsw.Connection(str(file))) as connection:
        connection.execute(script).fetchall()


@pytest.mark.parametrize("keep", [0, 100, 8192, 0.5, -8192, -1])
def test_a_file_cut_short_is_named_and_left_alone(site, file, keep):
    whole = file.read_bytes()
    cut = whole[: int(keep * len(whole)) if 0 < keep < 1 else keep]
    copy = site.parent / "cut" / file.name
    copy.parent.mkdir()
    copy.write_bytes(cut)
    write_site(site.parent, {"site.data_dir": "cut"})
    for command in (["run", site, "--duration", "1s", "--port", 0], ["volumes", site]):
        message = refusal(*command)
        assert f"{copy} is damaged" in message and "gasledger restore" in message
    assert copy.read_bytes() == cut


def test_a_newer_format_is_refused_untouched(site, file):
    execute(file, "PRAGMA user_version = 3; PRAGMA wal_checkpoint(TRUNCATE)")
    before = file.read_bytes()
    for command in (
        ["run", site, "--duration", "1s"],
        ["volumes", site],
        ["recalculate", site, "--dry-run"],
    ):
        assert "format 3" in refusal(*command)
    assert file.read_bytes() == before


def test_a_backup_restores_and_the_replaced_store_is_kept(site, file, tmp_path):
    before, backup = volumes(site, "hour"), tmp_path / "monday.sqlite"
    with service_lock(file.parent):
        run("backup", site, backup)
        assert "already running" in refusal("restore", site, backup)
    assert "already exists" in refusal("backup", site, backup)
    import_days(site, {7: "2026-03-02T07:00+02:00"})
    assert "is damaged" in refusal("restore", site, site)
    run("restore", site, backup)
    assert volumes(site, "hour") == before
    assert len(list(file.parent.glob("replaced-*/ledger.sqlite"))) == 1
    assert_sound(site)


def test_the_audit_log_is_append_only(file):
    for statement in ("UPDATE audit SET actor = 'x'", "DELETE FROM audit"):
        with pytest.raises(apsw.ConstraintError, match="append-only"):
            execute(file, statement)


UNGUARD = "DROP TRIGGER audit_is_not_changed; DROP TRIGGER audit_is_not_cut;"


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (UNGUARD + "UPDATE audit SET actor = 'x' WHERE id = 2", "audit entry 2"),
        (UNGUARD + "DELETE FROM audit WHERE id = 2", "audit entry 3"),
        (UNGUARD + "DELETE FROM audit WHERE id > 2", "newest audit entries"),
        (
            "DELETE FROM totals WHERE period = 'hour' AND start = 1772431200000",
            "sum of its minutes",
        ),
        ("DELETE FROM totals WHERE period = 'gas-day'", "sum of its hours"),
        (
            "DELETE FROM chunks WHERE id = (SELECT min(id) FROM chunks)",
            "do not follow from the samples",
        ),
        ("UPDATE chunks SET data = zeroblob(length(data))", "wrong checksum"),
        (
            "UPDATE bases SET calorific_value = 1.01 * calorific_value",
            "do not follow from the samples",
        ),
    ],
)
def test_verify_finds_what_was_changed_behind_its_back(site, file, script, words):
    assert_sound(site)
    execute(file, script)
    result = invoke("verify", site, "--json")
    assert result.exit_code == 1
    assert words in " ".join(json.loads(result.stdout)["faults"])


def test_retention_drops_samples_and_keeps_totals(site, file):
    before = volumes(site, "minute")
    Bookkeeper(load_site(site)).seal()
    assert len(run_json("samples", site, "--meter", METER)) == 577
    Bookkeeper(load_site(write_site(site.parent, {"storage.keep_samples": "30 d"}))).seal()
    assert run_json("samples", site, "--meter", METER) == []
    assert "their samples are gone" in run("recalculate", site, "--reason", "a check")
    late = write_samples(site.with_name("late.csv"), sample_lines("2026-03-02T07:01+02:00", 60))
    assert "past the retention" in refusal("import", "samples", site, "--meter", METER, late)
    assert volumes(site, "minute") == before
    assert_sound(site)


def test_an_analysis_for_days_past_the_retention_says_that_their_totals_stay(site, file):
    Bookkeeper(load_site(write_site(site.parent, {"storage.keep_samples": "30 d"}))).seal()
    analysis = write_samples(site.with_name("a.csv"), ["2026-03-02 12:00,100"], "time,methane")
    assert "their samples are gone" in run("import", "analyses", site, "--meter", METER, analysis)
