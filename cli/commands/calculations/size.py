"""`gasledger size`."""

from pathlib import Path
from typing import get_args

import click

from gasledger.cli.options import FILE, json_option, meter_option, quantity, site_argument
from gasledger.cli.output import note, print_json, print_pairs, print_table, say
from gasledger.cli.pages import composition_option, write_page
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.compute.spec import ElementKind
from gasledger.config.errors import InputError
from gasledger.config.site import load_site
from gasledger.service.calculations.gases import meter_gas
from gasledger.service.metrology.sizing import size_meter
from gasledger.storage.database.store import now

_PRESSURE = quantity("pressure", positive=True)
_COMPARED = ("dp_kpa", "bore_mm", "beta", "pressure_loss_kpa", "expanded_uncertainty_pct", "flags")


@click.command()
@site_argument
@meter_option
@click.option(
    "--max-flow", type=quantity("flow", positive=True), required=True, help="Standard flow."
)
@click.option("--dp", type=_PRESSURE, help="The top of the dp range.")
@click.option("--max-loss", type=_PRESSURE, help="The permitted permanent pressure loss.")
@click.option("--element", type=click.Choice(get_args(ElementKind)), help="[default: the meter's]")
@click.option("--plot", type=FILE, help="Draw uncertainty against beta into this SVG file.")
@composition_option
@json_option
@read_options
def size(
    site_path: Path,
    meter: str,
    max_flow: float,
    dp: float | None,
    max_loss: float | None,
    element: ElementKind | None,
    plot: Path | None,
    file: Path | None,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Size the bore for a meter's pipe, gas and design point.

    With --dp, for that range. With --max-loss alone, for the highest standard range that keeps
    within it. With neither, for the standard range with the least uncertainty.
    """
    if plot and plot.suffix.lower() != ".svg":
        raise InputError(f"{plot}: the plot is SVG; end the name in .svg")
    site = load_site(site_path)
    gas = meter_gas(site, meter, now(), file, reading, note)
    sizing = size_meter(site, meter, gas, max_flow, dp, max_loss, element, compare=bool(plot))
    result, ranges, warnings = sizing.figures, sizing.ranges, sizing.warnings
    if plot:
        write_page(sizing.plot(), plot)
    if as_json:
        print_json(result | {"warnings": warnings, "ranges": ranges})
    else:
        print_pairs(result)
        if ranges:
            say("")
            print_table(_COMPARED, [[row[name] for name in _COMPARED] for row in ranges])
    for warning in warnings:
        note(f"warning: {warning}")
