"""What a property model must provide. The table of models is in models.py."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from gasledger.compute.arrays import Array, Constant

from .composition import Composition

ComponentGroup = tuple[str, ...]  # components whose mole fractions are added before a check


class State(NamedTuple):
    """What an equation of state gives; NaN where it finds no gas."""

    molar_density: Array  # mol/m³
    z: Array
    isentropic_exponent: Array
    joule_thomson: Array  # K/Pa


class EquationOfState(Protocol):
    """One model's equation for one dry gas. Pressures are absolute, in Pa; temperatures are in K.

    `water` is the mole fraction of water in the wet gas, one value for all samples or one for each.
    """

    def molar_mass(self, water: float) -> float:
        """Of the wet gas, in kg/mol."""

    def state(self, water: Constant, pressure: Array, temperature: Array) -> State:
        """A sample's result must not depend on the other samples."""

    def dry_molar_density(self, pressure: Array, temperature: Array) -> Array:
        """A subclass inherits this, and replaces it only if it has a quicker way."""
        return self.state(0.0, pressure, temperature).molar_density


def _no_equation(dry: Composition) -> EquationOfState:
    raise NotImplementedError("this property model was made without an equation of state")


class PropertyModel(NamedTuple):
    """An equation of state, and the conditions and gases that it covers.

    Viscosity and water saturation are no part of it: they always come from MR 113-03.
    """

    title: str
    # Outside these ranges a result is computed and flagged.
    pressure_range: tuple[float, float]
    temperature_range: tuple[float, float]
    # It is given the normalised dry gas, without hexane_plus or neopentane.
    equation: Callable[[Composition], EquationOfState] = _no_equation
    # The first of these models that takes the gas gives the second opinion. The very first is also
    # suggested for a gas that this model refuses.
    alternatives: tuple[str, ...] = ("gerg2008",)
    # Outside these mole fractions a result is computed and flagged.
    composition_ranges: Mapping[ComponentGroup, tuple[float, float]] = {}
    # What the equation takes in place of each component that it lacks.
    stand_ins: Mapping[str, str] = {}
    # Above these mole fractions a stand-in is too poor, and the analysis is refused.
    stand_in_limits: Mapping[ComponentGroup, float] = {}
