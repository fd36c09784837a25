"""`gasledger calorimeter`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from gasledger.cli.differences import described_correction, print_correction
from gasledger.cli.options import FILE, actor_option, json_option, moment_of, quantity
from gasledger.cli.output import note, print_json, print_pairs, print_rows, say
from gasledger.cli.pages import meter_gas
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import normalise
from gasledger.compute.metrology.calorimeter import (
    REFERENCE,
    USUAL_LIMITS,
    Measurement,
    Run,
    calibration_factors,
    measure,
)
from gasledger.config.errors import InputError, suggestion
from gasledger.config.site import Site, load_site
from gasledger.config.units import UNITS, Dimension, parse_quantity
from gasledger.service.history.corrections import Correction, set_calorific_value
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.ledger import required_text
from gasledger.service.metrology.calorimeter_runs import read_runs
from gasledger.storage.database.store import now

from .gas_and_flow import newest_analysis

Figures = dict[str, Any]
_FACTOR_RANGE = (0.9, 1.1)
# Further than this from the meter's analysis, it is more likely another meter's gas.
_MOST_DIFFERENCE_PCT = 5.0
_UNITS: dict[str, tuple[Dimension, str]] = {
    "water_mass": ("mass", "g"),
    "temperature_rise": ("temperature difference", "K"),
    "gas_volume": ("volume", "dm3"),
    "condensate_mass": ("mass", "g"),
    "condensate_gas_volume": ("volume", "dm3"),
}
_FIXED_UNITS = {"specific_heat": ("J/(g K)", 1e3), "condensation_heat": ("kJ/g", 1e6)}


def _unit(name: str) -> tuple[str, float]:
    """The unit in which an input is shown, and its size."""
    if name in _UNITS:
        dimension, unit = _UNITS[name]
        return unit, UNITS[dimension][unit].factor
    return _FIXED_UNITS.get(name, ("", 1.0))


def _limits(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> Run:
    limits = {}
    for text in given:
        name, _equals, value = (part.strip() for part in text.partition("="))
        if name not in Run._fields:
            raise click.BadParameter(f"no input '{name}'; {suggestion(name, Run._fields)}")
        try:
            if name in _UNITS:
                limits[name] = parse_quantity(value, _UNITS[name][0])
            else:
                limits[name] = float(value) * _unit(name)[1]
        except ValueError as error:
            cause = error if isinstance(error, InputError) else f"'{value}' is not a plain number"
            raise click.BadParameter(f"{name}: {cause}") from None
        if not 0 <= limits[name] < 1e9:
            raise click.BadParameter(f"{name}: a limit of error is finite, and has no sign")
    return USUAL_LIMITS._replace(**limits)


@click.command()
@click.argument("file", metavar="RUNS", type=FILE)
@click.option("--meter-error", type=quantity("percentage"), default="0%", help="The gas meter's.")
@click.option("--gross-factor", type=float, help="Calibration factor of the gross value.")
@click.option("--net-factor", type=float, help="Calibration factor of the net value.")
@click.option(
    "--calibration",
    type=(FILE, FILE),
    metavar="RUNS ANALYSIS",
    help="Find both factors from runs on a gas of known analysis.",
)
@click.option(
    "--limit",
    "limits",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_limits,
    help="An input's limit of error, such as water_mass=0.5g. Repeatable.",
)
@click.option("--site", "site_path", type=FILE, help="With --meter: compare with its analysis.")
@click.option("--meter", metavar="ID")
@click.option("--at", metavar="TIME", help="When the gas was sampled [default: now].")
@click.option("--store", is_flag=True, help="Bill the meter's energy by it from that time on.")
@click.option("--accept-difference", is_flag=True, help="Store it though it is over 5 % off.")
@actor_option
@json_option
@read_options
def calorimeter(
    file: Path,
    meter_error: float,
    gross_factor: float | None,
    net_factor: float | None,
    calibration: tuple[Path, Path] | None,
    limits: Run,
    site_path: Path | None,
    meter: str | None,
    at: str | None,
    store: bool,
    accept_difference: bool,
    actor: str,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Gross and net calorific value from a table of water-calorimeter runs.

    Exits with 1 if the runs fail the check of repeatability.
    """
    if (site_path is None) != (meter is None) or ((store or at) and meter is None):
        raise InputError("--site and --meter go together, and --store and --at need both")
    meter_factor = _plausible("the factor of --meter-error", 1 - meter_error / 100)
    runs = read_runs(file, reading, meter_factor)
    if calibration:
        if gross_factor is not None or net_factor is not None:
            raise InputError("--calibration finds the factors; leave out one or the other")
        gross_factor, net_factor = _calibrated(*calibration, reading, meter_factor)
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
    result |= {"comparison": None, "stored": store, "warnings": warnings}
    site, correction = None, Correction()
    if site_path and meter is not None:
        site = load_site(site_path)
        moment = now() if at is None else moment_of(site, at, "--at")
        result["comparison"] = compared = _comparison(site, meter, moment, gross, net)
        if store:
            _refuse_doubtful(failures, 0 if accept_difference else compared["difference_pct"])
            source = required_text(f"the calorimeter runs in {file.name}", "the file's name")
            value, ledger = compared["site_gross_mj_m3"] * 1e6, open_ledger(site_path, actor)
            correction = set_calorific_value(ledger, meter, moment, value, actor, source)
            result["stored_from"] = site.iso_time(moment)
            result |= described_correction(site, correction)
    (print_json if as_json else _print)(result)
    if site and not as_json:
        print_correction(site, correction)
    for warning in warnings:
        note(f"warning: {warning}")
    if failures:
        raise click.exceptions.Exit(1)


