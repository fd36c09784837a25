"""A hydraulic prover's error bound, its E_n, and the meter classes that it may verify."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy.special import stdtrit

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import check_names
from gasledger.collector.files.tables.table import Column, read_table
from gasledger.compute.metrology.prover import (
    LEAST_READINGS,
    METER_CLASSES,
    Comparison,
    ProverError,
    ProverLimits,
    prover_error,
    verifiable_classes,
)
from gasledger.config.errors import InputError, Message, Option

_READINGS = {
    "pressure": Column(("p", "тиск", "давление"), "pressure"),
    "temperature": Column(("t", "температура"), "temperature"),
}
_COMPARISONS = {
    "flow": Column(("flow rate", "q", "витрата", "расход"), "flow"),
    "reference_deviation": Column(("δ1", "delta1"), "percentage"),
    "reference_bound": Column(("ε1", "epsilon1"), "percentage"),
    "prover_deviation": Column(("δ2", "delta2"), "percentage"),
    "prover_bound": Column(("ε2", "epsilon2"), "percentage"),
}


def assess_prover(
    file: Path, comparison: Path | None, reading: ReadOptions, limits: ProverLimits
) -> dict[str, Any]:
    """`file` holds repeated readings, and `comparison` a transfer standard's results."""
    for name, limit in limits._asdict().items():
        if not 0 <= limit < 1e9:
            raise InputError(Option(f"{name}_error"), " is a limit, without a sign")
    check_names(reading, _READINGS | _COMPARISONS)
    pressures, temperatures = _read_readings(file, reading)
    comparisons = _read_comparisons(comparison, reading) if comparison else []
    found = prover_error(limits, pressures, temperatures)
    classes = verifiable_classes(found.result.bound, comparisons)
    student = float(stdtrit(len(pressures) - 1, 0.975))
    cautious = prover_error(limits, pressures, temperatures, student).result.bound
    warnings = []
    if verifiable_classes(cautious, comparisons) != classes:
        warnings.append(
            f"the verdict rests on t = 1.96; Student's t for {len(pressures)} readings gives a "
            f"bound of {cautious:.3f} %, so take more readings"
        )
    figures, verdict = _figures(found, len(pressures)), _verdict(classes, comparisons)
    rows = [
        {"flow_m3_h": each.flow * 3600, "e_n": each.normalised_error, "agrees": each.agrees}
        for each in comparisons
    ]
    outcome = {"meter_classes_pct": classes, "verdict": verdict, "warnings": warnings}
    return figures | {"comparison": rows} | outcome


def _only(reading: ReadOptions, names: Collection[str]) -> ReadOptions:
    """Options that name columns speak of both tables at once."""
    return replace(
        reading,
        columns={name: header for name, header in reading.columns.items() if name in names},
        units={name: unit for name, unit in reading.units.items() if name in names},
    )


def _read_readings(path: Path, reading: ReadOptions) -> tuple[list[float], list[float]]:
    rows = read_table(path, _only(reading, _READINGS), _READINGS)
    if len(rows) < LEAST_READINGS:
        raise InputError(f"{path}: the random error needs at least {LEAST_READINGS} readings")
    for row in rows:
        gauge = "gauge" in (row.pressure_kinds.get("pressure"), reading.pressure_kind)
        if gauge or not 50e3 <= row.numbers["pressure"] <= 10e6:
            raise InputError(f"{row.where}: the pressure must be absolute, from 50 kPa to 10 MPa")
        if not 233.15 <= row.numbers["temperature"] <= 353.15:
            raise InputError(f"{row.where}: the temperature must lie between -40 and 80 degC")
    return [row.numbers["pressure"] for row in rows], [row.numbers["temperature"] for row in rows]


def _read_comparisons(path: Path, reading: ReadOptions) -> list[Comparison]:
    rows = read_table(path, _only(reading, _COMPARISONS), _COMPARISONS)
    for row in rows:
        for name in ("flow", "reference_bound", "prover_bound"):
            if row.numbers[name] <= 0:
                raise InputError(f"{row.where}: {name} must be above zero")
    return [Comparison(**row.numbers) for row in rows]


def _figures(found: ProverError, readings: int) -> dict[str, Any]:
    result = found.result
    return {
        "readings": readings,
        "pressure_kpa": found.pressure / 1e3,
        "temperature_c": found.temperature - 273.15,
        "standard_volume_ratio": found.volume_ratio,
        **{f"{name}_limit_pct": limit for name, limit in found.limits._asdict().items()},
        "systematic_bound_pct": result.systematic,
        "systematic_deviation_pct": result.systematic_deviation,
        "random_deviation_pct": result.random_deviation,
        "total_deviation_pct": result.total_deviation,
        "coverage_factor": result.factor,
        "error_bound_pct": result.bound,
    }


def _verdict(classes: list[float], comparisons: list[Comparison]) -> str:
    if classes:
        return f"It may verify meters of class {' and '.join(f'{each:.1f} %' for each in classes)}."
    if not comparisons:
        return Message("No meter class can be given without ", Option("comparison"), ".")
    if failed := [f"{each.flow * 3600:g}" for each in comparisons if not each.agrees]:
        return f"It may verify no meters: E_n is above 1 at {', '.join(failed)} m3/h."
    return f"It may verify no meters: its error bound is above {max(METER_CLASSES.values())} %."
