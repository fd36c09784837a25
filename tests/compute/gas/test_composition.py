import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasledger.compute.dp.materials import steel, steel_grades
from gasledger.compute.errors import InputError
from gasledger.compute.gas.composition import COMPONENTS, normalise
from gasledger.compute.gas.properties import check_composition, gas_properties
from gasledger.compute.spec import GasSettings, ReferenceConditions
from support.meters import DAY1


def properties(composition, **settings):
    return gas_properties(composition, GasSettings(**settings), ReferenceConditions(), 5e6, 290.0)


@given(st.dictionaries(st.sampled_from(COMPONENTS), st.floats(1e-6, 1), min_size=1))
def test_normalising_keeps_the_proportions(amounts):
    total = sum(amounts.values())
    result = normalise({name: 1.004 * x / total for name, x in amounts.items()}, 0.5)
    assert result == pytest.approx({name: x / total for name, x in amounts.items()})


def test_zeros_are_dropped_and_the_tolerance_is_inclusive():
    assert normalise({"methane": 0.995, "ethane": 0.0}, 0.5) == {"methane": 1.0}


@pytest.mark.parametrize(
    ("fractions", "message"),
    [
        ({"methane": 0.97}, "sum to 97 %"),
        ({"methane": 100.0}, "sum to 10000 %"),
        ({}, "sum to 0 %"),
        ({"methan": 1.0}, "unknown component 'methan'"),
        ({"methane": 1.1, "ethane": -0.1}, "ethane is negative"),
        ({"methane": math.nan}, "methane is nan"),
        ({"methane": math.inf}, "methane is inf"),
    ],
)
def test_a_bad_analysis_is_refused_by_name(fractions, message):
    with pytest.raises(InputError, match=message):
        normalise(fractions, 0.5)


@pytest.mark.parametrize("model", ["mr113", "gerg2008", "aga8-detail"])
def test_lumps_equal_the_analysis_written_out(model):
    lumped = {"methane": 0.997, "neopentane": 0.001, "hexane_plus": 0.002}
    settings = {
        "model": model,
        "hexane_plus_split": (("hexane", 0.6), ("heptane", 0.3), ("octane", 0.1)),
        "neopentane_as": "n_pentane",
    }
    written = {"n_pentane": 0.001, "hexane": 0.0012, "heptane": 0.0006, "octane": 0.0002}
    expected = properties({"methane": 0.997, **written}, model=model)
    assert properties(lumped, **settings).density == pytest.approx(expected.density, rel=1e-12)
    notes = " ".join(check_composition(lumped, GasSettings(**settings)))
    assert "60 % hexane" in notes
    assert "neopentane is taken as n_pentane" in notes
    assert "octane is taken as heptane" in notes


@pytest.mark.parametrize("split", [(("methane", 1.0),), (("hexane", 0.5),)])
def test_a_bad_split_is_refused(split):
    with pytest.raises(InputError, match="hexane_plus"):
        properties({"methane": 0.99, "hexane_plus": 0.01}, hexane_plus_split=split)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("helium", 0.005),
        ("hydrogen", 0.005),
        ("octane", 0.005),
        ("argon", 0.01),
        ("carbon_monoxide", 0.03),
    ],
)
def test_a_stand_in_holds_up_to_its_limit_and_is_refused_past_it(name, limit):
    gas = {"methane": 1 - limit, name: limit}
    ours, theirs = (
        gas_properties(gas, GasSettings(model), ReferenceConditions(), 5e6, 350.0)
        for model in ("mr113", "gerg2008")
    )
    assert ours.standard_density == pytest.approx(theirs.standard_density, rel=1e-4)
    assert ours.density == pytest.approx(theirs.density, rel=2e-3)
    too_much = {"methane": 1 - 1.1 * limit, name: 1.1 * limit}
    for call in (lambda: check_composition(too_much, GasSettings()), lambda: properties(too_much)):
        with pytest.raises(InputError, match=f"{name}.*gerg2008"):
            call()


def test_a_gas_of_the_models_own_components_needs_no_note():
    assert check_composition(DAY1, GasSettings()) == []


def test_water_alone_is_refused():
    with pytest.raises(InputError, match="nothing but water"):
        check_composition({"water": 1.0}, GasSettings())


@pytest.mark.parametrize("grade", ["12Х18Н10Т", "12х18н10т", "12X18H10T", " 12x18h10t "])
def test_a_steel_is_found_however_it_is_typed(grade):
    assert (steel(grade).name, steel(grade).a0) == ("12Х18Н10Т", 16.206)


def test_every_listed_steel_is_found_and_no_other():
    assert [steel(grade).name for grade in steel_grades()] == steel_grades()
    assert steel("316L") is None
