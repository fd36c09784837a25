import pytest

from gasledger.config.site import load_site
from gasledger.service.jobs.bookkeeper import Bookkeeper
from support.command import invoke, refusal, run, run_json
from support.influx.server import InfluxServer
from support.ledger.days import MARCH_2, at, by_hand, edit, import_day, month, near, poll, site_of
from support.sites import (
    METER,
    alarm_states,
    assert_sound,
    import_days,
    import_lines,
    sample_lines,
    volumes,
    write_site,
)


def flip_a_bit(site, meter, table="chunks"):
    """In the meter's newest chunk."""
    sql = f"SELECT id, data FROM {table} WHERE meter = ? ORDER BY last DESC LIMIT 1"
    ((number, data),) = by_hand(site, sql, meter)
    damaged = data[:40] + bytes([data[40] ^ 1]) + data[41:]
    by_hand(site, f"UPDATE {table} SET data = ? WHERE id = ?", damaged, number)


def minutes(first, last):
    return range(MARCH_2 + 60_000 * first, MARCH_2 + 60_000 * last + 1, 1000)


@pytest.mark.parametrize("with_backup", [True, False])
def test_one_damaged_chunk_stops_nothing_else_and_can_be_repaired(tmp_path, with_backup):
    with InfluxServer(tmp_path / "influx") as influx:
        target = {"influxdb": {"url": influx.url, "database": "gas"}}
        site = write_site(tmp_path, target, site_of("a", "b"))
        for span in (minutes(0, 10), minutes(10, 20)[1:]):
            poll(site, span, meter="a")
        run("backup", site, backup := tmp_path / "backup.sqlite")
        flip_a_bit(site, "a")
        poll(site, minutes(20, 30)[1:], meter="a"), poll(site, minutes(0, 30), meter="b")
        bookkeeper = Bookkeeper(load_site(site))
        bookkeeper.seal(), bookkeeper.patrol()
        assert alarm_states(site, "samples-damaged") == ["unacknowledged"]
        run("close", site, "--month", "2026-03")
        run("influx", "sync", site)
        points = influx.query(
            "SELECT volume_m3 FROM totals WHERE period = 'month' GROUP BY meter", "gas"
        )
        assert [point["volume_m3"] for point in points] == near([2000 - 4000 / 3600, 2000])
        assert (
            "meter 'a': the samples from 2026-03-02T05:10Z are damaged"
            in invoke("verify", site).stdout
        )
        assert "gasledger repair" in refusal("recalculate", site, "--dry-run")

        options = ("repair", site, "--adjust", *(["--backup", backup] if with_backup else []))
        foreseen = run_json(*options, "--dry-run")
        done = run_json(*options, "--reason", "a disk fault")
        assert done["gas_days"] == foreseen["gas_days"]
        row = month(site, meter="a")
        gap = 0 if with_backup else 4000 * 601 / 3600
        assert (row["volume_m3"], row["estimated_volume_m3"]) == near((2000 - gap, gap))
        assert alarm_states(site, "samples-damaged") == ["cleared"]
        assert_sound(site)
        run("influx", "sync", site)
        assert influx.differences(load_site(site)) == []


@pytest.mark.parametrize("table", ["chunks", "covered_chunks"])
@pytest.mark.parametrize("with_backup", [True, False])
def test_damage_under_an_edit_never_applies_the_edit_twice(site, table, with_backup):
    import_lines(site, sample_lines(at(2), 3600, 10, "12.5,0.7,10"))
    run("backup", site, backup := site.with_name("backup.sqlite"))
    edit(site, at(2), at(3), "--input", "dp", "--scale", "2")
    flip_a_bit(site, METER, table)
    run("repair", site, "--reason", "x", *(["--backup", backup] if with_backup else []))
    is_lost = table == "covered_chunks" and not with_backup
    assert [row["volume_m3"] for row in volumes(site, "month")] == near([] if is_lost else [4000])
    assert_sound(site)


def test_another_stores_backup_is_refused(site, tmp_path):
    (folder := tmp_path / "other").mkdir()
    for each in (site, other := write_site(folder)):
        import_day(each, 2)
    run("backup", other, backup := tmp_path / "backup.sqlite")
    flip_a_bit(site, METER)
    assert "not a backup of this store" in refusal(
        "repair", site, "--backup", backup, "--reason", "x"
    )


def test_a_meter_that_cannot_be_calculated_stops_no_other(tmp_path):
    site = write_site(tmp_path, site=site_of("a", "b"))
    import_days(site, {5: at(1)}, meter="a")
    by_hand(site, "UPDATE analyses SET composition = '{'")
    for meter in "ab":
        poll(site, minutes(0, 30), meter=meter)
    assert [(row["meter"], row["volume_m3"]) for row in volumes(site, "month")] == [
        ("b", near(2000))
    ]
    (aside,) = run_json("clock", "list", site)
    assert (aside["meter"], aside["readings"], aside["cause"]) == ("a", 1801, "failure")


def test_a_repair_names_the_correction_that_it_has_lost(site):
    import_day(site, 2, values="10,0.7,10")
    run("backup", site, backup := site.with_name("backup.sqlite"))
    entry = import_day(site, 2, "--replace")["entry"]
    flip_a_bit(site, METER)
    notes = run_json("repair", site, "--backup", backup, "--reason", "x")["notes"]
    assert f"entry {entry} are lost, so the ones that it replaced are booked again" in notes[-1]
    import_day(site, 2, "--replace")
    assert month(site)["volume_m3"] == near(24 * 4000)
    assert_sound(site)
