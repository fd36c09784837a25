"""Archives, events, clocks, totalisers and chromatographs, through the running service."""

import pytest

from gasledger.collector.readings import ArchiveRecord
from gasledger.compute.flags import Flag
from gasledger.compute.volumes.calendar import HOUR
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live.recorder import store_archive
from gasledger.storage.database.store import now
from gasledger.storage.events import device_logs as records
from gasledger.storage.timeline import timeline
from gasledger.storage.totals.books import stored_totals
from support.field import floats, in_loop, link, simulate, until
from support.field_service import (
    DESIGN_POINT,
    flow_computer_site,
    gas_of_day,
    iso,
    meter_on,
    station,
    write_site,
)
from support.sites import CERTIFIED, CERTIFIED_FLOWS, import_lines, sample_lines

FROM_THE_DEVICE = Flag.ESTIMATED | Flag.DEVICE_ARCHIVE


def hours_ago(count):
    return now() // HOUR * HOUR - count * HOUR


def hourly(store, start, count):
    return stored_totals(store, "hour", "m", start, start + count * HOUR)


@in_loop
async def test_missed_hours_are_filled_from_the_archive_as_the_devices_figures(tmp_path):
    site, first = flow_computer_site(tmp_path), hours_ago(4)
    import_lines(site.path, sample_lines(iso(first), 5400), meter="m")  # and then the outage
    field = simulate(site.wiring)
    field.add_archive("m", "hour", first + HOUR, 4001)
    async with station(site, field) as at:
        await until(lambda: records.archived_until(at.store, "m", "hour"))
        await field.drop("line")
        field.add_archive("m", "hour", first + 2 * HOUR - 1000, 3900)  # stamped a second early
        field.add_archive("m", "hour", first + 3 * HOUR + 2000, 3800)
        await field.restore("line")
        await until(lambda: len(hourly(at.store, first, 3)) == 3, 60)
    totals = hourly(at.store, first, 3)
    assert totals["volume"] == pytest.approx([4000, 2000, 0], rel=CERTIFIED)
    assert totals["estimated_volume"] == pytest.approx([0, 1900, 3800], abs=2000 * CERTIFIED)
    assert totals["device_volume"].tolist() == [4001, 3900, 3800]
    assert totals["covered"] == pytest.approx([3600, 1800, 0])
    assert (totals["flags"] & FROM_THE_DEVICE).tolist() == [0, FROM_THE_DEVICE, FROM_THE_DEVICE]


def test_an_hour_that_the_device_closed_in_two_parts_is_their_sum(tmp_path):
    ledger, hour = open_ledger(flow_computer_site(tmp_path).path, "test"), hours_ago(3)
    cut = hour + HOUR // 4
    store_archive(ledger, [ArchiveRecord("m", "hour", hour, cut, 1000, {})])
    assert hourly(ledger.store, hour, 1)["device_covered"].sum() < 3600
    store_archive(ledger, [ArchiveRecord("m", "hour", cut, hour + HOUR, 3000, {})])
    assert hourly(ledger.store, hour, 1)["device_volume"].tolist() == [4000]


@in_loop
async def test_events_are_in_the_store_before_the_device_erases_them(tmp_path):
    site = flow_computer_site(tmp_path, allow_writes=["acknowledge-events"])
    field, on_file = simulate(site.wiring), []
    async with station(site, field) as at:

        def stored():
            return records.device_events(at.store, "fc", 0, now())

        field.unit("line", 1).tap = lambda pdu: pdu[0] == 5 and on_file.append(len(stored()))
        for n in range(30):
            field.add_event("fc", hours_ago(1) + 1000 * n, 7101, n, n + 1)
        await until(lambda: not field.devices["fc"].events, 60)
    assert on_file == [12, 24, 30]  # the simulator sends twelve to a reply
    assert [(row["old"], row["new"]) for row in stored()] == [(n, n + 1) for n in range(30)]


