"""A meter's specification as the site file would have it, so that the file's rules can edit it."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from gasledger.compute import spec
from gasledger.compute.dp.straight_lengths import DOWNSTREAM

Written = dict[str, Any]


def meter_section(meter: spec.MeterSpec, gas: Mapping[str, float], zone: ZoneInfo) -> Written:
    """A specification has only the sum of `design.added_uncertainty`, so that is left out."""
    return {
        "standard": meter.standard,
        "smoothing": meter.instruments.smoothing,
        "element": _element(meter.element, zone),
        "pipe": _pipe(meter.pipe),
        "gas": _gas(meter.gas) | {"composition": _percents(gas.items())},
        "design": _design(meter.design),
        "coefficients": _coefficients(meter.fit),
        "inputs": _inputs(meter.instruments),
    }


def standard_conditions_section(reference: spec.ReferenceConditions) -> Written:
    return {
        "pressure": f"{reference.pressure} Pa",
        "temperature": f"{reference.temperature} K",
        "combustion_temperature": f"{reference.combustion_temperature} K",
    }


def _element(element: spec.Element, zone: ZoneInfo) -> Written:
    measured = element.edge_measured_at
    return {
        "type": element.kind,
        "taps": element.taps if element.kind == "orifice" else None,
        "bore": f"{element.bore} m",
        "material": element.material.name,
        "edge_radius": f"{element.edge_radius} m",
        "edge_radius_uncertainty": f"{element.edge_radius_uncertainty_pct} %",
        "edge_measured_on": measured and datetime.fromtimestamp(measured, zone).date(),
    }


def _pipe(pipe: spec.Pipe) -> Written:
    lengths = [{"fitting": n.fitting, "length": f"{n.length} m"} for n in pipe.straight_lengths]
    downstream = [each["length"] for each in lengths if each["fitting"] == DOWNSTREAM]
    return {
        "diameter": f"{pipe.diameter} m",
        "material": pipe.material.name,
        "roughness": f"{pipe.roughness} m",
        "roughness_uncertainty": f"{pipe.roughness_uncertainty_pct} %",
        "straight_lengths": {
            "upstream": [each for each in lengths if each["fitting"] != DOWNSTREAM],
            "downstream": next(iter(downstream), None),
        },
    }


def _gas(gas: spec.GasSettings) -> Written:
    humidity: Written = {"kind": gas.humidity}
    if (value := gas.fixed_humidity) is not None:
        humidity["value"] = f"{100 * value} %" if gas.humidity == "relative" else f"{value} kg/m3"
    gross = gas.measured_calorific_value
    return {
        "model": gas.model,
        "humidity": None if gas.humidity == "dry" else humidity,
        "hexane_plus_split": _percents(gas.hexane_plus_split),
        "neopentane_as": gas.neopentane_as,
        "calorific_value": gross and f"{gross / 1e6} MJ/m3",
    }


def _design(design: spec.Design) -> Written:
    return {
        "pressure": f"{design.pressure} Pa",
        "temperature": f"{design.temperature} K",
        "pressure_range": [f"{end} Pa" for end in design.pressure_range],
        "temperature_range": [f"{end} K" for end in design.temperature_range],
        "allowed_uncertainty": f"{design.allowed_uncertainty_pct} %",
        "computer_error": f"{design.computer_error_pct} %",
        "clock_error": f"{design.clock_error_pct} %",
    }


def _coefficients(fit: spec.FitSettings) -> Written:
    return {
        "density_tolerance": f"{fit.density_tolerance_pct} %",
        "isentropic_exponent_tolerance": f"{fit.isentropic_exponent_tolerance_pct} %",
        "viscosity_tolerance": f"{fit.viscosity_tolerance_pct} %",
        **({"digits": fit.digits} if fit.digits else {"rounding": "float32"}),
    }


def _inputs(instruments: spec.Instruments) -> Written:
    position = "downstream" if instruments.thermometer_downstream else "upstream"
    inputs = {
        "dp": _transmitter(instruments.dp, "Pa") | {"cutoff": f"{instruments.dp_cutoff} Pa"},
        "pressure": _transmitter(instruments.pressure, "Pa") | {"kind": "absolute"},
        "temperature": _transmitter(instruments.temperature, "K") | {"position": position},
    }
    if air := instruments.atmosphere:
        inputs["pressure"] |= {
            "kind": "gauge",
            "atmospheric_pressure": f"{air.pressure} Pa",
            "atmospheric_accuracy": f"{air.error} Pa",
        }
    if low := instruments.dp_low:
        switch_at = f"{100 * instruments.dp_low_switch} %"
        inputs["dp_low"] = _transmitter(low, "Pa") | {"switch_at": switch_at}
    return inputs


def _transmitter(transmitter: spec.Transmitter, unit: str) -> Written:
    return {
        "range": [f"{transmitter.low} {unit}", f"{transmitter.high} {unit}"],
        "accuracy": f"{transmitter.error} {unit}",
        "stages": [
            {"accuracy": f"{stage.accuracy_pct} %", "square_root": stage.square_root}
            for stage in transmitter.stages
        ],
    }


def _percents(shares: Iterable[tuple[str, float]]) -> Written:
    return {name: 100 * share for name, share in shares}
