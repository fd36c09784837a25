"""The flow that a meter would book now for given inputs, on the full property model."""

from dataclasses import replace

import numpy as np

from gasledger.collector.files.options import PressureKind
from gasledger.compute.arrays import Array
from gasledger.compute.engine.meter import Inputs, calculate_exact
from gasledger.compute.flags import Flag
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.site import Site
from gasledger.storage.database.store import now
from gasledger.storage.reading.columns import Columns, flag_column
from gasledger.storage.timeline.gas_in_force import GasInForce

from .conditions import GivenConditions, refuse_rows
from .gases import Note


def flow_columns(
    site: Site,
    meter: str,
    dp: Array,
    given: GivenConditions,
    pressure_kind: PressureKind | None,
    gas: GasInForce,
    note: Note,
) -> Columns:
    """A row that lacks an input has no flow, and is flagged; impossible inputs are refused."""
    spec = site.spec(meter)
    settings, humidity = given.with_humidity(spec.gas)
    spec = replace(spec, gas=settings)
    if settings.humidity != "dry" and settings.fixed_humidity is None and humidity is None:
        needed = Option(f"{settings.humidity}_humidity")
        raise InputError(f"meter '{meter}' measures humidity; add ", needed)
    refuse_rows(dp < 0, Option("dp"), " must not be negative")
    atmosphere = spec.instruments.added_pressure
    given = _absolute(given, meter, atmosphere, pressure_kind, note)
    given.refuse_impossible()
    time, pressure = np.full(len(dp), now() / 1000), given.pressure - atmosphere
    inputs = Inputs(time, dp, pressure, given.temperature, dp, humidity)
    result = calculate_exact(spec, gas.composition, inputs)
    flow, gross = 3600 * result.standard_flow, gas.calorific_value(spec)
    if (failed := np.isnan(flow) & (result.flags & np.uint32(Flag.INPUT_FAILED) == 0)).any():
        cause = "the dp is not below it, or the model finds no gas phase"
        refuse_rows(failed, f"no flow follows {given.at_first(failed)}: {cause}")
    flowing = np.where(flow > 0, 1.0, np.nan)
    return {
        "standard_flow_m3_h": flow,
        "mass_flow_kg_s": result.mass_flow,
        "energy_flow_mj_h": flow * gross / 1e6,
        "energy_flow_kw": flow * gross / 3.6e6,
        "reynolds": result.reynolds,
        "expanded_uncertainty_pct": result.uncertainty_pct * flowing,
        "complete_uncertainty_pct": result.complete_uncertainty_pct * flowing,
        "flags": flag_column(result.flags),
    }


def _absolute(
    given: GivenConditions, meter: str, atmosphere: float, kind: PressureKind | None, note: Note
) -> GivenConditions:
    if kind == "gauge":
        if not atmosphere:
            raise InputError(f"meter '{meter}' has no atmospheric_pressure; give an absolute one")
        refuse_rows(given.pressure <= -atmosphere, Option("pressure"), " must be above a vacuum")
        return replace(given, pressure=given.pressure + atmosphere)
    if atmosphere and kind is None:
        taken = " is taken as absolute; for a gauge reading add "
        note(Message(Option("pressure"), taken, Option("pressure_kind", "gauge"), "."))
    return given
