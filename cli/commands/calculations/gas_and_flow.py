"""Commands that calculate, and store nothing."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from gasledger.cli.options import (
    FILE,
    json_option,
    meter_option,
    quantity,
    site_argument,
)
from gasledger.cli.output import note, print_json, print_pairs, print_rows
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.compute.gas.models import MODELS
from gasledger.compute.spec import GasSettings, ReferenceConditions
from gasledger.config.site import load_site
from gasledger.service.calculations.conditions import GivenConditions
from gasledger.service.calculations.drift import dry_run
from gasledger.service.calculations.flow import flow_columns
from gasledger.service.calculations.gases import chosen_gas, named, newest_analysis
from gasledger.service.calculations.properties import property_columns
from gasledger.storage.database.store import now
from gasledger.storage.reading.columns import Columns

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
@click.option(
    "--model", type=click.Choice(list(MODELS)), default=GasSettings.model, show_default=True
)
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
    model: str,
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
    reference = ReferenceConditions(standard_pressure, standard_temperature, combustion_temperature)
    row, given = newest_analysis(file, reading, note), _one_row(pressure, temperature, humidity)
    _print(property_columns(row.fractions, row.where, model, reference, given, note), as_json)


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
    """The flow that a meter would book now for these inputs, on the full model.

    For a gauge reading, add --pressure-kind gauge.
    """
    site, given = load_site(site_path), _one_row(pressure, temperature, humidity)
    gas = chosen_gas(site, meter, now(), file, reading, note)
    columns = flow_columns(site, meter, np.array([dp]), given, reading.pressure_kind, gas, note)
    if gas.analysis_time is not None:
        note(f"The gas is that of {named(site, gas).source}.")
    _print(columns, as_json)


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
    rows = dry_run(load_site(site_path), meter, file, reading, note)
    (print_json if as_json else print_rows)(rows)


def _one_row(
    pressure: float, temperature: float, humidity: dict[str, float | None]
) -> GivenConditions:
    given = {name: np.array([value]) for name, value in humidity.items() if value is not None}
    return GivenConditions(np.array([pressure]), np.array([temperature]), **given)


def _print(columns: Columns, as_json: bool) -> None:
    (print_json if as_json else print_pairs)({name: one.item() for name, one in columns.items()})
