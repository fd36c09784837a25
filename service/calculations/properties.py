"""A gas's properties at given conditions."""

from typing import Any

import numpy as np

from gasledger.compute.flags import Flag
from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import Composition, normalise
from gasledger.compute.gas.models import model_named
from gasledger.compute.gas.properties import check_composition, gas_properties
from gasledger.compute.spec import GasSettings, ReferenceConditions
from gasledger.config.errors import InputError
from gasledger.storage.reading.columns import Columns, flag_column

from .conditions import GivenConditions, refuse_rows
from .gases import SUM_TOLERANCE_PCT, Note


def property_columns(
    fractions: Composition,
    where: str,
    model: str,
    reference: ReferenceConditions,
    given: GivenConditions,
    note: Note,
) -> Columns:
    """`where` names the analysis in errors."""
    model_named(model)  # its error is not the analysis's
    settings, humidity = given.with_humidity(GasSettings(model))
    given.refuse_impossible()
    try:
        gas = normalise(fractions, SUM_TOLERANCE_PCT)
        for text in check_composition(gas, settings):
            note(text)
    except InputError as error:
        raise InputError(f"{where}: ", error) from None
    heat = calorific_values(gas, settings, reference)
    found = gas_properties(gas, settings, reference, given.pressure, given.temperature, humidity)
    if (failed := found.flags & np.uint32(Flag.NO_SOLUTION) != 0).any():
        refuse_rows(failed, f"{where}: {model} finds no gas phase {given.at_first(failed)}")
    columns: dict[str, Any] = {
        "model": model,
        "density_kg_m3": found.density,
        "standard_density_kg_m3": found.standard_density,
        "z": found.z,
        "isentropic_exponent": found.isentropic_exponent,
        "viscosity_pa_s": found.viscosity,
        "water_mole_fraction": found.water_mole_fraction,
        "joule_thomson_k_mpa": found.joule_thomson * 1e6,
        "gross_calorific_value_mj_m3": heat.gross / 1e6,
        "gross_calorific_value_kwh_m3": heat.gross / 3.6e6,
        "net_calorific_value_mj_m3": heat.net / 1e6,
        "relative_density": heat.relative_density,
        "gross_wobbe_index_mj_m3": heat.gross_wobbe / 1e6,
        "net_wobbe_index_mj_m3": heat.net_wobbe / 1e6,
        "flags": flag_column(found.flags),
    }
    return {name: np.broadcast_to(values, len(failed)) for name, values in columns.items()}
