"""The calculation protocol of a meter in the site file, as figures and as a printable page."""

import hashlib
import json
import math
from dataclasses import asdict
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from gasledger.compute.dp.limits import broken_limits, cautions
from gasledger.compute.dp.operating_point import OperatingPoint, operating_point
from gasledger.compute.dp.straight_lengths import assess
from gasledger.compute.flags import flag_names
from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import Composition
from gasledger.compute.gas.properties import check_composition, design_humidity, gas_properties
from gasledger.compute.gas.second_opinion import compare_models
from gasledger.compute.metrology.turndown import dp_at_flows, least_flow
from gasledger.compute.spec import MeterSpec
from gasledger.config.errors import InputError
from gasledger.config.site import Site
from gasledger.dashboards.charts import ChartPoint, line_chart
from gasledger.dashboards.printed import render
from gasledger.service.calculations.gases import NamedGas, gas_in_force
from gasledger.storage.database.store import Store, now

Figures = dict[str, Any]


def sheet_page(site: Site, meter: str, store: Store | None) -> str:
    """As of now, with the analysis in force."""
    moment = now() // 1000 * 1000
    gas = gas_in_force(site, meter, store, moment)
    return render_sheet(site, sheet_figures(site, meter, gas, moment))


def sheet_figures(
    site: Site, meter: str, gas: NamedGas, moment: int, allowed_pct: float | None = None
) -> Figures:
    spec, composition, seconds = site.spec(meter), gas.composition, moment / 1000
    allowed_pct = allowed_pct or spec.design.allowed_uncertainty_pct
    top = operating_point(spec, composition, spec.instruments.dp.high, time=seconds)
    if math.isnan(largest := float(top.flow.standard_flow[0])):
        raise InputError(f"meter '{meter}': the model finds no gas phase at the design point")
    least = least_flow(spec, composition, allowed_pct, seconds)
    dp = dp_at_flows(spec, composition, largest * np.arange(10, 0, -1) / 10, seconds)
    if least:
        dp = np.sort(np.append(dp[:-1], least.dp))[::-1]
    straight = assess(spec)
    warnings = broken_limits(spec, top) + cautions(spec, top, allowed_pct)
    warnings += check_composition(composition, spec.gas)
    warnings += filter(None, [compare_models(spec, composition)])
    return {
        "meter": meter,
        "time": site.iso_time(moment),
        "version": version("gasledger"),
        "checksum": _checksum(spec, composition, allowed_pct, float(top.edge_radius[0])),
        "gas_source": gas.source,
        "composition_pct": {name: 100 * share for name, share in composition.items()},
        "properties": _properties(spec, composition, float(top.flow.temperature[0])),
        "factors": _factors(spec, top),
        "straight_lengths": [
            {"fitting": found.fitting, "length_d": found.length, "verdict": found.verdict}
            | {"column_a_d": found.column_a, "column_b_d": found.column_b}
            for found in straight.findings
        ],
        "straight_length_addition_pct": straight.added_uncertainty_pct,
        "budget": _budget(spec, composition, dp.tolist(), seconds),
        "allowed_uncertainty_pct": allowed_pct,
        "least_flow_m3_h": least and least.standard_flow * 3600,
        "least_flow_set_by": least and least.set_by,
        "warnings": [warning.removesuffix(".") for warning in warnings],
    }


def render_sheet(site: Site, figures: Figures) -> str:
    meter = figures["meter"]
    spec = site.spec(meter)
    points = [
        ChartPoint(row["standard_flow_m3_h"], row["expanded_uncertainty_pct"])
        for row in figures["budget"]
    ]
    return render(
        "calculation_sheet.html",
        **figures,
        site=site.name,
        meter_name=site.meter(meter).name,
        spec=spec,
        edge_date=edge_date(site, spec),
        chart=line_chart(points, "standard flow, m³/h", "Expanded uncertainty U, %"),
    )


