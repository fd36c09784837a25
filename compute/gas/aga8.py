"""GERG-2008 and AGA8 DETAIL through pyaga8, with a check of every root that it returns."""

from typing import Any

import numpy as np
import pyaga8

from gasledger.compute.arrays import Array
from gasledger.compute.spec import GasModel

from .composition import Composition
from .mr113 import State

_NO_STATE = (np.nan,) * 4
_ISOTHERM_STEPS = 24


def _equation(model: GasModel) -> Any:
    return pyaga8.Gerg2008() if model == "gerg2008" else pyaga8.Detail()


def _load(equation: Any, dry: Composition, water: float) -> None:
    composition = pyaga8.Composition()
    for name, fraction in dry.items():
        setattr(composition, name, fraction * (1 - water))
    composition.water = water
    equation.set_composition(composition)


def molar_mass(model: GasModel, dry: Composition, water: float = 0.0) -> float:
    """In kg/mol, from the model's own table."""
    equation = _equation(model)
    _load(equation, dry, water)
    equation.calc_molar_mass()
    return float(equation.mm) / 1000


def state(
    model: GasModel, dry: Composition, water: Array, pressure: Array, temperature: Array
) -> State:
    equation, loaded, rows = None, None, []
    arguments = (0,) if model == "gerg2008" else ()
    for x, p, t in zip(water.tolist(), pressure.tolist(), temperature.tolist(), strict=True):
        # pyaga8 keeps its temperature terms when only the composition changes, or the
        # temperature by under 1e-7 K; a new object keeps one sample out of the next.
        if equation is None or x != loaded or 0 < abs(t - equation.temperature) < 1e-6:
            equation, loaded = _equation(model), x
            _load(equation, dry, x)
        rows.append(_solve(equation, arguments, p / 1000, t))
    return State(*np.array(rows).reshape(-1, 4).T)


def _solve(
    equation: Any, arguments: tuple[int, ...], kilopascals: float, temperature: float
) -> tuple[float, ...]:
    equation.pressure, equation.temperature = kilopascals, temperature
    equation.d = 0.0  # start from the ideal gas, not from the last sample
    try:
        equation.calc_density(*arguments)
    except (RuntimeError, ValueError):
        return _NO_STATE
    equation.calc_properties()
    density, z = equation.d, equation.z
    result = (1000 * density, z, equation.kappa, equation.jt / 1000)
    solves = abs(density * 8.3145 * temperature * z / kilopascals - 1) < 1e-4
    stable = equation.dp_dd > 0 and equation.cp > equation.cv > 0
    dense = z < 0.7 or density > 5
    if solves and stable and (not dense or _isotherm_rises(equation, density)):
        return result
    return _NO_STATE


def _isotherm_rises(equation: Any, density: float) -> bool:
    """A root behind a loop of the isotherm is a liquid, or an artefact of the equation."""
    previous = 0.0
    for step in range(1, _ISOTHERM_STEPS + 1):
        equation.d = density * step / _ISOTHERM_STEPS
        pressure = equation.calc_pressure()
        if not pressure > previous:
            return False
        previous = pressure
    return True
