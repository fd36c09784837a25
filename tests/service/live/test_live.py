"""The service as its own process, against a station on real sockets."""

import signal
import subprocess
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import numpy as np
import pytest

from gasledger.collector.readings import Reading
from gasledger.config.field.quality import Quality
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live import pipeline as live_path
from gasledger.storage.database.store import Store, now
from support.command import process, refusal, run, run_json, wait_until
from support.sites import (
    METER,
    alarm_states,
    assert_sound,
    import_days,
    sample_lines,
    volumes,
    write_samples,
)
from support.station import Station, station_site, stored_samples, strangers


@contextmanager
def service(site):
    with process("run", site, "--port", 0, stdout=subprocess.PIPE) as running:
        assert "The console is at" in running.stdout.readline()
        yield running
    assert running.returncode == 0


def more_samples(site, count=15, meter="m0"):
    """Waits until so many more have a flow."""
    store, since = Store(site.parent / "data"), now()

    def enough():
        samples = stored_samples(store, meter)
        return np.isfinite(samples["flow"][samples["time"] > since]).sum() >= count and [samples]

    return wait_until(enough)[0]


def edit(site, old, new):
    text = site.read_text("utf-8")
    assert old in text
    site.write_text(text.replace(old, new), "utf-8")


WET_WITH_SMOOTHING = {
    "templates.like.smoothing": 0.5,
    "templates.like.gas.humidity": {"kind": "relative", "value": "80 %"},
    "templates.like.gas.model": "gerg2008",
}


@pytest.mark.parametrize("changes", [{}, WET_WITH_SMOOTHING], ids=["plain", "wet"])
def test_polled_imported_and_recalculated_samples_give_the_same_totals(tmp_path, changes):
    site = station_site(tmp_path, 2, changes=changes)
    with Station(site) as station, service(site):
        more_samples(site)
        analysed = datetime.fromtimestamp(now() / 1000 - 0.7, UTC).isoformat(
            timespec="milliseconds"
        )
        assert import_days(site, {5: analysed}, meter="m0")["refit_required"]
        more_samples(site)
    samples = stored_samples(Store(tmp_path / "data"), "m0")
    assert strangers(samples, station.served["m0"]) == []
    assert len(set(samples["basis"])) == 2
    polled = volumes(site, "minute", "--meter", "m0")
    assert sum(minute["volume_m3"] or 0 for minute in polled) > 1

    (tmp_path / "copy").mkdir()
    copy = station_site(tmp_path / "copy", 1, changes=changes)
    run("samples", site, "--meter", "m0", "--out", tmp_path / "m0.csv")
    import_days(copy, {5: analysed}, meter="m0")
    run("import", "samples", copy, "--meter", "m0", tmp_path / "m0.csv", "--interval", "0.1s")
    run("recalculate", site, "--reason", "a check")
    for other in (volumes(copy, "minute"), volumes(site, "minute", "--meter", "m0")):
        for key in ("volume_m3", "energy_mj", "coverage"):
            assert [m[key] for m in other] == pytest.approx([m[key] for m in polled], 1e-6)
    assert_sound(site)


def test_the_site_file_reloads_on_the_same_connection_and_a_bad_one_is_passed_over(tmp_path):
    site = station_site(tmp_path, 1)
    with Station(site) as station, service(site) as running:
        more_samples(site)
        assert f"process {running.pid}" in refusal("run", site, "--port", 0)
        edit(site, "59.864 mm", "oops")
        log = Store(tmp_path / "data")
        wait_until(lambda: log.row("SELECT 1 FROM alarms WHERE kind = 'site-file-invalid'"))
        assert len(set(more_samples(site)["basis"])) == 1
        edit(site, "oops", "50 mm")
        edit(site, "meters:\n", "meters:\n  new: {template: like, source_defaults: {link: l0}}\n")
        running.send_signal(signal.SIGHUP)
        wait_until(lambda: alarm_states(site, "site-file-invalid") == ["returned-unacknowledged"])
        more_samples(site, meter="new")
        assert station.field.links["l0"].connections == 1
    samples = stored_samples(log, "m0")
    assert np.isfinite(samples["flow"]).all()
    ratio = samples["flow"] / np.sqrt(samples["dp"])
    assert ratio[-1] / ratio[0] == pytest.approx((50 / 59.864) ** 2, 0.15)
    (entry,) = [e for e in run_json("audit", site) if e["action"] == "site-file-changed"]
    assert {"key": "meters.m0.element.bore", "old": "59.864 mm", "new": "50 mm"} in entry["detail"][
        "changes"
    ]


def test_neither_a_trial_file_nor_samples_from_the_future_reach_the_live_record(tmp_path):
    site, trial = station_site(tmp_path, 1), tmp_path / "trial.yaml"
    trial.write_text(site.read_text("utf-8").replace("59.864 mm", "50 mm"), "utf-8")
    future = write_samples(tmp_path / "future.csv", sample_lines("2099-01-01T00:00Z", 60))
    with Station(site), service(site):
        more_samples(site)
        assert "is being served from" in refusal("coefficients", "show", trial, "--meter", "m0")
        (what_if,) = run_json("recalculate", trial, "--dry-run", "--apply-settings")
        assert what_if["volume_change_m3"] < 0
        assert "yet to come" in refusal("import", "samples", site, "--meter", "m0", future)
        assert len(set(more_samples(site)["basis"])) == 1
    assert "site-file-changed" not in run("audit", site)


def test_samples_wait_out_another_writer(tmp_path):
    site = station_site(tmp_path, 1)
    with Station(site) as station, service(site):
        more_samples(site)
        with closing(Store(tmp_path / "data").connection) as other:
            other.execute("BEGIN IMMEDIATE")
            polls = len(station.served["m0"])
            wait_until(lambda: len(station.served["m0"]) > polls + 25)
        more_samples(site)
    stored = stored_samples(Store(tmp_path / "data"), "m0")
    assert len(station.served["m0"]) - len(stored) in (0, 1)  # the stop may cut one poll short


@pytest.mark.parametrize("room", [1000, 150])
def test_a_full_disk_is_told_and_what_waited_is_stored_afterwards(site, caplog, monkeypatch, room):
    monkeypatch.setattr(live_path, "MOST_WAITING_SAMPLES", room)
    ledger = open_ledger(site, "test")
    pipeline, store = live_path.Pipeline(ledger), ledger.store
    # SQLite answers this limit with the error of a full disk.
    store.rows(f"PRAGMA max_page_count = {store.value('PRAGMA page_count')}")
    values, qualities = (
        (25e3, 7e5, 283.15, *[np.nan] * 4),
        (*[Quality.GOOD] * 3, *[Quality.ABSENT] * 4),
    )
    for second in range(450):
        pipeline.submit(Reading(METER, 1_772_400_000_000 + 1000 * second, values, qualities))
        if second % 150 == 149:
            pipeline.tick()
    assert "the disk is full" in pipeline.problem and "the disk is full" in caplog.text
    store.rows("PRAGMA max_page_count = 1000000")
    pipeline.tick()
    (alarm,) = run_json("alarms", site)
    assert len(stored_samples(store, METER)) == min(room, 450)
    assert ("No sample was lost" if room > 450 else "300 samples were lost") in alarm["message"]
