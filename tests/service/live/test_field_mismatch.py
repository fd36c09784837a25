"""The flow computer's figures against ours: an alarm for a wrong plate, none for drift or water."""

import numpy as np
import pytest

from gasledger.collector.readings import ArchiveRecord
from gasledger.compute.engine.meter import Inputs
from gasledger.compute.refit.polynomial_fit import computer_flow, fit_coefficients
from gasledger.compute.volumes.calendar import HOUR
from gasledger.service.alarm_actions import is_active
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.jobs import periodic_checks
from gasledger.service.live.recorder import store_archive
from gasledger.storage.database.store import now
from gasledger.storage.totals.books import stored_totals
from support.command import run
from support.field import floats, in_loop, link, simulate
from support.field_service import gas_of_day, iso, meter_on, station, write_site
from support.sites import import_days, sample_lines, write_samples

# Warm and at low pressure, saturated gas is about 0.85 % water.
WARM = {"dp": 20_000.0, "pressure": 500_000.0, "temperature": 303.15}
METERS = ("drifted", "wet", "wrong plate", "wet, wrong plate")


def comparing_site(folder):
    """Gives the site, and the flow in m³/s that each flow computer reports."""
    meters = {}
    for unit, name in enumerate(METERS, 1):
        own = floats(unit)["dp"]
        sources = floats(unit) | {"device_flow": own | {"address": 6, "unit": "m3/h"}}
        gas = {}
        if "wet" in name:
            sources["humidity"] = own | {"address": 8, "unit": "%"}
            gas = {"humidity": {"kind": "relative"}}
        meters[name] = meter_on(sources, gas=gas)
    links = {"line": link(timeout="30 s")}
    other = write_site(folder, links=links, meters={
        "m": meter_on(floats(), element={"bore": "60.2 mm"})
    })  # fmt: skip
    site = write_site(
        folder, links=links, meters=meters, alarms={"device-mismatch": {"delay": "0 s"}}
    )
    import_days(site.path, [4], meter="drifted")  # the device reads 0.73 % low
    inputs = Inputs(np.zeros(1), *(np.array([value]) for value in WARM.values()))
    flows = {}
    for name in METERS:
        spec = other.spec("m") if "plate" in name else site.spec("drifted")
        flows[name] = computer_flow(spec, fit_coefficients(spec, gas_of_day(1)), inputs)[0]
    return site, flows


@in_loop
async def test_live_flows(tmp_path):
    site, flows = comparing_site(tmp_path)
    field = simulate(site.wiring)
    for name, flow in flows.items():
        field.set_inputs(name, WARM | {"humidity": 1.0, "device_flow": flow})
    async with station(site, field) as at:
        dry, wet = [await at.alarm("device-mismatch", name) for name in METERS[2:]]
        await at.ticks(2)
        assert {name for kind, name in at.active() if kind == "device-mismatch"} == set(METERS[2:])
        for name in METERS[:2]:  # which would be alarms, were nothing allowed for
            assert abs(3600 * flows[name] / at.latest(name)["flow"] - 1) > 0.005
    assert "for water" in wet.message
    # The bore's area is 1.13 % larger, and the velocity of approach adds 0.17 %.
    for alarm in (dry, wet):
        assert float(alarm.message.split()[5]) == pytest.approx(1.3, abs=0.05)


def test_hourly_totals(tmp_path, monkeypatch):
    site, flows = comparing_site(tmp_path)
    hour = now() // HOUR * HOUR - 2 * HOUR
    monkeypatch.setattr(periodic_checks, "now", lambda: hour + HOUR + 1000)
    for name in METERS:
        header, values = "time,dp_kpa,pressure_mpa,temperature_c", "20,0.5,30"
        if "wet" in name:
            header, values = f"{header},humidity_pct", f"{values},100"
        file = write_samples(tmp_path / "s.csv", sample_lines(iso(hour), 3600, 10, values), header)
        run("import", "samples", site.path, "--meter", name, file)
    ledger = open_ledger(site.path, "test")
    store_archive(
        ledger, [ArchiveRecord(m, "hour", hour, hour + HOUR, 3600 * flows[m], {}) for m in METERS]
    )
    periodic_checks.compare_hourly_totals(ledger)
    assert [is_active(ledger, "device-total-mismatch", m) for m in METERS] == [0, 0, 1, 1]
    for name in METERS[:2]:
        (total,) = stored_totals(ledger.store, "hour", name, hour, hour + 1)
        assert abs(total["device_volume"] - total["volume"]) > 0.005 * total["volume"] + 2
