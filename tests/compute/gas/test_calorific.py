import pytest

from gasledger.compute.errors import InputError
from gasledger.compute.gas.calorific import calorific_values, iso6976
from gasledger.compute.gas.composition import COMPONENTS
from gasledger.compute.spec import GasSettings, ReferenceConditions
from support import third_party_file
from support.meters import read_rows

SIXTY_F = 273.15 + 140 / 9
NAMES = {"n_hexane": "hexane"}


def kelvin(text):
    return SIXTY_F if text == "15.55" else 273.15 + float(text)


def test_all_22_results_of_annex_d():
    rows = read_rows(third_party_file("iso6976-annex-d.csv"))
    assert len(rows) == 22
    for row in rows:
        pairs = row["mole_fractions"].replace(" ", "_").replace("-", "_").split(";")
        gas = {NAMES.get(name, name): float(x) for name, x in (pair.split("=") for pair in pairs)}
        temperatures = kelvin(row["t_metering_C"]), kelvin(row["t_combustion_C"])
        reference = ReferenceConditions(101325.0, *temperatures)
        # The billed gas is dry, so the standard's wet example goes to the function below it.
        wet = "water" in gas
        v = iso6976(gas, reference) if wet else calorific_values(gas, GasSettings(), reference)
        found = {
            "M": v.molar_mass * 1e3,
            "Z": v.z,
            "Hcg": v.gross_molar / 1e3,
            "Hmg": v.gross / v.density / 1e6,
            "Hvg": v.gross / 1e6,
            "Hvn": v.net / 1e6,
            "D": v.density,
            "G": v.relative_density,
            "Wg": v.gross_wobbe / 1e6,
            "Wn": v.net_wobbe / 1e6,
        }[row["quantity"]]
        decimals = len(row["published"].split(".")[1])
        assert f"{found:.{decimals}f}" == row["published"], row


# Real methane as ISO 6976:1995 tabulates its ideal values, over Z.
@pytest.mark.parametrize(
    ("metering", "combustion", "gross"),
    [
        (273.15, 298.15, 39.735 / 0.9976),
        (288.15, 288.15, 37.706 / 0.998),
        (293.15, 298.15, 37.024 / 0.9981),
    ],
)
def test_methane_at_the_usual_conditions(metering, combustion, gross):
    reference = ReferenceConditions(101325.0, metering, combustion)
    found = calorific_values({"methane": 1.0}, GasSettings(), reference)
    assert found.gross / 1e6 == pytest.approx(gross, rel=2e-4)


@pytest.mark.parametrize("name", COMPONENTS)
def test_every_component_has_its_constants(name):
    reference = ReferenceConditions(101325.0, SIXTY_F, SIXTY_F)
    found = calorific_values(
        {"methane": 0.99} | {name: 0.01 + 0.99 * (name == "methane")}, GasSettings(), reference
    )
    assert 33e6 < found.net < found.gross < 41e6


def test_water_in_the_analysis_is_not_billed():
    wet, dry = (
        calorific_values(gas, GasSettings(), ReferenceConditions())
        for gas in ({"methane": 0.98, "water": 0.02}, {"methane": 1.0})
    )
    assert wet == dry


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"temperature": 298.15}, "metering temperature of 25 °C"),
        ({"combustion_temperature": 283.15}, "combustion temperature of 10 °C"),
        ({"pressure": 2e5}, "not 200 kPa"),
    ],
)
def test_conditions_that_the_tables_lack_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        calorific_values({"methane": 1.0}, GasSettings(), ReferenceConditions(**change))
