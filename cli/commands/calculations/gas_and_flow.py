"""Commands that calculate, and store nothing."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click
import numpy as np

from gasledger.cli.options import (
    FILE,
    in_site_zone,
    json_option,
    meter_option,
    quantity,
    site_argument,
)
from gasledger.cli.output import note, print_json, print_pairs, print_rows
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.analyses import AnalysisRow, read_analyses
from gasledger.compute.engine.meter import Inputs, calculate_exact
from gasledger.compute.flags import flag_names
from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import Composition, normalise
from gasledger.compute.gas.properties import check_composition, gas_properties
from gasledger.compute.refit.drift import Drift, check_drift
from gasledger.compute.spec import GasModel, GasSettings, MeterSpec, ReferenceConditions
from gasledger.config.errors import InputError
from gasledger.config.site import Site, load_site
from gasledger.service.history.analyses import checked_gas, sum_notes
from gasledger.storage.database.store import Store, has_store, now
from gasledger.storage.timeline import timeline

_SUM_TOLERANCE_PCT = 1.0
_pressure_option = click.option(
    "--pressure", type=quantity("pressure", positive=True), required=True, help="Absolute."
)
_temperature_option = click.option("--temperature", type=quantity("temperature"), required=True)


def _humidity_options(command: Any) -> Any:
    at_line = "Water per cubic metre at line conditions, such as 5g/m3."
    click.option("--absolute-humidity", type=quantity("density"), help=at_line)(command)
    return click.option("--relative-humidity", type=quantity("percentage"))(command)


@click.command()
@click.option("--composition", "file", type=FILE, required=True, help="A file of analyses.")
@_pressure_option
@_temperature_option
@click.option("--model", type=click.Choice(get_args(GasModel)), default="mr113", show_default=True)
@_humidity_options
@click.option("--standard-pressure", type=quantity("pressure"), default="101.325kPa")
@click.option("--standard-temperature", type=quantity("temperature"), default="20degC")
@click.option("--combustion-temperature", type=quantity("temperature"), default="25degC")
@json_option
@read_options
def properties(
    file: Path,
    pressure: float,
    temperature: float,
    model: GasModel,
    standard_pressure: float,
    standard_temperature: float,
    combustion_temperature: float,
    as_json: bool,
    reading: ReadOptions,
    **humidity: float | None,
) -> None:
    """Properties of a gas; of the newest analysis, if the file has several.

    Standard conditions are 101.325 kPa and 20 degC, with combustion at 25 degC, unless given.
    """
    settings = _with_humidity(GasSettings(model), **humidity)
    reference = ReferenceConditions(standard_pressure, standard_temperature, combustion_temperature)
    row = newest_analysis(file, reading)
    try:
        gas = normalise(row.fractions, _SUM_TOLERANCE_PCT)
        for text in check_composition(gas, settings):
            note(text)
    except InputError as error:
        raise InputError(f"{row.where}: {error}") from None
    heat = calorific_values(gas, settings, reference)
    found = gas_properties(gas, settings, reference, pressure, temperature)
    if math.isnan(found.density):
        raise InputError(f"{row.where}: {model} finds no gas phase {_at(pressure, temperature)}")
    (print_json if as_json else print_pairs)(
        {
            "model": model,
            "density_kg_m3": float(found.density),
            "standard_density_kg_m3": found.standard_density,
            "z": float(found.z),
            "isentropic_exponent": float(found.isentropic_exponent),
            "viscosity_pa_s": float(found.viscosity),
            "water_mole_fraction": float(found.water_mole_fraction),
            "joule_thomson_k_mpa": float(found.joule_thomson) * 1e6,
            "gross_calorific_value_mj_m3": heat.gross / 1e6,
            "gross_calorific_value_kwh_m3": heat.gross / 3.6e6,
            "net_calorific_value_mj_m3": heat.net / 1e6,
            "relative_density": heat.relative_density,
            "gross_wobbe_index_mj_m3": heat.gross_wobbe / 1e6,
            "net_wobbe_index_mj_m3": heat.net_wobbe / 1e6,
            "flags": flag_names(int(found.flags)),
        }
    )


@click.command()
@site_argument
@meter_option
@click.option("--dp", type=quantity("pressure"), required=True)
@_pressure_option
@_temperature_option
@click.option("--composition", "file", type=FILE, help="[default: the meter's present gas]")
@_humidity_options
@json_option
@read_options
def flow(
    site_path: Path,
    meter: str,
    dp: float,
    pressure: float,
    temperature: float,
    file: Path | None,
    as_json: bool,
    reading: ReadOptions,
    **humidity: float | None,
) -> None:
    """The flow that a meter would book now for these inputs, on the full model."""
    site, moment = load_site(site_path), now()
    spec = site.spec(meter)
    spec = replace(spec, gas=_with_humidity(spec.gas, **humidity))
    if spec.gas.humidity != "dry" and spec.gas.fixed_humidity is None:
        raise InputError(f"meter '{meter}' measures humidity; add --{spec.gas.humidity}-humidity")
    if dp < 0:
        raise InputError("--dp must not be negative")
    atmosphere = spec.instruments.atmosphere.pressure if spec.instruments.atmosphere else 0.0
    if reading.pressure_kind == "gauge":
        if not atmosphere:
            raise InputError(f"meter '{meter}' has no atmospheric_pressure; give an absolute one")
        pressure += atmosphere
    elif atmosphere and reading.pressure_kind is None:
        note("--pressure is taken as absolute; for a gauge reading add --pressure-kind gauge.")
    gas, gross = _gas_for(site, meter, spec, file, in_site_zone(reading, site), moment)
    inputs = np.array([[moment / 1000], [dp], [pressure - atmosphere], [temperature], [dp]])
    result = calculate_exact(spec, gas, Inputs(*inputs))
    standard_flow = 3600 * float(result.standard_flow[0])
    if math.isnan(standard_flow):
        cause = "the dp is not below it, or the model finds no gas phase"
        raise InputError(f"no flow follows {_at(pressure, temperature)}: {cause}")
    flowing = 1.0 if standard_flow else math.nan
    (print_json if as_json else print_pairs)(
        {
            "standard_flow_m3_h": standard_flow,
            "mass_flow_kg_s": float(result.mass_flow[0]),
            "energy_flow_mj_h": standard_flow * gross / 1e6,
            "energy_flow_kw": standard_flow * gross / 3.6e6,
            "reynolds": float(result.reynolds[0]),
            "expanded_uncertainty_pct": float(result.uncertainty_pct[0]) * flowing,
            "complete_uncertainty_pct": float(result.complete_uncertainty_pct[0]) * flowing,
            "flags": flag_names(int(result.flags[0])),
        }
    )


@click.command()
@site_argument
@click.argument("file", type=FILE)
@meter_option
@json_option
@read_options
def drift(site_path: Path, file: Path, meter: str, as_json: bool, reading: ReadOptions) -> None:
    """Check a file of analyses for drift, starting from the site file's gas.

    A dry run: each refit is taken as loaded at once, and nothing is stored.
    """
    site = load_site(site_path)
    spec, loaded = site.spec(meter), site.meter(meter).gas.fractions()
    analyses = read_analyses(file, in_site_zone(reading, site))
    notes, rows = analyses.notes + sum_notes(analyses.analyses), []
    for row in analyses.analyses:
        assert row.time is not None
        gas, mapped = checked_gas(site, meter, row.fractions, row.where)
        notes += mapped
        found = check_drift(spec, loaded, gas, row.time / 1000)
        loaded = gas if found.refit else loaded
        rows.append(drift_row(site, row.time, found))
    for text in dict.fromkeys(notes):
        note(text)
    if as_json:
        print_json(rows)
    else:
        print_rows(rows)


def drift_row(site: Site, time: int, found: Drift) -> dict[str, Any]:
    return {
        "time": site.iso_time(time),
        "standard_flow_m3_h": found.standard_flow * 3600,
        "drift_pct": found.drift_pct,
        "limit_pct": found.limit_pct,
        "refit": found.refit,
    }


def _with_humidity(
    settings: GasSettings, relative_humidity: float | None, absolute_humidity: float | None
) -> GasSettings:
    if relative_humidity is not None:
        if absolute_humidity is not None or not 0 <= relative_humidity <= 100:
            raise InputError("give one humidity; a relative one lies between 0 and 100 %")
        return replace(settings, humidity="relative", fixed_humidity=relative_humidity / 100)
    if absolute_humidity is not None:
        if absolute_humidity < 0:
            raise InputError("--absolute-humidity must not be negative")
        return replace(settings, humidity="absolute", fixed_humidity=absolute_humidity)
    return settings


def newest_analysis(file: Path, reading: ReadOptions) -> AnalysisRow:
    # Any zone gives the same order.
    found = read_analyses(file, replace(reading, timezone=reading.timezone or "UTC"), False)
    *earlier, newest = found.analyses
    if earlier and newest.time is None:
        raise InputError(f"{file} holds several analyses, and no times to tell the newest by")
    chosen = [f"Of {len(found.analyses)} analyses the newest is taken: {newest.where}."]
    for text in found.notes + sum_notes([newest]) + chosen * bool(earlier):
        note(text)
    return newest


def _gas_for(
    site: Site, meter: str, spec: MeterSpec, file: Path | None, reading: ReadOptions, moment: int
) -> tuple[Composition, float]:
    """The composition and its gross calorific value."""
    gas, measured = site.meter(meter).gas.fractions(), None
    if file:
        row = newest_analysis(file, reading)
        (gas, notes), measured = (
            checked_gas(site, meter, row.fractions, row.where),
            row.calorific_value,
        )
        for text in notes:
            note(text)
    elif has_store(site.data_dir):
        store = Store(site.data_dir)
        if analysis := timeline.analysis_at(store, meter, moment):
            gas, measured = analysis.composition, analysis.calorific_value
            note(f"The gas is that of the analysis of {site.local_time(analysis.time)}.")
        if timeline.settings_at(store, meter, moment):
            span = timeline.stretches(store, meter, moment, moment + 1)[0]
            measured = timeline.calorific_value_by_id(store, span.measured) or measured
    calculated = calorific_values(gas, spec.gas, spec.reference).gross
    return gas, measured or spec.gas.measured_calorific_value or calculated


def _at(pressure: float, temperature: float) -> str:
    return f"at {pressure / 1e6:g} MPa and {temperature - 273.15:g} degC"
