"""`gasledger protocol`."""

from pathlib import Path

import click

from gasledger.cli.options import json_option, meter_option, moment_of, quantity, site_argument
from gasledger.cli.output import note, print_json
from gasledger.cli.pages import composition_option, out_option, write_page
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.config.site import load_site
from gasledger.service.calculations.gases import meter_gas
from gasledger.service.reports.calculation_sheet import render_sheet, sheet_figures
from gasledger.storage.database.store import now


@click.command()
@site_argument
@meter_option
@out_option
@click.option(
    "--allowed-uncertainty",
    "allowed",
    type=quantity("percentage", positive=True),
    help="For the least flow [default: the meter's].",
)
@click.option("--at", metavar="TIME", help="For the analysis and the edge's wear [default: now].")
@composition_option
@json_option
@read_options
def protocol(
    site_path: Path,
    meter: str,
    out: Path | None,
    allowed: float | None,
    at: str | None,
    file: Path | None,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """The calculation protocol of a meter as the site file describes it, as a printable page."""
    site = load_site(site_path)
    moment = now() // 1000 * 1000 if at is None else moment_of(site, at, "--at")
    gas = meter_gas(site, meter, moment, file, reading, note)
    figures = sheet_figures(site, meter, gas, moment, allowed)
    if out or not as_json:
        write_page(render_sheet(site, figures), out)
    if as_json:
        print_json(figures)
    for warning in figures["warnings"]:
        note(f"warning: {warning}")
