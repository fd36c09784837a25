from functools import partial

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.service.history import corrections
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.recalculation import recalculation
from gasledger.storage.database import sqlite
from gasledger.storage.database.store import Store
from support.command import run, run_json
from support.ledger.days import MARCH_2, at, import_day, month, near, poll
from support.sites import (
    METER,
    analyses_file,
    assert_sound,
    import_days,
    sample_lines,
    write_samples,
    write_site,
)

DAY = 86_400_000


def test_a_dry_run_does_not_wait_for_another_writer(site, monkeypatch):
    entry = import_day(site, 2)["entry"]
    file = write_samples(site.with_name("more.csv"), sample_lines(at(5), 600))
    write_site(site.parent, {"m.element.bore": "50 mm"})
    monkeypatch.setattr(sqlite, "PATIENCE_S", 0)
    span, log = ("--meter", METER, "--from", at(2), "--to", at(3)), run_json("audit", site)
    with Store(site.parent / "data").writing():
        for command in (
            ("recalculate", site, "--apply-settings"),
            ("import", "samples", site, "--meter", METER, file),
            ("import", "analyses", site, "--meter", METER, analyses_file(site.parent, [1, 5])),
            ("edit", site, *span, "--input", "dp", "--scale", "0.5"),
            ("edit", site, *span, "--volume", "5m3"),
            ("withdraw", site, "--entry", entry),
        ):
            assert "would change" in run(*command, "--dry-run")
    assert run_json("audit", site) == log


def test_the_long_work_is_done_once_and_only_what_came_meanwhile_is_done_again(site, monkeypatch):
    import_day(site, 2, days=9)
    import_days(site, {5: at(1)}, "--defer")
    ledger, worked, work = open_ledger(site, "test"), [], recalculation.work
    end = MARCH_2 + 9 * DAY
    poll(site, [end + 500])

    def work_while_others_write(unit):
        worked.append((ledger.store.is_previewing, (unit.end - unit.start) // DAY))
        if len(worked) == 1:
            import_days(site, {7: at(11, "07:30")})
            poll(site, range(end + 1000, end + 3_600_001, 1000))
        return work(unit)

    engine = partial(map, work_while_others_write)
    monkeypatch.setattr(corrections, "work_here", engine)
    corrections.recalculate(ledger, [METER], BEGINNING, FOREVER, "test", "late", engine=engine)
    assert worked == [(True, 10), (False, 2)]
    assert month(site)["volume_m3"] == near(9 * 24 * 4080.5 + (4080.5 + 4093) / 2)
    assert_sound(site)
