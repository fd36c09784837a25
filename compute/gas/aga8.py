"""GERG-2008 and AGA8 DETAIL through pyaga8, with a check of every root that it returns."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pyaga8

from gasledger.compute.arrays import Array, Constant

from .composition import Composition
from .property_model import ComponentGroup, EquationOfState, PropertyModel, State

_NO_STATE = (np.nan,) * 4
_ISOTHERM_STEPS = 24
_DETAIL_RANGES: dict[ComponentGroup, tuple[float, float]] = {
    ("methane",): (0.5, 1.0),
    ("nitrogen",): (0.0, 0.5),
    ("carbon_dioxide",): (0.0, 0.3),
    ("ethane",): (0.0, 0.2),
    ("propane",): (0.0, 0.05),
    ("isobutane", "n_butane"): (0.0, 0.015),
    ("isopentane", "n_pentane", "neopentane"): (0.0, 0.005),
    ("hexane", "heptane", "octane", "nonane", "decane"): (0.0, 0.002),
    ("hydrogen",): (0.0, 0.1),
    ("carbon_monoxide",): (0.0, 0.03),
    ("helium",): (0.0, 0.005),
}


class _Pyaga8Equation(EquationOfState):
    _new_solver: ClassVar[Callable[[], Any]]
    _density_arguments: ClassVar[tuple[int, ...]] = ()

    def __init__(self, dry: Composition) -> None:
        self._dry = dry

    def _solver(self, water: float) -> Any:
        composition = pyaga8.Composition()
        for name, fraction in self._dry.items():
            setattr(composition, name, fraction * (1 - water))
        composition.water = water
        solver = type(self)._new_solver()
        solver.set_composition(composition)
        return solver

    def molar_mass(self, water: float) -> float:
        """In kg/mol, from the model's own table."""
        solver = self._solver(water)
        solver.calc_molar_mass()
        return float(solver.mm) / 1000

    def state(self, water: Constant, pressure: Array, temperature: Array) -> State:
        """The molar density, Z, the isentropic exponent and the Joule-Thomson coefficient.

            p = ρ̃·R·T·Z(ρ̃, T, x)

        pyaga8 solves it. The result is NaN unless the root gives the pressure back within 0.01 %,
        is stable (∂p/∂ρ̃ > 0 and cp > cv > 0), and lies behind no loop of the isotherm.

        Units: absolute pressure in Pa, temperature in K, ρ̃ in mol/m³, the coefficient in K/Pa.
        Limits: those of GERG_2008 and DETAIL below, which were not checked against the standards.
        Source: GERG-2008 and AGA8 DETAIL as pyaga8 has them. The checks are gasledger's own.

        CoolProp gives Z = 0.91955 for methane:

        >>> p, t = np.array([5e6]), np.array([300.0])
        >>> round(Gerg2008Equation({"methane": 1.0}).state(0.0, p, t).z.item(), 3)
        0.92
        """
        water = np.broadcast_to(water, pressure.shape)
        solver, loaded, rows = None, None, []
        arguments = self._density_arguments
        for x, p, t in zip(water.tolist(), pressure.tolist(), temperature.tolist(), strict=True):
            # pyaga8 keeps its temperature terms when only the composition changes, or the
            # temperature by under 1e-7 K; a new object keeps one sample out of the next.
            if solver is None or x != loaded or 0 < abs(t - solver.temperature) < 1e-6:
                solver, loaded = self._solver(x), x
            rows.append(_solve(solver, arguments, p / 1000, t))
        return State(*np.array(rows).reshape(-1, 4).T)


class Gerg2008Equation(_Pyaga8Equation):
    _new_solver = pyaga8.Gerg2008
    _density_arguments = (0,)


class DetailEquation(_Pyaga8Equation):
    _new_solver = pyaga8.Detail


GERG_2008 = PropertyModel(
    "GERG-2008",
    pressure_range=(0.0, 35e6),
    temperature_range=(90.0, 450.0),
    equation=Gerg2008Equation,
    alternatives=("mr113", "aga8-detail"),
)
DETAIL = PropertyModel(
    "AGA8 DETAIL",
    pressure_range=(0.0, 65e6),
    temperature_range=(225.0, 350.0),
    equation=DetailEquation,
    composition_ranges=_DETAIL_RANGES,
)


def _solve(
    solver: Any, arguments: tuple[int, ...], kilopascals: float, temperature: float
) -> tuple[float, ...]:
    solver.pressure, solver.temperature = kilopascals, temperature
    solver.d = 0.0  # start from the ideal gas, not from the last sample
    try:
        solver.calc_density(*arguments)
    except (RuntimeError, ValueError):
        return _NO_STATE
    solver.calc_properties()
    density, z = solver.d, solver.z
    result = (1000 * density, z, solver.kappa, solver.jt / 1000)
    solves = abs(density * 8.3145 * temperature * z / kilopascals - 1) < 1e-4
    stable = solver.dp_dd > 0 and solver.cp > solver.cv > 0
    dense = z < 0.7 or density > 5
    if solves and stable and (not dense or _isotherm_rises(solver, density)):
        return result
    return _NO_STATE


def _isotherm_rises(solver: Any, density: float) -> bool:
    """A root behind a loop of the isotherm is a liquid, or an artefact of the equation."""
    previous = 0.0
    for step in range(1, _ISOTHERM_STEPS + 1):
        solver.d = density * step / _ISOTHERM_STEPS
        pressure = solver.calc_pressure()
        if not pressure > previous:
            return False
        previous = pressure
    return True
