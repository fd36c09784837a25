"""Sizing a meter's bore and dp range for its pipe, gas and design point."""

from dataclasses import dataclass, replace
from typing import Any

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
from gasledger.config.errors import InputError, Option
from gasledger.config.site import Site
from gasledger.dashboards.charts import ChartPoint, line_chart
from gasledger.service.calculations.gases import NamedGas


@dataclass(frozen=True)
class Sizing:
    chosen: Size
    compared: list[Size]  # one for each standard dp range
    figures: dict[str, Any]
    warnings: list[str]

    @property
    def ranges(self) -> list[dict[str, Any]]:
        return [_figures(each) for each in self.compared]

    def plot(self) -> str:
        """The uncertainty against β, as SVG."""
        by_range = {each.dp: each for each in (*self.compared, self.chosen)}
        points = [
            ChartPoint(each.beta, each.uncertainty_pct, f"{dp / 1e3:g}", each is self.chosen)
            for dp, each in by_range.items()
        ]
        x_title = "β, with each point's Δp range in kPa"
        return line_chart(points, x_title, "Expanded uncertainty at the largest flow, %")


def size_meter(
    site: Site,
    meter: str,
    named_gas: NamedGas,
    max_flow: float,
    dp: float | None,
    max_loss: float | None,
    element: ElementKind | None,
    *,
    compare: bool,
) -> Sizing:
    """Without `dp` it chooses among the standard ranges; with it, `compare` sizes those too."""
    spec = site.spec(meter)
    spec = replace(spec, element=replace(spec.element, kind=element or spec.element.kind))
    gas, source = named_gas
    if dp is None:
        sizes = standard_sizes(spec, gas, max_flow)
        chosen = least_uncertain(sizes) if max_loss is None else within_loss(sizes, max_loss)
    else:
        chosen = size_bore(spec, gas, max_flow, dp)
        if max_loss is not None and chosen.pressure_loss > max_loss:
            raise InputError(
                f"the pressure loss is {chosen.pressure_loss / 1e3:.4g} kPa, above the permitted "
                f"{max_loss / 1e3:g} kPa; leave out ",
                Option("dp"),
                " to find a range that keeps within it",
            )
        sizes = standard_sizes(spec, gas, max_flow) if compare else []
    allowed = spec.design.allowed_uncertainty_pct
    least = least_flow(chosen.spec, gas, allowed)
    result = {"element": spec.element.kind, "gas_source": source} | _figures(chosen)
    result["least_flow_m3_h"] = least and least.standard_flow * 3600
    warnings = cautions(chosen.spec, chosen.point, allowed)
    return Sizing(chosen, sizes, result, warnings)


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
