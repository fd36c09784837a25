"""A calorific value from water-calorimeter runs, and billing a meter by it."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gasledger.collector.files.options import ReadOptions
from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import normalise
from gasledger.compute.metrology.calorimeter import (
    REFERENCE,
    Measurement,
    Run,
    calibration_factors,
    measure,
)
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.site import Site
from gasledger.config.units import UNITS, Dimension
from gasledger.service.calculations.gases import SUM_TOLERANCE_PCT, Note, meter_gas, newest_analysis
from gasledger.service.history.corrections import enter_measured_value
from gasledger.service.history.site_changes import ledger_for
from gasledger.service.ledger import required_text
from gasledger.service.recalculation.changes import Correction, Terms

from .calorimeter_runs import read_runs

Figures = dict[str, Any]
_FACTOR_RANGE = (0.9, 1.1)
# Further than this from the meter's analysis, it is more likely another meter's gas.
_MOST_DIFFERENCE_PCT = 5.0
INPUT_UNITS: dict[str, tuple[Dimension, str]] = {
    "water_mass": ("mass", "g"),
    "temperature_rise": ("temperature difference", "K"),
    "gas_volume": ("volume", "dm3"),
    "condensate_mass": ("mass", "g"),
    "condensate_gas_volume": ("volume", "dm3"),
}
_FIXED_UNITS = {"specific_heat": ("J/(g K)", 1e3), "condensation_heat": ("kJ/g", 1e6)}


class Calorimetry(NamedTuple):
    file: Path
    gross: Measurement
    net: Measurement | None
    failures: list[str]  # of the check of repeatability
    warnings: list[str]  # with the failures
    figures: Figures


def measure_runs(
    file: Path,
    reading: ReadOptions,
    limits: Run,
    meter_error: float,
    known_factors: tuple[float | None, float | None],
    calibration: tuple[Path, Path] | None,
    note: Note,
) -> Calorimetry:
    """The gross and net factors are known, or come from a `calibration`: runs, and their gas."""
    gross_factor, net_factor = known_factors
    meter_factor = _plausible(
        Message("the factor of ", Option("meter_error")), 1 - meter_error / 100
    )
    runs = read_runs(file, reading, meter_factor)
    if calibration:
        if gross_factor is not None or net_factor is not None:
            raise InputError(
                Option("calibration"), " finds the factors; leave out one or the other"
            )
        gross_factor, net_factor = _calibrated(*calibration, reading, meter_factor, note)
    factors = {
        "gross_factor": _plausible("the gross factor", gross_factor),
        "net_factor": _plausible("the net factor", net_factor),
    }
    runs = [run._replace(**factors) for run in runs]
    gross, net = measure(runs, limits)
    failures = _failures("gross", gross) + (_failures("net", net) if net else [])
    warnings = failures + [
        f"the {name} value is not calibrated: its factor is taken as 1"
        for name, found, factor in (("gross", gross, gross_factor), ("net", net, net_factor))
        if found and factor is None
    ]
    if net is None:
        warnings.append("no run has condensate_mass and condensate_gas_volume, so no net value")
    result: Figures = factors | {"meter_factor": meter_factor, "repeatable": not failures}
    result |= {"gross": _figures(gross, limits), "net": net and _figures(net, limits)}
    return Calorimetry(file, gross, net, failures, warnings, result)


def bill_by_it(
    site: Site,
    meter: str,
    moment: int,
    found: Calorimetry,
    actor: str,
    accept_difference: bool,
    reason: str | None = None,
    adjust: bool = False,
    dry_run: bool = False,
) -> Correction:
    """From the moment of sampling on. A doubtful value is refused before the store is touched."""
    compared = compare_with_meter(site, meter, moment, found)
    if found.failures:
        raise InputError(f"nothing was stored: {found.failures[0]}")
    if abs(apart := compared["difference_pct"]) > _MOST_DIFFERENCE_PCT and not accept_difference:
        raise InputError(
            f"nothing was stored: the value is {apart:+.1f} % from that of the meter's "
            "analysis; if this is the meter's gas, add ",
            Option("accept_difference"),
        )
    source = required_text(f"the calorimeter runs in {found.file.name}", "the file's name")
    terms = Terms(actor, reason or f"calorific value from {source}", adjust, dry_run)
    with ledger_for(site.path, actor, dry_run, [meter]) as ledger:
        value = compared["site_gross_mj_m3"] * 1e6
        return enter_measured_value(ledger, meter, moment, value, source, terms)


def shown_unit(name: str) -> tuple[str, float]:
    """The unit in which an input is shown, and its size."""
    if name in INPUT_UNITS:
        dimension, unit = INPUT_UNITS[name]
        return unit, UNITS[dimension][unit].factor
    return _FIXED_UNITS.get(name, ("", 1.0))


def _plausible(name: str, factor: float | None) -> float:
    low, high = _FACTOR_RANGE
    if factor is not None and not low <= factor <= high:
        raise InputError(name, f" is {factor:.4g}; a working apparatus has {low} to {high}")
    return factor or 1.0


def _calibrated(
    runs: Path, analysis: Path, reading: ReadOptions, meter_factor: float, note: Note
) -> tuple[float, float | None]:
    measured = read_runs(runs, reading, meter_factor)
    # Options that name columns speak of the tables of runs.
    plain = replace(reading, columns={}, units={}, ignored_columns=(), sheet=None)
    fractions = newest_analysis(analysis, plain, note).fractions
    try:
        return calibration_factors(measured, normalise(fractions, SUM_TOLERANCE_PCT))
    except InputError as error:
        raise InputError(Option("calibration", f"{runs} {analysis}"), ": ", error) from None


def _failures(name: str, found: Measurement) -> list[str]:
    return [
        f"run {n + 1} lies {abs(found.runs[n] - found.mean) / 1e6:.3f} MJ/m3 from the {name} mean "
        f"and {found.tolerance / 1e6:.3f} is allowed, so the result is not valid"
        for n in found.outliers
    ]


def _figures(found: Measurement, limits: Run) -> Figures:
    budget = []
    for name, contribution in found.contributions.items():
        unit, size = shown_unit(name)
        budget.append(
            {"input": name, "limit": getattr(limits, name) / size, "unit": unit}
            | {"sensitivity_mj_m3": found.sensitivities[name] * size / 1e6}
            | {"uncertainty_mj_m3": contribution / 1e6}
        )
    return {
        "value_mj_m3": found.value / 1e6,
        "expanded_uncertainty_mj_m3": found.expanded_uncertainty / 1e6,
        "runs_mj_m3": [run / 1e6 for run in found.runs],
        "mean_mj_m3": found.mean / 1e6,
        "allowed_deviation_mj_m3": found.tolerance / 1e6,
        "type_a_mj_m3": found.type_a / 1e6,
        "type_b_mj_m3": found.type_b / 1e6,
        "budget": budget,
    }


def compare_with_meter(site: Site, meter: str, moment: int, found: Calorimetry) -> Figures:
    """Against the calorific value of the meter's gas at the moment of sampling."""
    gross, net = found.gross, found.net
    gas, spec = meter_gas(site, meter, moment, None, ReadOptions()), site.spec(meter)
    ours, sites = (
        calorific_values(gas.composition, spec.gas, reference)
        for reference in (REFERENCE, site.reference)
    )
    return {
        "gas_source": gas.source,
        "calculated_gross_mj_m3": ours.gross / 1e6,
        "difference_pct": 100 * (gross.value / ours.gross - 1),
        "within_uncertainty": abs(gross.value - ours.gross) <= gross.expanded_uncertainty,
        "calculated_net_mj_m3": ours.net / 1e6,
        "net_difference_pct": net and 100 * (net.value / ours.net - 1),
        # The analysis knows how this gas's value changes with the reference conditions.
        "site_gross_mj_m3": gross.value * (sites.gross / ours.gross) / 1e6,
    }
