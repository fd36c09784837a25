import re

import numpy as np
import pytest

from gasledger.compute.errors import InputError
from gasledger.compute.flags import Flag
from gasledger.compute.gas.properties import gas_properties
from gasledger.compute.gas.second_opinion import compare_models
from gasledger.compute.spec import GasSettings, ReferenceConditions
from support import third_party_file
from support.meters import DAY1, DAY7, boryslav_spec, mole_fractions, read_rows

MODELS = ["mr113", "gerg2008", "aga8-detail"]
NIST_NAMES = {"GERG-2008": "gerg2008", "DETAIL": "aga8-detail"}
METHANE = {"methane": 1.0}


def properties(composition, pressure, temperature, value=None, **settings):
    return gas_properties(
        composition, GasSettings(**settings), ReferenceConditions(), pressure, temperature, value
    )


def nist_point(row):
    gases = {r["gas"]: mole_fractions(r) for r in read_rows(third_party_file("aga8-gases.csv"))}
    conditions = float(row["p_MPa"]) * 1e6, float(row["T_K"])
    return properties(gases[row["gas"]], *conditions, model=NIST_NAMES[row["equation"]])


@pytest.mark.parametrize(
    ("gas", "density", "exponent", "viscosity", "standard_density"),
    [(DAY1, 6.9752, 1.334, 13.939e-6, 0.9666), (DAY7, 6.662, 1.336, 13.685e-6, 0.9232)],
)
def test_mr113_gives_the_certified_properties(gas, density, exponent, viscosity, standard_density):
    found = properties(gas, 0.7e6, 283.15)
    assert found.density == pytest.approx(density, rel=5e-5)
    assert found.isentropic_exponent == pytest.approx(exponent, abs=5e-4)
    assert found.viscosity == pytest.approx(viscosity, rel=1e-4)
    assert found.standard_density == pytest.approx(standard_density, abs=5e-5)
    assert found.flags == 0


def test_mr113_agrees_with_gerg_on_methane_at_every_pressure():
    p, t = np.meshgrid(np.linspace(0.1e6, 15e6, 7), np.linspace(263, 400, 5))
    ours, theirs = properties(METHANE, p, t), properties(METHANE, p, t, model="gerg2008")
    assert ours.density.shape == p.shape
    assert ours.density == pytest.approx(theirs.density, rel=5e-4)
    assert ours.isentropic_exponent == pytest.approx(theirs.isentropic_exponent, rel=8e-3)
    assert ours.joule_thomson == pytest.approx(theirs.joule_thomson, rel=2e-2)


def test_the_nist_test_point_within_2_ppm():
    rows = read_rows(third_party_file("aga8-test-point.csv"))
    assert len(rows) == 2
    for row in rows:
        found = nist_point(row)
        density = float(row["D_mol_l"]) * float(row["M_g_mol"])
        assert found.density == pytest.approx(density, rel=2e-6)
        assert found.z == pytest.approx(float(row["Z"]), rel=2e-6)
        assert found.isentropic_exponent == pytest.approx(float(row["kappa"]), rel=2e-6)
        assert found.joule_thomson == pytest.approx(float(row["JT_K_kPa"]) / 1e3, rel=2e-6)


def test_the_nist_table_within_2_ppm():
    rows = read_rows(third_party_file("aga8-five-gases.csv"))
    assert len(rows) == 240
    for row in rows:
        gas = nist_point(row)
        sound = np.sqrt(gas.isentropic_exponent * float(row["p_MPa"]) * 1e6 / gas.density)
        found = {"Z": gas.z, "w_m_s": sound}[row["quantity"]]
        assert found == pytest.approx(float(row["value"]), rel=2e-6), row


@pytest.mark.parametrize("model", MODELS)
def test_each_nist_gas_gives_a_result_or_a_named_refusal(model):
    p, t = np.meshgrid([0.1e6, 1e6, 6e6, 15e6], [250.0, 283.15, 350.0])
    rows, refused = read_rows(third_party_file("nist-natural-gases.csv")), 0
    for gas in map(mole_fractions, rows):
        try:
            found = properties(gas, p, t, model=model)
        except InputError as error:
            assert any(f"{name} (" in str(error) for name in gas)
            refused += 1
            continue
        unsolved = found.flags & Flag.NO_SOLUTION > 0
        for values in (found.density, found.z, found.isentropic_exponent, found.viscosity):
            assert ((values > 0) == ~unsolved).all()
        # Only cold or rich gases under pressure turn liquid.
        assert not unsolved[:, 0].any()
        assert not unsolved[1:].any() or gas["methane"] < 0.7
    assert len(rows) == 200
    assert refused <= (10 if model == "mr113" else 0)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("gas", "pressure"), [({"propane": 1.0}, 3e6), ({"carbon_dioxide": 1.0}, 8e6)]
)
def test_a_liquid_is_never_passed_off_as_gas(model, gas, pressure):
    found = properties(gas, [0.2e6, pressure], 270.0, model=model)
    assert np.isnan(found.density).tolist() == [False, True]
    assert (found.flags & Flag.NO_SOLUTION > 0).tolist() == [False, True]


