"""Coefficient downloads and the check of the held set, through the running service."""

import asyncio
from dataclasses import replace

import pytest

from gasledger.config.errors import InputError
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live import downloads, runtime
from gasledger.service.refit import handover
from gasledger.simulator.modbus_unit import DEVICE_FAILURE
from gasledger.storage.database import audit
from gasledger.storage.database.store import now
from gasledger.storage.events.alarms import open_alarm
from gasledger.storage.timeline import coefficient_sets
from support.field import in_loop, simulate, until
from support.field_service import flow_computer_site, station
from support.sites import import_days


class Refit:
    """The flow computer holds the first day's set, and the fifth analysis calls for a new one."""

    def __init__(self, folder, allow_writes=("coefficients",)):
        self.site = flow_computer_site(folder, allow_writes=list(allow_writes))
        import_days(self.site.path, [5], meter="m")
        self.ledger = open_ledger(self.site.path, "test")
        self.store, self.field = self.ledger.store, simulate(self.site.wiring)
        self.old = downloads.device_values(handover.held_set(self.ledger, "m").coefficients)
        self.new = downloads.device_values(handover.show(self.ledger, "m").coefficients)
        self.field.load_coefficients("m", self.old)
        self.unit, self.writes = self.field.unit("line", 1), []
        self.unit.tap = lambda pdu: pdu[0] in (5, 16) and self.writes.append(pdu)

    def running(self):
        return station(self.site, self.field)

    async def download(self):
        number = await asyncio.to_thread(downloads.request, self.ledger, "m", "Olena")
        return await asyncio.to_thread(downloads.wait_for, self.store, number)

    def holds(self, values):
        return not self.field.coefficients("m").differences(values)

    def audited(self):
        entries = audit.entries(self.store, 0, now() + 1, "m")
        return [entry["action"] for entry in entries if entry["actor"] == "Olena"]


@pytest.fixture(autouse=True)
def frequent_checks(monkeypatch):
    monkeypatch.setattr(runtime, "_HELD_SETS_EVERY_S", 0.1)


@in_loop
async def test_the_baseline_moves_only_when_an_approved_set_has_been_read_back(tmp_path):
    refit = Refit(tmp_path)
    async with refit.running() as at:
        await at.ticks(1)
        assert not refit.writes

        refit.unit.next_writes = [None, DEVICE_FAILURE]
        assert (await refit.download()).state == "restored"
        assert refit.holds(refit.old)
        assert coefficient_sets.loaded_set(refit.store, "m") is None
        assert ("refit-required", "m") in at.active()

        refit.unit.next_writes, refit.unit.read_only = [None], True
        assert (await refit.download()).state == "unknown"
        message = (await at.alarm("download-failed", "m")).message
        assert "7101-7161: the new set; holding registers 7162-7209: the old set" in message
        assert coefficient_sets.loaded_set(refit.store, "m") is None

        refit.unit.read_only = False
        assert (await refit.download()).state == "loaded"
        assert refit.holds(refit.new)
        assert coefficient_sets.loaded_set(refit.store, "m").loaded_by == "Olena"
        for kind in ("refit-required", "download-failed", "coefficients-differ"):
            assert open_alarm(refit.store, kind, "meter", "m") is None
    assert refit.audited() == [
        *("download-approved", "download-restored", "download-approved", "download-unknown"),
        *("download-approved", "download-loaded", "coefficients-loaded"),
    ]


@in_loop
async def test_nothing_is_written_without_leave_or_on_an_old_approval(tmp_path):
    refit = Refit(tmp_path)
    number = downloads.request(refit.ledger, "m", "Olena")
    with pytest.raises(InputError, match="already under way"):
        downloads.request(refit.ledger, "m", "Olena")
    with refit.store.writing():
        refit.store.run("UPDATE downloads SET time = time - 31000")
    refit.site = flow_computer_site(tmp_path)
    async with refit.running() as at:
        assert downloads.wait_for(refit.store, number).state == "expired"
        with pytest.raises(InputError, match="allow_writes"):
            downloads.request(at.ledger, "m", "Olena")
        # Approved on a site file that gave leave; the one in force does not.
        assert (await refit.download()).state == "refused"
    assert not refit.writes


@in_loop
async def test_the_held_set_is_checked_against_the_record(tmp_path):
    refit = Refit(tmp_path)
    refit.field.load_coefficients("m", refit.new)
    async with refit.running() as at:
        assert "unconfirmed" in (await at.alarm("coefficients-differ", "m")).message
        await asyncio.to_thread(handover.confirm, refit.ledger, "m", "Olena")
        await at.ticks(2)
        assert ("coefficients-differ", "m") not in at.active()

        refit.field.load_coefficients("m", replace(refit.new, standard_density=1.0))
        alarm = await at.alarm("coefficients-differ", "m")
        assert "standard density: 1 instead of" in alarm.message
        assert not refit.writes
        assert (await refit.download()).state == "loaded"
        assert refit.holds(refit.new)
        assert ("coefficients-differ", "m") not in at.active()


@in_loop
async def test_a_download_under_way_at_shutdown_is_finished_and_recorded(tmp_path):
    refit = Refit(tmp_path)
    refit.unit.delay = 0.1
    async with refit.running():
        number = await asyncio.to_thread(downloads.request, refit.ledger, "m", "Olena")
        await until(lambda: refit.writes, 60)
    assert refit.store.value("SELECT state FROM downloads WHERE id = ?", number) == "loaded"
    assert refit.holds(refit.new)


@in_loop
async def test_a_download_cut_off_by_a_crash_is_an_alarm_at_the_next_start(tmp_path):
    refit = Refit(tmp_path)
    downloads.request(refit.ledger, "m", "Olena")
    with refit.store.writing():
        refit.store.run("UPDATE downloads SET state = 'writing'")
    async with refit.running() as at:
        assert "parts of both sets" in (await at.alarm("download-failed", "m")).message
    assert not refit.writes
