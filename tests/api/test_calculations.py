import json
import warnings
from decimal import Decimal
from inspect import signature
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyaga8
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gasledger
from support import DATA
from support.command import run_json
from support.meters import DAY1, DAY7, read_rows
from support.sites import (
    ANALYSES,
    CERTIFIED,
    CERTIFIED_FLOWS,
    METER,
    analyses_file,
    import_days,
    write_site,
)

POINT = {"pressure_mpa": 0.7, "temperature_c": 10}
POINT_FLAGS = ("--pressure", "0.7MPa", "--temperature", "10degC")
GAUGE = {"m.inputs.pressure.kind": "gauge", "m.inputs.pressure.atmospheric_pressure": "98 kPa"}


def in_percent(gas):
    return {name: 100 * share for name, share in gas.items()}


def flow(site, **given):
    return gasledger.flow(site, METER, **{"dp_kpa": 25} | POINT | given)


def standard_flow(site, **given):
    return flow(site, **given)["standard_flow_m3_h"].tolist()


def assert_same(frame, printed):
    rows = json.loads(frame.to_json(orient="records", double_precision=15))
    for row, expected in zip(rows, printed, strict=True):
        assert list(row) == list(expected)
        for name, value in expected.items():
            assert row[name] == (pytest.approx(value, 1e-9) if isinstance(value, float) else value)


@pytest.mark.parametrize(("day", "gas"), [(1, None), (7, in_percent(DAY7))])
def test_flows_are_those_of_the_certified_program(site, day, gas):
    protocol = pd.DataFrame(read_rows(DATA / f"protocol-day{day}.csv"))
    found = standard_flow(site, dp_kpa=protocol["dp_kpa"].astype(float), composition=gas)
    assert found == pytest.approx(protocol["standard_flow_m3_h"].astype(float).tolist(), CERTIFIED)


def test_the_gas_is_the_analysis_in_force_and_is_named(site):
    assert flow(site).attrs["gas_source"] == "the site file"
    assert not (site.parent / "data").exists()
    import_days(site, [7])
    assert standard_flow(site) == pytest.approx([CERTIFIED_FLOWS[6]], CERTIFIED)
    assert "2026-03-21" in flow(site).attrs["gas_source"]
    assert standard_flow(site, composition=in_percent(DAY1)) == pytest.approx([4000], CERTIFIED)


@pytest.mark.parametrize(
    ("arguments", "flags"),
    [
        ({}, ()),
        ({"relative_humidity_pct": 60}, ("--relative-humidity", "60%")),
        ({"absolute_humidity_g_m3": 4}, ("--absolute-humidity", "4g/m3")),
    ],
)
def test_frames_hold_what_the_commands_print(site, tmp_path, arguments, flags):
    printed = run_json("flow", site, "--meter", METER, "--dp", "25kPa", *POINT_FLAGS, *flags)
    assert_same(flow(site, **arguments), [printed])
    file = analyses_file(tmp_path, [1])
    printed = run_json("properties", "--composition", file, *POINT_FLAGS, *flags)
    assert_same(gasledger.gas_properties(in_percent(DAY1), **POINT, **arguments), [printed])


def test_a_given_humidity_is_as_good_as_one_in_the_site_file(site, tmp_path):
    (tmp_path / "wet").mkdir()
    wet = write_site(tmp_path / "wet", {"m.gas.humidity": {"kind": "relative", "value": "60 %"}})
    dry, moist = standard_flow(site, relative_humidity_pct=[0, 60])
    assert dry == pytest.approx(4000, CERTIFIED)
    assert [moist] == pytest.approx(standard_flow(wet), 1e-12)
    assert moist < dry


