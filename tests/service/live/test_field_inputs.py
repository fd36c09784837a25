"""Frozen, failed and overridden inputs in the running service, and their state log."""

import asyncio
import math

import numpy as np
import pytest

from gasledger.config.errors import InputError
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live import overrides
from gasledger.storage.database.store import now
from gasledger.storage.events import device_logs, held_inputs
from gasledger.storage.samples.journal import read_samples
from gasledger.storage.samples.records import join, state_names
from support.field import floats, in_loop, link, simulate
from support.field_service import DESIGN_POINT, meter_on, station, write_site
from support.sites import CERTIFIED


def plain_site(folder, **sections):
    delays = {"input-frozen": {"delay": "0 s"}, "outside-limits": {"delay": "0 s"}}
    meters = {"m": meter_on(floats(), **sections)}
    site = write_site(folder, links={"line": link(timeout="30 s")}, meters=meters, alarms=delays)
    field = simulate(site.wiring)
    field.set_inputs("m", DESIGN_POINT)
    return site, field


def states(sample):
    return state_names(int(sample["flags"]), int(sample["quality"]))


def shows(state):
    return lambda sample: state in states(sample)


def logged(store, state):
    changes = device_logs.state_changes(store, "m", 0, now() + 1)
    return [bool(row["entered"]) for row in changes if row["state"] == state]


@in_loop
async def test_abnormal_inputs_are_flagged_and_logged_on_entry_and_exit(tmp_path):
    async with station(*plain_site(tmp_path)) as at:

        async def sample_at(state, **inputs):
            at.field.set_inputs("m", DESIGN_POINT | inputs)
            return await at.sample("m", shows(state))

        clipped = await sample_at("dp-above-range", dp=26_000)
        assert clipped["flow"] == pytest.approx(4000, rel=CERTIFIED)
        assert "dp-above-range" in (await at.alarm("outside-limits", "m")).message
        assert (await sample_at("below-cutoff", dp=10))["flow"] == 0
        assert np.isnan((await sample_at("pressure-sentinel", pressure=math.nan))["flow"])
        assert (await sample_at("outside-fitted-range", temperature=313.15))["flow"] > 0
        at.field.set_inputs("m", DESIGN_POINT)
        await at.sample("m", lambda sample: not states(sample))
        await at.gone("outside-limits", "m")
    for state in ("dp-above-range", "below-cutoff", "pressure-sentinel", "outside-fitted-range"):
        assert logged(at.store, state) == [True, False]


@in_loop
async def test_a_value_that_stops_changing_is_frozen_but_a_line_at_rest_is_not(tmp_path):
    low = {"range": ["0 kPa", "2 kPa"], "accuracy": "0.1 %", "frozen_after": "300 ms"}
    low["source"] = floats(2)["dp"]
    site, field = plain_site(tmp_path, inputs={"dp": {"frozen_after": "300 ms"}, "dp_low": low})
    field.set_inputs("m", {"dp_low": 2000})
    async with station(site, field) as at:
        assert (await at.alarm("input-frozen", "m")).message == "Not changing: dp."
        assert at.latest("m")["flow"] == pytest.approx(4000, rel=CERTIFIED)
        field.set_inputs("m", {"dp": 0, "dp_low": 0})
        await at.gone("input-frozen", "m")
        await at.ticks(1)
    assert logged(at.store, "dp-frozen") == [True, False]
    assert logged(at.store, "dp-low-frozen") == []


@in_loop
async def test_an_input_in_calibration_holds_its_last_value_also_over_a_restart(tmp_path):
    site, field = plain_site(tmp_path)
    async with station(site, field) as at:
        await at.sample("m", lambda sample: sample["flow"] > 0)
        await asyncio.to_thread(overrides.start_calibration, at.ledger, "m", "dp", "Olena", "due")
        await asyncio.sleep(0.05)
        field.set_inputs("m", {"dp": 5000})  # the calibrator's, within the same tick
        await at.sample("m", shows("dp-calibration"))
    async with station(site, field) as at:
        await at.sample("m", shows("dp-calibration"))
        field.set_inputs("m", DESIGN_POINT)
        await at.ticks(1)
        await asyncio.to_thread(overrides.release, at.ledger, "m", "dp", "Olena")
        await at.sample("m", lambda sample: not states(sample))
    with at.store.reading():
        samples = join(list(read_samples(at.store, "m", 0, now())))
    assert set(samples["dp"]) == {25}
    assert logged(at.store, "dp-calibration") == [True, False]


@in_loop
async def test_a_constant_stands_in_for_a_dead_transmitter_but_not_for_a_dead_link(tmp_path):
    site, field = plain_site(tmp_path)
    field.set_inputs("m", {"temperature": math.nan})
    ledger = open_ledger(site.path, "test")
    overrides.set_constant(ledger, "m", "temperature", "50 degF", "Olena", "probe broken")
    async with station(site, field) as at:
        sample = await at.sample("m", shows("temperature-constant"))
        assert sample["flow"] == pytest.approx(4000, rel=CERTIFIED)
        await field.drop("line")
        assert np.isnan((await at.sample("m", shows("temperature-no-reply")))["flow"])
    assert logged(at.store, "input-on-constant") == [True, False]


@pytest.mark.parametrize(
    ("name", "value", "reason", "cause"),
    [
        ("pressure", "7 MPa", "broken", "outside the range"),
        ("humidity", "150 %", "broken", "outside the range"),
        ("pressure", "0.7 MPa", " ", "a reason must be given"),
        ("presure", "0.7 MPa", "broken", "did you mean 'pressure'"),
    ],
)
def test_a_constant_is_refused(tmp_path, name, value, reason, cause):
    humidity = {"humidity": {"source": floats(2)["dp"] | {"unit": "%"}}}
    site, _ = plain_site(tmp_path, gas={"humidity": {"kind": "relative"}}, inputs=humidity)
    ledger = open_ledger(site.path, "test")
    with pytest.raises(InputError, match=cause):
        overrides.set_constant(ledger, "m", name, value, "Olena", reason)
    assert not held_inputs.overrides(ledger.store)
