"""A table of calorimeter runs, with the bounds that catch a wrong unit."""

import math
from pathlib import Path

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.table import Column, Row, read_table
from gasledger.compute.metrology.calorimeter import (
    LEAST_RUNS,
    Run,
    gross_value,
    net_value,
    vapour_pressure,
    volume_factor,
)
from gasledger.config.errors import InputError, Option
from gasledger.config.units import Dimension

_MOST_RUNS = 1000
_GROSS_RANGE = (2e6, 150e6)  # blast-furnace gas to butane
_VOLUME_FACTOR_RANGE = (0.5, 1.3)
# Hydrogen's is 0.85, the lowest of any gas.
_LEAST_NET_SHARE = 0.75


def _optional(dimension: Dimension | None, *aliases: str) -> Column:
    return Column(aliases, dimension, optional=True)


_COLUMNS = {
    "water_mass": Column(("m_w", "маса води", "масса воды"), "mass"),
    "temperature_rise": _optional("temperature difference", "ΔT", "dT", "delta t"),
    "water_in": _optional("temperature", "t_in", "inlet temperature"),
    "water_out": _optional("temperature", "t_out", "outlet temperature"),
    "gas_volume": Column(("V", "об'єм газу", "объем газа"), "volume"),
    "volume_factor": _optional(None, "K"),
    "barometric_pressure": _optional("pressure", "p_baro", "барометричний тиск"),
    "gas_pressure": _optional("pressure", "p_gas", "тиск газу", "давление газа"),
    "gas_temperature": _optional("temperature", "t_gas", "температура газу", "температура газа"),
    "vapour_pressure": _optional("pressure", "p_vapour", "vapor pressure"),
    "condensate_mass": _optional("mass", "m_k", "маса конденсату", "масса конденсата"),
    "condensate_gas_volume": _optional("volume", "V_k"),
}


def read_runs(path: Path, reading: ReadOptions, meter_factor: float) -> list[Run]:
    rows, runs = read_table(path, reading, _COLUMNS), []
    if not LEAST_RUNS <= len(rows) <= _MOST_RUNS:
        raise InputError(
            f"{path}: a result takes {LEAST_RUNS} to {_MOST_RUNS} runs, not {len(rows)}"
        )
    for row in rows:
        try:
            runs.append(_checked(_run(row, reading)._replace(meter_factor=meter_factor)))
        except InputError as error:
            raise InputError(f"{row.where}: ", error) from None
    return runs


def _run(row: Row, reading: ReadOptions) -> Run:
    given = dict(row.numbers)
    if "temperature_rise" not in given:
        inlet, outlet = _needed(row, "temperature_rise", "water_in", "water_out")
        given["temperature_rise"] = outlet - inlet
    if "volume_factor" not in given:
        given["volume_factor"] = _volume_factor(row, reading)
    if ("condensate_mass" in given) != ("condensate_gas_volume" in given):
        raise InputError("condensate_mass and condensate_gas_volume go together; give both")
    values = {name: value for name, value in given.items() if name in Run._fields}
    for name, value in values.items():
        if not 1e-9 < value < 1e9:
            raise InputError(f"{name} must be above zero, and of a laboratory's size")
    return Run(**values)


def _volume_factor(row: Row, reading: ReadOptions) -> float:
    barometric, gauge, temperature = _needed(
        row, "volume_factor", "barometric_pressure", "gas_pressure", "gas_temperature"
    )
    if row.pressure_kinds.get("gas_pressure", reading.pressure_kind) == "absolute":
        gauge -= barometric
    if not 273.15 <= temperature <= 323.15:
        raise InputError("gas_temperature must lie between 0 and 50 degC; check its unit")
    if not 50e3 <= barometric <= 120e3:
        raise InputError("barometric_pressure must lie between 50 and 120 kPa; check its unit")
    if abs(gauge) > 20e3:
        raise InputError("gas_pressure is taken as gauge, within 20 kPa; check its unit and kind")
    vapour = row.numbers.get("vapour_pressure", vapour_pressure(temperature))
    if not 0 <= vapour <= 1.1 * vapour_pressure(temperature):
        raise InputError("vapour_pressure is not one that water has at gas_temperature")
    return volume_factor(barometric, gauge, vapour, temperature)


def _needed(row: Row, instead_of: str, *names: str) -> list[float]:
    if missing := [name for name in names if name not in row.numbers]:
        raise InputError(
            f"give {instead_of}, or else {', '.join(names)} (missing: {', '.join(missing)}); ",
            Option("column", "NAME=HEADER"),
            " names a column",
        )
    return [row.numbers[name] for name in names]


def _checked(run: Run) -> Run:
    low, high = _VOLUME_FACTOR_RANGE
    if not low <= run.volume_factor <= high:
        raise InputError(f"volume_factor is {run.volume_factor:.4g}, not within {low} to {high}")
    gross = gross_value(run).value
    if not _GROSS_RANGE[0] <= gross <= _GROSS_RANGE[1]:
        raise InputError(f"this run gives {gross / 1e6:.4g} MJ/m3, which no gas has; check units")
    if not math.isnan(run.condensate_mass) and net_value(run).value < _LEAST_NET_SHARE * gross:
        raise InputError("no gas gives this much condensate for its volume; check their units")
    return run
