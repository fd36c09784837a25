"""The table of property models, and a model that is added to it by one entry."""

import pickle

import numpy as np
import pytest
from fluids.flow_meter import differential_pressure_meter_solver

from gasledger.compute.errors import InputError
from gasledger.compute.flags import Flag
from gasledger.compute.gas.models import MODELS
from gasledger.compute.gas.properties import Gas, check_composition, gas_properties
from gasledger.compute.gas.property_model import EquationOfState, PropertyModel, State
from gasledger.compute.gas.second_opinion import compare_models
from gasledger.compute.spec import GasSettings, ReferenceConditions
from gasledger.config.meter.gas import GasSection
from gasledger.config.site import load_site
from support.command import run_json
from support.meters import DAY1, boryslav_spec
from support.sites import METER, import_lines, sample_lines, volumes, write_site

# By hand: M = 0.75·16 + 0.25·28 = 19 g/mol, and ρ = pM/(RT) with R = 8.314 J/(mol·K).
TOY_GAS = {"methane": 0.75, "nitrogen": 0.25}
DENSITY = 5.456972  # at 0.7 MPa and 20 °C: 13300/2437.2491
STANDARD_DENSITY = 0.7898967  # at 101.325 kPa and 20 °C: 1925.175/2437.2491


class IdealGas(EquationOfState):
    def __init__(self, dry):
        grams = {"methane": 16, "nitrogen": 28, "argon": 40}
        self.dry_mass = sum(x * grams[name] for name, x in dry.items()) / 1000

    def molar_mass(self, water):
        return (1 - water) * self.dry_mass + water * 0.018

    def state(self, water, pressure, temperature):
        one = np.ones_like(pressure)
        return State(pressure / (8.314 * temperature), one, 1.3 * one, 0 * one)


IDEAL_GAS = PropertyModel("The ideal gas", (0.0, 2e6), (200.0, 400.0), IdealGas)


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "ideal", IDEAL_GAS)
    gas = {"m.gas.model": "ideal", "m.gas.composition": {"methane": 75, "nitrogen": 25}}
    return write_site(tmp_path, gas | {"m.standard": "iso-5167"})


def flow_by_fluids():
    """In standard m³/h at 25 kPa, 0.7 MPa and 20 °C, where the diameters are those of the file."""
    # The viscosity is from CoolProp. An error of 3 % in it moves the flow by under 0.01 %.
    mass_flow = differential_pressure_meter_solver(
        D=0.1, D2=59.864e-3, P1=0.7e6, P2=0.675e6, rho=DENSITY, mu=12.37e-6, k=1.3,
        meter_type="ISO 5167 orifice", taps="corner",
    )  # fmt: skip
    return 3600 * mass_flow / STANDARD_DENSITY


def test_a_new_model_gives_the_properties_of_a_site_files_gas(site):
    gas = load_site(site).file.meters[METER].gas
    found = gas_properties(gas.fractions(), gas.spec(), ReferenceConditions(), [0.7e6, 3e6], 293.15)
    assert found.density[0] == pytest.approx(DENSITY, rel=1e-6)
    assert found.standard_density == pytest.approx(STANDARD_DENSITY, rel=1e-6)
    assert (found.z[0], found.isentropic_exponent[0]) == (1, 1.3)
    assert found.flags.tolist() == [0, Flag.OUTSIDE_MODEL_RANGE]


def test_a_new_model_gives_a_meters_flow(site):
    point = "--dp", "25kPa", "--pressure", "0.7MPa", "--temperature", "20degC"
    found = run_json("flow", site, "--meter", METER, *point)
    assert found["standard_flow_m3_h"] == pytest.approx(flow_by_fluids(), rel=1e-4)


def test_a_new_model_is_stored_and_books_volumes(site):
    import_lines(site, sample_lines("2026-03-02T08:00:00+02:00", 3600, values="25,0.7,20"))
    booked = sum(row["volume_m3"] for row in volumes(site, "hour"))
    assert booked == pytest.approx(flow_by_fluids(), rel=1e-4)


def test_a_new_model_gets_a_second_opinion(site):
    warning = compare_models(boryslav_spec(gas={"model": "ideal"}), TOY_GAS)
    assert warning.startswith("The ideal gas differs from GERG-2008")


def test_a_new_models_limits_are_checked_and_named(monkeypatch):
    narrow = IDEAL_GAS._replace(
        composition_ranges={("nitrogen",): (0.0, 0.2)},
        stand_ins={"argon": "nitrogen"},
        stand_in_limits={("argon",): 0.02},
    )
    monkeypatch.setitem(MODELS, "narrow", narrow)
    settings = GasSettings("narrow")
    assert check_composition(TOY_GAS | {"methane": 0.74, "argon": 0.01}, settings) == [
        "argon is taken as nitrogen, with its own molar mass",
        "nitrogen (25 mol %) is outside the range of The ideal gas, 0 to 20 mol %",
    ]
    with pytest.raises(InputError, match=r"The ideal gas has no argon.*at most 2 mol %.*gerg2008"):
        check_composition({"methane": 0.97, "argon": 0.03}, settings)


def test_the_schema_lists_the_tables_names(site):
    listed = GasSection.model_json_schema()["properties"]["model"]["enum"]
    assert listed == list(MODELS)
    assert "ideal" in listed


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("gerg-2008", "'gerg-2008' is not possible here; did you mean 'gerg2008'"),
        ("srk", "'srk' is not possible here; choose from mr113, gerg2008, aga8-detail"),
        (["mr113"], "is not possible here; did you mean 'mr113'"),
    ],
)
def test_a_wrong_name_in_a_site_file_gets_a_hint(tmp_path, written, message):
    with pytest.raises(InputError, match=message):
        load_site(write_site(tmp_path, {"m.gas.model": written}))


def test_a_wrong_name_in_a_program_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="unknown property model 'srk'; known: mr113, gerg2008"):
        Gas(DAY1, GasSettings("srk"), ReferenceConditions())


@pytest.mark.parametrize("name", MODELS)
def test_each_models_alternatives_are_other_models_of_the_table(name):
    assert MODELS[name].alternatives
    assert set(MODELS[name].alternatives) <= MODELS.keys() - {name}


@pytest.mark.parametrize("name", MODELS)
def test_a_gas_can_be_sent_to_another_process(name):
    gas = Gas(DAY1, GasSettings(name), ReferenceConditions())
    copy = pickle.loads(pickle.dumps(gas))
    assert copy.properties(1e6, 300.0).density == gas.properties(1e6, 300.0).density
