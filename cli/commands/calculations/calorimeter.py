"""`gasledger calorimeter`."""

from pathlib import Path

import click

from gasledger.cli.differences import described_correction, print_correction
from gasledger.cli.options import (
    FILE,
    actor_option,
    adjust_option,
    dry_run_option,
    json_option,
    moment_of,
    quantity,
)
from gasledger.cli.output import note, print_json, print_pairs, print_rows, say
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.compute.metrology.calorimeter import (
    USUAL_LIMITS,
    Run,
)
from gasledger.config.errors import InputError, suggestion
from gasledger.config.site import load_site
from gasledger.config.units import parse_quantity
from gasledger.service.metrology.calorimetry import (
    INPUT_UNITS,
    Figures,
    bill_by_it,
    compare_with_meter,
    measure_runs,
    shown_unit,
)
from gasledger.service.recalculation.changes import Correction
from gasledger.storage.database.store import now


def _limits(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> Run:
    limits = {}
    for text in given:
        name, _equals, value = (part.strip() for part in text.partition("="))
        if name not in Run._fields:
            raise click.BadParameter(f"no input '{name}'; {suggestion(name, Run._fields)}")
        try:
            if name in INPUT_UNITS:
                limits[name] = parse_quantity(value, INPUT_UNITS[name][0])
            else:
                limits[name] = float(value) * shown_unit(name)[1]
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
@click.option("--reason", help="With --store: why [default: the file's name].")
@dry_run_option
@adjust_option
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
    reason: str | None,
    dry_run: bool,
    adjust: bool,
    actor: str,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Gross and net calorific value from a table of water-calorimeter runs.

    Exits with 1 if the runs fail the check of repeatability.
    """
    if (site_path is None) != (meter is None) or ((store or at) and meter is None):
        raise InputError("--site and --meter go together, and --store and --at need both")
    factors = (gross_factor, net_factor)
    found = measure_runs(file, reading, limits, meter_error, factors, calibration, note)
    result = found.figures | {
        "comparison": None,
        "stored": store and not dry_run,
        "warnings": found.warnings,
    }
    site, correction = None, Correction()
    if site_path and meter is not None:
        site = load_site(site_path)
        moment = now() if at is None else moment_of(site, at, "--at")
        result["comparison"] = compare_with_meter(site, meter, moment, found)
        if store:
            correction = bill_by_it(
                site, meter, moment, found, actor, accept_difference, reason, adjust, dry_run
            )
            result["stored_from"] = site.iso_time(moment)
            result |= described_correction(site, correction)
    (print_json if as_json else _print)(result)
    if site and not as_json:
        print_correction(site, correction, dry_run=dry_run)
    for warning in found.warnings:
        note(f"warning: {warning}")
    if found.failures:
        raise click.exceptions.Exit(1)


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