@pytest.mark.parametrize(
    ("model", "pressure", "temperature"),
    [
        ("mr113", 1e6, 260.0),
        ("mr113", 16e6, 300.0),
        ("mr113", 0.09e6, 300.0),
        ("gerg2008", 40e6, 300.0),
        ("gerg2008", 1e6, 460.0),
        ("aga8-detail", 1e6, 360.0),
    ],
)
def test_outside_its_range_a_model_computes_and_flags(model, pressure, temperature):
    found = properties(METHANE, [1e6, pressure], [300.0, temperature], model=model)
    assert found.flags.tolist() == [0, Flag.OUTSIDE_MODEL_RANGE]
    assert (found.density > 0).all()


def test_aga8_detail_flags_a_composition_outside_its_range():
    assert properties(DAY1, 1e6, 300.0, model="aga8-detail").flags == Flag.OUTSIDE_MODEL_RANGE


@pytest.mark.parametrize(
    ("pressure", "expected"), [(1e6, 3.271e-3), (3.45e6, 1.030e-3), (6.9e6, 5.863e-4)]
)
def test_water_saturation_of_methane(pressure, expected):
    found = properties(METHANE, pressure, 298.15, 1.0, humidity="relative")
    assert found.water_mole_fraction == pytest.approx(expected, rel=5e-4)
    assert found.flags == Flag.WATER_SATURATED


# IAPWS vapour pressures; supercooled water at −10 °C would give 286.5 Pa.
@pytest.mark.parametrize(("temperature", "pascals"), [(263.15, 259.9), (293.15, 2339.3)])
def test_at_low_pressure_saturation_is_the_vapour_pressure_of_ice_or_water(temperature, pascals):
    found = properties(METHANE, 1e5, temperature, humidity="relative", fixed_humidity=1.0)
    assert found.water_mole_fraction * 1e5 == pytest.approx(pascals, rel=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_absolute_humidity_is_the_mass_of_water_in_a_cubic_metre(model):
    found = properties(METHANE, 1e6, 293.15, [0.0, 0.01, 1.0], humidity="absolute", model=model)
    water = found.density * (1 - found.dry_mass_share)
    assert water[:2] == pytest.approx([0.0, 0.01], rel=5e-4)
    saturated = properties(METHANE, 1e6, 293.15, 1.0, humidity="relative", model=model)
    assert found.water_mole_fraction[2] == pytest.approx(saturated.water_mole_fraction)
    assert found.flags.tolist() == [0, 0, Flag.WATER_SATURATED]
    dry = properties(METHANE, 1e6, 293.15, model=model)
    assert found.standard_density == dry.standard_density
    assert found.viscosity[0] == pytest.approx(dry.viscosity, rel=1e-12)


@pytest.mark.parametrize("model", MODELS)
def test_humidity_equals_the_same_water_in_the_analysis(model):
    wet = properties(DAY1, 1e6, 300.0, [0.2, 0.7], humidity="relative", model=model)
    x = float(wet.water_mole_fraction[1])
    analysed = {name: share * (1 - x) for name, share in DAY1.items()} | {"water": x}
    same = properties(analysed, 1e6, 300.0, model=model)
    assert (same.density, same.viscosity) == pytest.approx((wet.density[1], wet.viscosity[1]))


def test_a_missing_humidity_is_not_taken_as_dry():
    found = properties(METHANE, 1e6, 300.0, humidity="relative")
    assert np.isnan(found.density)
    assert found.flags == Flag.INPUT_FAILED


def test_a_humidity_for_a_dry_gas_is_refused():
    with pytest.raises(InputError, match="set to dry"):
        properties(METHANE, 1e6, 300.0, 0.5)


@pytest.mark.parametrize("model", MODELS)
def test_the_models_agree_at_the_boryslav_design_point(model):
    assert compare_models(boryslav_spec(gas={"model": model}), DAY1) is None


def test_the_second_opinion_warns_where_the_models_part():
    spec = boryslav_spec(design={"pressure": 12e6, "temperature": 263.0})
    warning = compare_models(spec, DAY1)
    assert "MR 113-03 differs from GERG-2008" in warning
    assert round(float(re.search(r"by (\S+) % in density", warning)[1]), 1) == 0.9


def test_the_second_opinion_on_a_gas_that_mr113_refuses():
    spec = boryslav_spec(gas={"model": "gerg2008"})
    assert compare_models(spec, {"methane": 0.9, "hydrogen": 0.1}) is None


def test_the_second_opinion_names_a_model_without_a_solution():
    spec = boryslav_spec(design={"pressure": 5e6})
    assert "MR 113-03 finds no gas phase" in compare_models(spec, {"propane": 1.0})