def edge_date(site: Site, spec: MeterSpec) -> str | None:
    measured = spec.element.edge_measured_at
    return None if measured is None else f"{datetime.fromtimestamp(measured, site.zone):%F}"


def _checksum(spec: MeterSpec, gas: Composition, allowed_pct: float, edge_radius: float) -> str:
    """The time counts only through the edge's wear."""
    inputs = [asdict(spec), dict(gas), allowed_pct, edge_radius]
    # Rounded, so that neither the unit in which a value was written nor the machine matters.
    rounded = json.loads(json.dumps(inputs), parse_float=lambda text: f"{float(text):.10g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _properties(spec: MeterSpec, composition: Composition, temperature: float) -> Figures:
    at = (spec.design.pressure, temperature, design_humidity(spec.gas))
    gas = gas_properties(composition, spec.gas, spec.reference, *at)
    heat = calorific_values(composition, spec.gas, spec.reference)
    return {
        "density_kg_m3": float(gas.density),
        "standard_density_kg_m3": gas.standard_density,
        "z": float(gas.z),
        "isentropic_exponent": float(gas.isentropic_exponent),
        "viscosity_pa_s": float(gas.viscosity),
        "joule_thomson_k_mpa": float(gas.joule_thomson) * 1e6,
        "water_mole_fraction": float(gas.water_mole_fraction),
        "dry_mass_share": float(gas.dry_mass_share),
        "gross_calorific_value_mj_m3": heat.gross / 1e6,
        "net_calorific_value_mj_m3": heat.net / 1e6,
    }


def _factors(spec: MeterSpec, top: OperatingPoint) -> Figures:
    flow, shape = top.flow, top.flow.geometry
    arrays = {
        "pressure_ratio": flow.pressure_ratio,
        "temperature_c": flow.temperature - 273.15,
        "bore_expansion": shape.bore / spec.element.bore,
        "pipe_expansion": shape.diameter / spec.pipe.diameter,
        "bore_mm": shape.bore * 1e3,
        "pipe_diameter_mm": shape.diameter * 1e3,
        "beta": shape.beta,
        "reynolds": flow.reynolds,
        "discharge_coefficient": flow.discharge_coefficient,
        "approach_factor": flow.approach_factor,
        "roughness_factor": flow.roughness_factor,
        "edge_factor": flow.edge_factor,
        "expansibility": flow.expansibility,
        "pressure_loss_kpa": top.pressure_loss / 1e3,
        "mass_flow_kg_s": flow.mass_flow,
        "standard_flow_m3_h": flow.standard_flow * 3600,
    }
    radius = float(top.edge_radius[0]) * 1e3 if spec.element.kind == "orifice" else None
    given = {"dp_kpa": spec.instruments.dp.high / 1e3, "edge_radius_mm": radius}
    return given | {name: float(values[0]) for name, values in arrays.items()}


def _budget(spec: MeterSpec, gas: Composition, dp: list[float], seconds: float) -> list[Figures]:
    point = operating_point(spec, gas, dp, time=seconds)
    flow, terms = point.flow, point.budget._asdict()
    columns = {
        "standard_flow_m3_h": flow.standard_flow * 3600,
        "dp_kpa": np.divide(dp, 1e3),
        "reynolds": flow.reynolds,
        "discharge_coefficient": flow.discharge_coefficient,
        "roughness_factor": flow.roughness_factor,
        "expansibility": flow.expansibility,
        "expanded_uncertainty_pct": terms.pop("certified"),
        "complete_uncertainty_pct": terms.pop("complete"),
    } | {f"u_{name}_pct": values for name, values in terms.items()}
    table = np.column_stack(np.broadcast_arrays(*columns.values())).tolist()
    return [
        dict(zip(columns, row, strict=True)) | {"flags": flag_names(flags)}
        for row, flags in zip(table, point.flags.tolist(), strict=True)
    ]
