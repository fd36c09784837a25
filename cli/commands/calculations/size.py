"""`gasledger size`."""

from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

from gasledger.cli.options import FILE, json_option, meter_option, quantity, site_argument
from gasledger.cli.output import note, print_json, print_pairs, print_table, say
from gasledger.cli.pages import composition_option, meter_gas, write_page
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.compute.dp.limits import cautions
from gasledger.compute.flags import flag_names
from gasledger.compute.metrology.sizing import (
    Size,
    least_uncertain,
    size_bore,
    standard_sizes,
    within_loss,
)
from gasledger.compute.metrology.turndown import least_flow
from gasledger.compute.spec import ElementKind
from gasledger.config.errors import InputError
from gasledger.config.site import load_site
from gasledger.dashboards.charts import ChartPoint, line_chart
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
    spec = site.spec(meter)
    spec = replace(spec, element=replace(spec.element, kind=element or spec.element.kind))
    gas, source = meter_gas(site, meter, now(), file, reading)
    if dp is None:
        sizes = standard_sizes(spec, gas, max_flow)
        chosen = least_uncertain(sizes) if max_loss is None else within_loss(sizes, max_loss)
    else:
        chosen = size_bore(spec, gas, max_flow, dp)
        if max_loss is not None and chosen.pressure_loss > max_loss:
            raise InputError(
                f"the pressure loss is {chosen.pressure_loss / 1e3:.4g} kPa, above the permitted "
                f"{max_loss / 1e3:g} kPa; leave out --dp to find a range that keeps within it"
            )
        sizes = standard_sizes(spec, gas, max_flow) if plot else []
    allowed = spec.design.allowed_uncertainty_pct
    least = least_flow(chosen.spec, gas, allowed)
    result = {"element": spec.element.kind, "gas_source": source} | _figures(chosen)
    result["least_flow_m3_h"] = least and least.standard_flow * 3600
    warnings = cautions(chosen.spec, chosen.point, allowed)
    ranges = [_figures(each) for each in sizes]
    if plot:
        write_page(_plot(chosen, sizes), plot)
    if as_json:
        print_json(result | {"warnings": warnings, "ranges": ranges})
    else:
        print_pairs(result)
        if ranges:
            say("")
            print_table(_COMPARED, [[row[name] for name in _COMPARED] for row in ranges])
    for warning in warnings:
        note(f"warning: {warning}")


def _figures(found: Size) -> dict[str, Any]:
    point = found.point
    return {
        "dp_kpa": found.dp / 1e3,
        "bore_mm": round(found.spec.element.bore * 1e3, 3),
        "beta": found.beta,
        "standard_flow_m3_h": float(point.flow.standard_flow[0]) * 3600,
        "reynolds": float(point.flow.reynolds[0]),
        "pressure_loss_kpa": found.pressure_loss / 1e3,
        "expanded_uncertainty_pct": found.uncertainty_pct,
        "complete_uncertainty_pct": float(point.budget.complete[0]),
        "flags": flag_names(int(point.flags[0])),
    }


def _plot(chosen: Size, sizes: list[Size]) -> str:
    by_range = {each.dp: each for each in (*sizes, chosen)}
    points = [
        ChartPoint(each.beta, each.uncertainty_pct, f"{dp / 1e3:g}", each is chosen)
        for dp, each in by_range.items()
    ]
    x_title = "β, with each point's Δp range in kPa"
    return line_chart(points, x_title, "Expanded uncertainty at the largest flow, %")