def test_a_gauge_pressure_is_never_guessed(tmp_path):
    site = write_site(tmp_path, GAUGE)
    found = standard_flow(site, pressure_mpa=0.602, pressure_kind="gauge")
    assert found == pytest.approx([4000], CERTIFIED)
    with pytest.warns(UserWarning, match="pressure_kind='gauge'") as heard:
        assert standard_flow(site) == pytest.approx([4000], CERTIFIED)
    assert heard[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        flow(site, pressure_kind="absolute")


@pytest.mark.parametrize(
    "dp",
    [
        25,
        [25.0],
        (Decimal(25),),
        np.float32(25),
        np.array(25),
        np.array([25], np.uint8),
        pd.Series([25], dtype="Int64"),
        pd.Series([25], dtype="float64[pyarrow]"),
    ],
    ids=repr,
)
def test_any_container_of_numbers_will_do(site, dp):
    assert standard_flow(site, dp_kpa=dp) == pytest.approx([4000], CERTIFIED)


@pytest.mark.parametrize(
    "dp",
    [
        [25, None],
        [25, np.nan],
        pd.Series([25, pd.NA], dtype="Int64"),
        np.ma.array([25, 9], mask=[0, 1]),
    ],
    ids=type,
)
def test_a_missing_reading_has_no_flow_and_a_flag(site, dp):
    found = flow(site, dp_kpa=dp)
    assert found["standard_flow_m3_h"].tolist() == pytest.approx(
        [4000, np.nan], CERTIFIED, nan_ok=True
    )
    assert found["flags"].tolist() == [(), ("input-failed",)]


def test_a_series_keeps_its_index_and_no_rows_give_no_rows(site):
    index = pd.date_range("2026-03-02", periods=2, freq="h")
    assert flow(site, dp_kpa=pd.Series([10, 25], index)).index.equals(index)
    assert flow(site, dp_kpa=[]).shape == (0, flow(site).shape[1])


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    return gasledger.load_site(write_site(tmp_path_factory.mktemp("site")))


@given(
    st.lists(
        st.tuples(st.floats(0, 30), st.floats(0.2, 1), st.floats(-10, 40)), min_size=2, max_size=4
    )
)
def test_a_row_does_not_depend_on_its_neighbours(loaded, rows):
    dp, p, t = zip(*rows, strict=True)
    together = standard_flow(loaded, dp_kpa=dp, pressure_mpa=p, temperature_c=t)
    alone = standard_flow(loaded, dp_kpa=dp[-1], pressure_mpa=p[-1], temperature_c=t[-1])
    assert together[-1:] == pytest.approx(alone, 1e-7)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"dp_kpa": "25"}, "`dp_kpa` takes a number"),
        ({"dp_kpa": pd.Series([25, "Bad"])}, "not text (in 1 of 2 rows, first at position 1)"),
        ({"dp_kpa": [True]}, "`dp_kpa` takes a number"),
        ({"dp_kpa": [[25]]}, "`dp_kpa` takes a number"),
        ({"dp_kpa": np.array([25], "m8[s]")}, "`dp_kpa` takes a number"),
        ({"dp_kpa": [25, np.inf]}, "first at position 1"),
        ({"dp_kpa": -1}, "`dp_kpa` must not be negative"),
        ({"dp_kpa": [1, 2], "temperature_c": [10]}, "dp_kpa has 2, temperature_c has 1"),
        ({"dp_kpa": pd.Series([1]), "temperature_c": pd.Series([10], [7])}, "different indexes"),
        ({"pressure_mpa": 0}, "`pressure_mpa` must be above zero"),
        ({"temperature_c": -300}, "`temperature_c` must be above absolute zero"),
        ({"pressure_kind": "barg"}, "pressure_kind"),
        ({"pressure_kind": "gauge"}, "no atmospheric_pressure"),
        ({"relative_humidity_pct": 120}, "`relative_humidity_pct` lies between 0 and 100"),
        ({"relative_humidity_pct": 50, "absolute_humidity_g_m3": 1}, "one humidity"),
        ({"composition": {"methane": 0.95, "nitrogen": 0.05}}, "in mol %"),
        ({"composition": {"methane": 95, "nitrogen": None}}, "nitrogen must be one number"),
    ],
)
def test_bad_input_is_refused_in_pythons_terms(site, given, words):
    with pytest.raises(gasledger.InputError) as refusal:
        flow(site, **given)
    assert words in str(refusal.value) and "--" not in str(refusal.value)
    assert set(refusal.value.options) <= set(signature(gasledger.flow).parameters)


def test_properties_are_those_of_pyaga8_at_the_given_standard_conditions():
    def density(kpa, celsius):
        gas, peer = pyaga8.Composition(), pyaga8.Gerg2008()
        gas.methane, gas.nitrogen = 0.95, 0.05
        peer.set_composition(gas)
        peer.pressure, peer.temperature = kpa, celsius + 273.15
        peer.calc_density(0)
        peer.calc_properties()
        return peer.d * peer.mm

    found = gasledger.gas_properties(
        {"methane": 95, "nitrogen": 5},
        pressure_mpa=[1, 5],
        temperature_c=10,
        model="gerg2008",
        standard_pressure_kpa=100,
        standard_temperature_c=0,
    )
    assert found["density_kg_m3"].tolist() == pytest.approx([density(1e3, 10), density(5e3, 10)])
    assert found["standard_density_kg_m3"][0] == pytest.approx(density(100, 0))


def test_a_normalised_sum_is_a_warning():
    with pytest.warns(UserWarning, match="99.50 %"):
        gasledger.gas_properties({"methane": 94.5, "nitrogen": 5}, **POINT)


def test_drift_gives_the_certified_flows_and_the_published_refit(site):
    found = gasledger.drift(site, METER, ANALYSES)
    assert found["standard_flow_m3_h"].tolist() == pytest.approx(CERTIFIED_FLOWS, CERTIFIED)
    assert found.index[found["refit"]].tolist() == [4]
    printed = run_json("drift", site, "--meter", METER, ANALYSES)
    assert_same(found.assign(time=found["time"].map(pd.Timestamp.isoformat)), printed)
    assert not (site.parent / "data").exists()


def test_an_ambiguous_file_names_the_argument_that_settles_it(site, tmp_path):
    file = analyses_file(tmp_path, {1: "02/03/2026 07:00"})
    with pytest.raises(gasledger.InputError, match="date_order='dmy'") as refusal:
        gasledger.drift(site, METER, file)
    assert refusal.value.options == ["date_order"]
    found = gasledger.drift(site, METER, file, date_order="dmy", timezone=ZoneInfo("UTC"))
    assert found["time"][0] == pd.Timestamp("2026-03-02T07:00Z")


def test_the_source_of_the_calorific_value_is_named(site, tmp_path):
    assert flow(site).attrs["calorific_value_source"] == "the composition"
    fixed = write_site(tmp_path, {"m.gas.calorific_value": "20 MJ/m3"})
    with pytest.warns(UserWarning, match="site file's calorific_value, 20 MJ/m3"):
        found = flow(fixed, composition=in_percent(DAY7))
    assert found.attrs["calorific_value_source"] == "the site file"
    assert found["energy_flow_mj_h"][0] == pytest.approx(20 * CERTIFIED_FLOWS[6], CERTIFIED)