def _plausible(name: str, factor: float | None) -> float:
    low, high = _FACTOR_RANGE
    if factor is not None and not low <= factor <= high:
        raise InputError(f"{name} is {factor:.4g}; a working apparatus has {low} to {high}")
    return factor or 1.0


def _calibrated(
    runs: Path, analysis: Path, reading: ReadOptions, meter_factor: float
) -> tuple[float, float | None]:
    measured = read_runs(runs, reading, meter_factor)
    # Options that name columns speak of the tables of runs.
    plain = replace(reading, columns={}, units={}, ignored_columns=(), sheet=None)
    fractions = newest_analysis(analysis, plain).fractions
    try:
        return calibration_factors(measured, normalise(fractions, tolerance_pct=1.0))
    except InputError as error:
        raise InputError(f"--calibration {runs} {analysis}: {error}") from None


def _failures(name: str, found: Measurement) -> list[str]:
    return [
        f"run {n + 1} lies {abs(found.runs[n] - found.mean) / 1e6:.3f} MJ/m3 from the {name} mean "
        f"and {found.tolerance / 1e6:.3f} is allowed, so the result is not valid"
        for n in found.outliers
    ]


def _refuse_doubtful(failures: list[str], difference_pct: float) -> None:
    if failures:
        raise InputError(f"nothing was stored: {failures[0]}")
    if abs(difference_pct) > _MOST_DIFFERENCE_PCT:
        raise InputError(
            f"nothing was stored: the value is {difference_pct:+.1f} % from that of the meter's "
            "analysis; if this is the meter's gas, add --accept-difference"
        )


def _figures(found: Measurement, limits: Run) -> Figures:
    budget = []
    for name, contribution in found.contributions.items():
        unit, size = _unit(name)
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


def _comparison(
    site: Site, meter: str, moment: int, gross: Measurement, net: Measurement | None
) -> Figures:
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


def _print(result: Figures) -> None:
    for name in ("gross", "net"):
        if found := result[name]:
            value, uncertainty = found["value_mj_m3"], found["expanded_uncertainty_mj_m3"]
            say(
                f"{name.title()} calorific value: {value:.2f} ± {uncertainty:.2f} MJ/m3 at 20 degC "
                f"and 101.325 kPa{'' if result['repeatable'] else ' (NOT VALID)'}"
            )
            print_pairs({key: found[key] for key in list(found)[2:-1]})
            print_rows(found["budget"])
            say("")
    shown = ("gross_factor", "net_factor", "meter_factor", "repeatable", "stored_from")
    print_pairs({key: result[key] for key in shown if key in result} | (result["comparison"] or {}))
