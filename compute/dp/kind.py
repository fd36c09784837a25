"""Differential-pressure meters as a kind of meter."""

import math
from dataclasses import replace

from gasledger.compute.errors import InputError
from gasledger.compute.gas.composition import Composition
from gasledger.compute.gas.properties import Gas
from gasledger.compute.metering.kind import DesignPoint, FlowBudget, FluidAt, TrueConditions
from gasledger.compute.spec import GasSettings, MeterSpec

from .calculation import Calculation, exact_calculation
from .elements import ELEMENTS
from .geometry import hardware_values
from .operating_point import operating_point
from .screening import make_channels
from .solver import JOULE_THOMSON_LOSS, make_primary_device
from .uncertainty import budget_terms


class DifferentialPressure:
    """Its design point is at the top of the dp range."""

    elements = ELEMENTS.keys()
    signals = ("dp", "dp_low")

    def calculator(self, spec: MeterSpec, gas: Gas) -> Calculation:
        return exact_calculation(spec, gas)

    def in_flow_computer(
        self, spec: MeterSpec, standard_density: float, fluid: FluidAt
    ) -> Calculation:
        device = make_primary_device(spec, hardware_values(spec, standard_density))
        return Calculation(device, make_channels(replace(spec, gas=GasSettings())), fluid)

    def needs_joule_thomson(self, spec: MeterSpec) -> bool:
        instruments = spec.instruments
        return instruments.thermometer_downstream and instruments.dp.high > JOULE_THOMSON_LOSS

    def design_point(
        self, spec: MeterSpec, composition: Composition, time: float | None
    ) -> DesignPoint:
        dp, design = spec.instruments.dp.high, spec.design
        point = operating_point(spec, composition, dp, time=time)
        flow, uncertainty = float(point.flow.standard_flow[0]), float(point.budget.certified[0])
        if not (flow > 0 and math.isfinite(flow + uncertainty)):
            cause = (
                "the gas model finds no gas phase there"
                if math.isnan(point.flow.fluid.density[0])
                else "the dp must be below the pressure, and the bore below the pipe's diameter"
            )
            raise InputError(
                f"no flow follows from the design point (dp {dp / 1e3:g} kPa, "
                f"{design.pressure / 1e6:g} MPa, {design.temperature - 273.15:g} °C): {cause}"
            )
        return DesignPoint(flow, uncertainty, int(point.flags[0]))

    def budget(
        self, spec: MeterSpec, composition: Composition, time: float, at: TrueConditions | None
    ) -> FlowBudget:
        design = spec.design
        at = at or TrueConditions(spec.instruments.dp.high, design.pressure, design.temperature)
        point = operating_point(
            spec, composition, at.signal, at.pressure, at.temperature, time, at.humidity
        )
        return FlowBudget(
            float(point.flow.standard_flow[0]),
            float(point.budget.certified[0]),
            float(point.budget.complete[0]),
            budget_terms(point.budget),
        )

    def flow_ceiling(self, spec: MeterSpec, standard_density: float) -> float:
        """Three times the flow of an ideal gas through the bore, at the top of both ranges."""
        compression = spec.design.pressure_range[1] / spec.reference.pressure
        area = math.pi / 4 * spec.element.bore**2
        return 3 * area * math.sqrt(2 * spec.instruments.dp.high * compression / standard_density)
