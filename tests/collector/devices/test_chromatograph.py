import pytest

from support.field import (
    collecting,
    floats,
    in_loop,
    link,
    meter,
    running,
    serving,
    simulate,
    until,
    wire,
)

FIRST = {"methane": 0.9, "ethane": 0.06, "nitrogen": 0.04}
SECOND = {"methane": 0.85, "ethane": 0.05, "nitrogen": 0.1}
WITH_ONLY_A_STAMP = """
analysis:
  stamp: {date: {address: 0}, time: {address: 2}}
  unit: fraction
  components: {methane: {address: 10}, ethane: {address: 20}, nitrogen: {address: 30}}
"""


def station(folder, profile="generic-chromatograph"):
    (folder / "own.yaml").write_text(WITH_ONLY_A_STAMP)
    device = {"link": "line", "unit_id": 9, "profile": profile, "analysis_interval": "20 ms"}
    meters = {f"m{n}": meter(floats(n), chromatograph="gc") for n in (1, 2)}
    wiring = wire({"line": link()}, meters, {"gc": device}, folder)
    field, asked = simulate(wiring), []
    field.unit("line", 9).tap = asked.append

    async def some_passes():
        asked.clear()
        await until(lambda: len(asked) > 10)

    return wiring, field, some_passes


def found(seen):
    return [{name: x for name, x in each.fractions.items() if x} for each in seen.analyses]


@in_loop
async def test_each_analysis_is_picked_up_once_and_whole_also_over_a_restart(tmp_path):
    wiring, field, some_passes = station(tmp_path)
    async with serving(field):
        async with collecting(wiring) as site:
            await some_passes()
            field.set_analysis("gc", FIRST)
            await until(lambda: site.seen.analyses)
        async with collecting(wiring, site.seen):
            await some_passes()
            field.set_analysis("gc", SECOND, half_updated=True)
            await some_passes()
            assert found(site.seen) == [FIRST]
            field.set_analysis("gc", SECOND)
            await until(lambda: len(site.seen.analyses) > 1)
            await some_passes()
    assert found(site.seen) == [FIRST, SECOND]


@pytest.mark.parametrize("requests_until_whole", [2, 3, 4, 6, 9, 12])
@in_loop
async def test_an_update_between_requests_of_a_device_without_a_ready_word(
    requests_until_whole, tmp_path
):
    wiring, field, _ = station(tmp_path, "own.yaml")
    field.set_analysis("gc", FIRST)
    field.set_analysis("gc", SECOND, half_updated=True)
    asked = []

    def finish_update(pdu):
        asked.append(pdu)
        if len(asked) == requests_until_whole:
            field.set_analysis("gc", SECOND)

    field.unit("line", 9).tap = finish_update
    async with running(wiring, field) as site:
        await until(lambda: site.seen.analyses)
    assert found(site.seen)[0] == SECOND


@in_loop
async def test_an_odd_sum_that_stays_is_handed_over_to_be_judged(tmp_path):
    wiring, field, _ = station(tmp_path, "own.yaml")
    field.set_analysis("gc", {"methane": 0.8})
    async with running(wiring, field) as site:
        await until(lambda: site.seen.analyses)
    assert found(site.seen) == [{"methane": 0.8}]


@in_loop
async def test_a_component_without_a_value_is_a_problem_and_not_a_zero(tmp_path):
    wiring, field, _ = station(tmp_path)
    field.set_analysis("gc", FIRST | {"ethane": float("nan")})
    async with running(wiring, field) as site:
        await until(lambda: site.seen.problems.get("analysis"))
    assert "no value in holding register 7002" in site.seen.problems["analysis"]
    assert not site.seen.analyses


@in_loop
async def test_a_clock_that_was_reset_does_not_backdate_the_gas(tmp_path):
    wiring, field, _ = station(tmp_path, "own.yaml")
    field.devices["gc"].clock_offset = -20 * 365 * 86400
    field.set_analysis("gc", FIRST)
    async with running(wiring, field) as site:
        await until(lambda: site.seen.problems.get("analysis"))
        assert "check the chromatograph's clock" in site.seen.problems["analysis"]
        field.devices["gc"].clock_offset = 0
        field.set_analysis("gc", SECOND)
        await until(lambda: site.seen.analyses)
    assert found(site.seen) == [SECOND]
