import asyncio
import math
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from gasledger.collector.devices.coefficient_registers import CoefficientValues
from gasledger.config.errors import InputError
from support.field import PROTOCOLS, flow_computer, in_loop, link, running, simulate, until

OLD = CoefficientValues(((1.5, 2.5), (3.5, 4.5)), ((1.25,),), ((11.0, 2.5),), 0.875)
NEW = CoefficientValues(((0.1, -0.2, 0.3),) * 6, ((0.02, 1.3),), ((11.809,), (2.6599,)), 0.97)
DEVICE_FAILURE = 4
SMALL_PROFILE = """
points:
  dp: {address: 0, unit: kPa}
  pressure: {address: 2, unit: MPa}
  temperature: {address: 4, unit: degC}
coefficients:
  order: CDAB
  density: {address: 100, rows: 2, columns: 2}
  isentropic_exponent: {address: 110, rows: 1, columns: 2}
  viscosity: {address: 120, rows: 2, columns: 2}
  standard_density: 130
"""


@asynccontextmanager
async def station(line=None, **device):
    wiring = flow_computer(line, **{"allow_writes": ["coefficients"]} | device)
    field = simulate(wiring)
    field.load_coefficients("m", OLD)
    async with running(wiring, field) as site:
        site.unit, site.writes = field.unit("line", 1), []
        site.unit.tap = lambda pdu: pdu[0] == 16 and site.writes.append(pdu)
        yield site


@pytest.mark.parametrize("protocol", PROTOCOLS)
@in_loop
async def test_a_set_is_written_read_back_and_not_written_again(protocol, tmp_path):
    async with station(link(protocol, tmp_path)) as site:
        assert await site.collector.read_coefficients("m") == OLD
        for _ in range(2):
            assert (await site.collector.write_coefficients("m", NEW)).outcome == "loaded"
        assert not (await site.collector.read_coefficients("m")).differences(NEW)
    assert not site.field.coefficients("m").differences(NEW)
    assert len(site.writes) == 2  # 109 numbers, 61 to a request


@in_loop
async def test_plain_registers_and_a_set_that_does_not_fit(tmp_path):
    (tmp_path / "small.yaml").write_text(SMALL_PROFILE)
    async with station(folder=tmp_path, profile="small.yaml") as site:
        with pytest.raises(InputError, match="density polynomial does not fit the device's 2 x 2"):
            await site.collector.write_coefficients("m", NEW)
        assert not site.writes
        await site.collector.write_coefficients("m", replace(OLD, standard_density=1.0))
    assert site.writes[1] == bytes.fromhex("10 006E 0004 08 0000 0000 0000 3FA0")  # 0 and 1.25


@in_loop
async def test_nothing_is_written_without_leave_or_with_a_number_missing():
    async with station(allow_writes=["acknowledge-events"]) as site:
        with pytest.raises(InputError, match="allow_writes"):
            await site.collector.write_coefficients("m", NEW)
    assert not site.writes
    async with station() as site:
        with pytest.raises(InputError, match="float32"):
            await site.collector.write_coefficients("m", replace(NEW, standard_density=math.nan))
    assert not site.writes


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        ({"next_writes": [None, DEVICE_FAILURE]}, "restored"),
        ({"next_writes": [None, DEVICE_FAILURE, DEVICE_FAILURE]}, "restored"),
        ({"lost_writes": 1}, "restored"),
        ({"read_only": True}, "unchanged"),
        ({"refused": {7209}}, "unchanged"),
    ],
)
@in_loop
async def test_a_failure_leaves_the_old_set(fault, outcome):
    async with station() as site:
        vars(site.unit).update(fault)
        result = await site.collector.write_coefficients("m", NEW)
    assert result.outcome == outcome
    assert site.field.coefficients("m") == OLD


@in_loop
async def test_a_failed_restore_says_what_the_device_holds():
    async with station() as site:
        site.unit.next_writes, site.unit.read_only = [None], True
        result = await site.collector.write_coefficients("m", NEW)
    assert result.outcome == "unknown"
    assert "7101-7161: the new set; holding registers 7162-7209: the old set" in result.detail
    assert "density p^0 T^0: 0.300000012 instead of 4.5" in result.detail


@in_loop
async def test_a_device_that_falls_silent_part_way():
    async with station(link(timeout="150 ms"), event_interval="1 h") as site:
        await site.seen.next_reading("m")
        site.unit.tap = lambda pdu: setattr(site.unit, "silent", pdu[0] == 16)
        result = await site.collector.write_coefficients("m", NEW)
        with pytest.raises(InputError, match="cannot be read: unit 1 did not answer"):
            await site.collector.read_coefficients("m")
    assert result.outcome == "unknown"
    assert "7162-7209 may hold old or new numbers" in result.detail


@in_loop
async def test_neither_cancelling_nor_stopping_leaves_half_a_set():
    async with station() as site:
        site.unit.delay = 0.03
        download = asyncio.create_task(site.collector.write_coefficients("m", NEW))
        await until(lambda: site.writes)
        download.cancel()
    assert not site.field.coefficients("m").differences(NEW)


def test_differences_ignore_padding_and_what_float32_cannot_hold():
    padded = replace(OLD, isentropic_exponent=((0, 0), (0, 1.25 + 1e-9)))
    assert padded.differences(OLD) == []
    assert replace(OLD, viscosity=((11.0,), (2.5,))).differences(OLD) == [
        "viscosity p^1 T^0: 11 instead of 0",
        "viscosity p^0 T^1: 0 instead of 11",
    ]
