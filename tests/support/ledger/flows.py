"""All that the model takes from the product: a flow, a density and a calorific value."""

import csv
import tempfile
from functools import cache
from pathlib import Path

import gasledger
from support.sites import ANALYSES, METER, write_site

CUTOFF = 0.02  # kPa, as in the example site
_ROWS = list(csv.DictReader(ANALYSES.read_text().splitlines()))
COMPONENTS = [name for name in _ROWS[0] if name != "time"]
GASES = {n: {name: float(_ROWS[n - 1][name]) for name in COMPONENTS} for n in (1, 2, 5, 7)}
GASES["light"] = dict.fromkeys(COMPONENTS, 0.0) | {"methane": 99.0, "nitrogen": 1.0}
FIRST_GAS = 1  # the example site's


@cache
def _site(bore):
    with tempfile.TemporaryDirectory() as folder:
        return gasledger.load_site(write_site(Path(folder), {"m.element.bore": f"{bore} mm"}))


@cache
def flow(dp, pressure, temperature, bore, gas):
    """In m³/s on the full property model, or None. A stopped line needs only its dp."""
    if dp is not None and dp < CUTOFF:
        return 0.0
    if None in (dp, pressure, temperature):
        return None
    inputs = {"dp_kpa": dp, "pressure_mpa": pressure, "temperature_c": temperature}
    frame = gasledger.flow(_site(bore), METER, composition=GASES[gas], **inputs)
    return float(frame["standard_flow_m3_h"][0]) / 3600


@cache
def _properties(gas):
    return gasledger.gas_properties(GASES[gas], pressure_mpa=0.7, temperature_c=10).iloc[0]


def density(gas):
    return float(_properties(gas)["standard_density_kg_m3"])


@cache
def calorific_value(gas):
    return float(_properties(gas)["gross_calorific_value_mj_m3"])
