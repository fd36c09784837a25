"""Each setting of the site file reaches the booked totals."""

import fluids
import pytest

from support import third_party_file
from support.command import run, run_json
from support.sites import (
    CERTIFIED,
    METER,
    import_lines,
    sample_lines,
    volumes,
    write_samples,
    write_site,
)

START = "2026-03-02T07:00+02:00"


def booked_hour(folder, changes, values="25,0.7,10", columns=""):
    site = write_site(folder, changes)
    header = f"time,dp_kpa,pressure_mpa,temperature_c{columns}"
    file = write_samples(folder / "s.csv", sample_lines(START, 3600, 60, values), header)
    run("import", "samples", site, "--meter", METER, file)
    return volumes(site, "hour")[0]


@pytest.mark.parametrize(
    ("kind", "peer"),
    [
        ("orifice", fluids.ISO_5167_ORIFICE),
        ("isa-1932-nozzle", fluids.ISA_1932_NOZZLE),
        ("long-radius-nozzle-high", fluids.LONG_RADIUS_NOZZLE),
        ("venturi-nozzle", fluids.VENTURI_NOZZLE),
        ("venturi-cast", fluids.AS_CAST_VENTURI_TUBE),
    ],
)
def test_elements_in_plain_iso_5167_agree_with_fluids(tmp_path, kind, peer):
    rigid = {"m.element.material": "0 /K", "m.pipe.material": "0 /K"}
    hour = booked_hour(tmp_path, rigid | {"m.standard": "iso-5167", "m.element.type": kind})
    # The gas is the certified program's.
    gas = {"rho": 6.9752, "mu": 13.939e-6, "k": 1.334, "P1": 7e5, "P2": 6.75e5}
    expected = fluids.differential_pressure_meter_solver(
        D=0.1, D2=0.059864, meter_type=peer, taps="corner", **gas
    )
    assert hour["mass_kg"] == pytest.approx(3600 * expected, CERTIFIED)


@pytest.mark.parametrize(
    ("written", "kelvin"), [("0 degC", 273.15), ("15 degC", 288.15), ("60 degF", 288.706)]
)
def test_standard_conditions_change_the_volume_and_not_the_mass(tmp_path, written, kelvin):
    hour = booked_hour(tmp_path, {"site.standard_conditions.temperature": written})
    assert hour["mass_kg"] == pytest.approx(4000 * 0.9666, 2 * CERTIFIED)
    # As an ideal gas; over these 20 K its Z changes by under 0.05 %.
    assert hour["volume_m3"] == pytest.approx(4000 * kelvin / 293.15, 5e-4)


def test_a_stacked_pair_takes_the_low_range(tmp_path):
    no_source = {f"m.inputs.{name}.source": None for name in ("dp", "pressure", "temperature")}
    low = {"m.inputs.dp_low": {"range": ["0 kPa", "2.5 kPa"], "accuracy": "0.075 %"}}
    hour = booked_hour(tmp_path, no_source | low, "0.96,0.7,10,0.9743", ",dp_low_kpa")
    assert (hour["volume_m3"], hour["flags"]) == (
        pytest.approx(799.99, CERTIFIED),
        ["low-range-dp", "input-frozen"],
    )
    assert hour["expanded_uncertainty_pct"] < 0.65  # 1.12 % with the main transmitter alone


def test_a_measured_humidity_gives_what_a_fixed_one_does(tmp_path_factory):
    no_source = {f"m.inputs.{name}.source": None for name in ("dp", "pressure", "temperature")}
    fixed = {"m.gas.humidity": {"kind": "relative", "value": "100 %"}}
    live = no_source | {"m.gas.humidity": {"kind": "relative"}}
    first = booked_hour(tmp_path_factory.mktemp("fixed"), fixed)
    second = booked_hour(tmp_path_factory.mktemp("live"), live, "25,0.7,10,100", ",humidity %")
    assert second["volume_m3"] == pytest.approx(first["volume_m3"], 1e-5)
    # 0.18 % of the molecules are water, which also makes the gas 0.04 % lighter.
    assert first["volume_m3"] == pytest.approx(4000 * (1 - 0.0018 + 0.0002), 1e-4)
    assert first["flags"][0] == second["flags"][0] == "water-saturated"


def test_a_plant_historians_export_yields_analyses_that_flow_is_booked_with(tmp_path):
    site = write_site(tmp_path, {"m.gas.model": "gerg2008", "site.timezone": "America/Sao_Paulo"})
    done = run_json(
        "import", "analyses", site, "--meter", METER, third_party_file("historian-export.csv")
    )
    newest = run_json("analyses", site, "--meter", METER)[-1]
    import_lines(site, sample_lines(START, 60))
    assert done["added"] > 0
    assert volumes(site, "hour")[0]["first_analysis"] == newest["time"]
