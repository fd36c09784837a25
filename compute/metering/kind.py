"""What a kind of meter must provide. The table of kinds is in engine/kinds.py."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, Protocol

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.gas.composition import Composition
from gasledger.compute.gas.properties import Fluid, Gas
from gasledger.compute.spec import MeterSpec

from .inputs import Inputs
from .results import Results

FluidAt = Callable[[Array, Array, Constant], Fluid]  # of pressure, temperature and humidity


class Calculator(Protocol):
    """One meter's calculation for one gas, ready to run."""

    def run(self, inputs: Inputs) -> tuple[Results, Array]:
        """The results, and the samples that a fast calculation must leave to the full model."""

    def fast(self, fluid: FluidAt) -> "Calculator":
        """The same on a stand-in for the property model, within 0.001 %."""

    def constants(self) -> Sequence[Array]:
        """All that differs between two meters with the same type of element."""

    def stacked(self, tables: Sequence[Array], columns: Array, fluid: FluidAt) -> "Calculator":
        """For many such meters. Each table holds one of their `constants`, a column a meter.

        Sample i belongs to the meter in columns[i].
        """


class TrueConditions(NamedTuple):
    """The conditions in the pipe at one moment, in SI units."""

    signal: float  # what the meter's element gives, such as the dp
    pressure: float  # absolute
    temperature: float
    humidity: float | None = None


class DesignPoint(NamedTuple):
    """A meter at its largest flow, and at its design pressure and temperature."""

    standard_flow: float  # m³/s
    uncertainty_pct: float  # the certified budget, expanded
    flags: int


class BudgetTerm(NamedTuple):
    name: str
    uncertainty_pct: float  # standard, times its sensitivity
    certified: bool  # whether the standard's own budget has it


class FlowBudget(NamedTuple):
    """The squares of the terms add up to the square of half the complete uncertainty."""

    standard_flow: float  # m³/s
    certified_pct: float  # both are expanded
    complete_pct: float
    terms: Sequence[BudgetTerm]


class MeterKind(Protocol):
    """Times are Unix seconds; None stands for the meter as it was last inspected."""

    @property
    def elements(self) -> Collection[str]:
        """The values of `element.type` that mean this kind."""

    @property
    def signals(self) -> Sequence[str]:
        """The fields of Inputs that carry its signal: the main one, then its stand-ins."""

    def calculator(self, spec: MeterSpec, gas: Gas) -> Calculator:
        """On the full property model."""

    def in_flow_computer(
        self, spec: MeterSpec, standard_density: float, fluid: FluidAt
    ) -> Calculator:
        """As a flow computer would calculate from properties of its own, knowing of no water."""

    def needs_joule_thomson(self, spec: MeterSpec) -> bool:
        """Whether the calculation may ask its fluid for that coefficient."""

    def design_point(
        self, spec: MeterSpec, composition: Composition, time: float | None
    ) -> DesignPoint:
        """Where drift is judged. InputError, with the cause, if no flow follows there."""

    def budget(
        self, spec: MeterSpec, composition: Composition, time: float, at: TrueConditions | None
    ) -> FlowBudget:
        """At the given conditions, or else at the design point."""

    def flow_ceiling(self, spec: MeterSpec, standard_density: float) -> float:
        """A standard flow, in m³/s, well above any that the meter can pass."""