@in_loop
async def test_a_wrong_clock_and_a_refused_archive_are_alarms(tmp_path):
    site = flow_computer_site(tmp_path)
    field = simulate(site.wiring)
    field.devices["fc"].clock_offset = -600
    field.unit("line", 1).refused = {7021}
    async with station(site, field) as at:
        clock = await at.alarm("device-clock", "fc", "device")
        assert int(clock.message.split()[3]) == pytest.approx(600, abs=10)
        assert clock.message.endswith("behind.")
        assert "7021" in (await at.alarm("device-fault", "fc", "device")).message
        field.devices["fc"].clock_offset = 0
        field.unit("line", 1).refused = set()
        await at.gone("device-clock", "fc")
        await at.gone("device-fault", "fc")


@pytest.mark.parametrize(
    ("readings", "counted"),
    [((40_000, 0, 40_002), 2), ((2**32 - 3, 0, 4), 7)],
    ids=["momentary zero", "roll-over"],
)
@in_loop
async def test_a_totaliser_books_what_it_counted(tmp_path, readings, counted):
    site = flow_computer_site(tmp_path)
    field = simulate(site.wiring)
    field.set_inputs("m", {"device_total": readings[0]})
    async with station(site, field) as at:
        for total in readings:
            field.set_inputs("m", {"device_total": total})
            await at.sample("m", lambda sample, shown=total: sample["device_total"] == shown)
    assert hourly(at.store, hours_ago(1), 2)["device_volume"].sum() == pytest.approx(counted)


def analysed_site(folder, **gas):
    device = {"link": "lab", "profile": "generic-chromatograph", "analysis_interval": "100 ms"}
    meters = {
        name: meter_on(floats(unit), gas={"chromatograph": "gc"} | gas if unit < 3 else {})
        for unit, name in enumerate(("a", "b", "other"), 1)
    }
    links = {"line": link(), "lab": link()}
    return write_site(folder, links=links, devices={"gc": device}, meters=meters)


def certified(day):
    return lambda sample: sample["flow"] == pytest.approx(CERTIFIED_FLOWS[day - 1], rel=CERTIFIED)


@in_loop
async def test_one_chromatograph_serves_several_meters_through_the_drift_loop(tmp_path):
    site = analysed_site(tmp_path)
    field = simulate(site.wiring)
    for name in site.file.meters:
        field.set_inputs(name, DESIGN_POINT)
    async with station(site, field) as at:
        field.set_analysis("gc", gas_of_day(2))
        await at.sample("b", certified(2))

        field.set_analysis("gc", gas_of_day(3) | {"nitrogen": 0.2})
        assert "83.38" in (await at.alarm("analysis-refused", "gc", "device")).message
        field.set_analysis("gc", gas_of_day(5), half_updated=True)
        await at.ticks(2)
        assert certified(2)(at.latest("a"))

        field.set_analysis("gc", gas_of_day(5))
        for name in "ab":
            await at.sample(name, certified(5))
            assert "-1.97 %" in (await at.alarm("refit-required", name)).message
        assert certified(1)(at.latest("other"))
        assert ("analysis-refused", "gc") not in at.active()
    async with station(site, field) as at:
        await at.ticks(2)
    counts = [len(timeline.analyses(at.store, name, 0, now())) for name in site.file.meters]
    assert counts == [2, 2, 0]


@in_loop
async def test_an_analysis_that_is_too_old_is_one_alarm_for_all_its_meters(tmp_path):
    async with station(analysed_site(tmp_path, max_analysis_age="2 s")) as at:
        await at.alarm("analysis-stale", "gc", "device")
        assert {subject for kind, subject in at.active() if kind == "analysis-stale"} == {"gc"}
        analysed_site(tmp_path, max_analysis_age="1 h")
        at.field.set_analysis("gc", gas_of_day(1))
        await at.gone("analysis-stale", "gc")
