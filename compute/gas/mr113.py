"""The equation of state of GSSSD MR 113-03: methane's Helmholtz energy, mapped onto a mixture.

Molar densities are in mol/m³. `water` is the mole fraction of water in the wet gas, one value
for all samples or one for each.
"""

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.tables import columns, read_table

from . import calorific
from .composition import Composition, substitute
from .property_model import ComponentGroup, EquationOfState, PropertyModel, State

GAS_CONSTANT = 8.31451

MR113_STAND_INS = {
    "octane": "heptane",
    "nonane": "heptane",
    "decane": "heptane",
    "hydrogen": "nitrogen",
    "helium": "nitrogen",
    "carbon_monoxide": "nitrogen",
    "argon": "oxygen",
}
# These limits are gasledger's own, not the standard's.
_STAND_IN_LIMITS: dict[ComponentGroup, float] = {
    ("octane", "nonane", "decane"): 0.005,
    ("hydrogen", "helium"): 0.005,
    ("carbon_monoxide",): 0.03,
    ("argon",): 0.01,
}

_ROWS = read_table("mr113-components")
NAMES = tuple(row["component"] for row in _ROWS)
WATER = NAMES.index("water")
MOLAR_MASS = columns(_ROWS, "molar_mass_kg_kmol")[0] / 1000
_SHAPE = columns(_ROWS, "a1", "a2", "a3", "a4", "a5", "a6") + np.c_[[1, 1, 0, 1, 0, 1]]
_HEAT_CAPACITY = columns(_ROWS, "cp_d", "cp_c", "cp_b", "cp_a")


def _critical_pairs() -> Array:
    """Vc and Vc·Tc of every pair of components."""
    density, temperature = columns(_ROWS, "critical_density_kg_m3", "critical_temperature_k")
    size = np.cbrt(MOLAR_MASS / density)
    volumes = ((size[:, None] + size) / 2) ** 3
    temperatures = np.sqrt(np.outer(temperature, temperature))
    for row in read_table("mr113-binary"):
        i, j = NAMES.index(row["first"]), NAMES.index(row["second"])
        volumes[[i, j], [j, i]] *= float(row["alpha"])
        temperatures[[i, j], [j, i]] *= float(row["beta"])
    return np.stack([volumes, volumes * temperatures])


# Each of the 40 terms is b·exp(E), where E is linear in ln ω0, ln τ0 and the seven powers
# 1, ω0 … ω0⁴, 1/τ0, 1/τ0². A derivative by ln ω or ln τ only scales each of those powers.
_POWERS = np.array([[0, 1, 2, 3, 4, 0, 0], [0, 0, 0, 0, 0, -1, -2]], float)


def _base_equation() -> tuple[Array, Array, Array]:
    b, r, t, g, order, alpha, beta, epsilon, gamma = columns(
        read_table("mr113-base-equation"),
        *("b", "r", "t", "g", "l", "alpha", "beta", "epsilon", "gamma"),
    )
    weights = np.zeros((7, len(b)))
    weights[order.astype(int), np.arange(len(b))] = g
    weights[:3] += [alpha * epsilon**2 + beta * gamma**2, -2 * alpha * epsilon, alpha]
    weights[5:] += [-2 * beta * gamma, beta]
    return b, np.stack([r, -t]), weights


_PAIRS = _critical_pairs()
_B, _LOG_WEIGHTS, _POWER_WEIGHTS = _base_equation()
_MOST_ITERATIONS = 60


def fraction_vector(fractions: Composition) -> Array:
    return np.array([fractions.get(name, 0.0) for name in NAMES])


def with_water(dry: Array, water: Constant) -> Array:
    """The wet gas's mole fractions, a row for each value of `water`."""
    water = np.reshape(water, (-1, 1))
    wet: Array = dry * (1 - water)
    wet[:, WATER] = water[:, 0]
    return wet


class Mixture:
    """A gas's pseudo-critical point and the shape factors that map it onto methane."""

    def __init__(self, dry: Array, water: Constant) -> None:
        x = with_water(dry, water)
        self.volume, product = (x @ _PAIRS * x).sum(axis=-1)
        self.temperature = product / self.volume
        self._heat_capacity = _HEAT_CAPACITY @ x.T
        shape = x @ _SHAPE.T
        # (ln ω0, ln τ0) = offset + by_density·ln ω + by_temperature·ln τ
        self._offset = np.log(shape[:, 0::3])
        self._by_density, self._by_temperature = shape[:, 1::3], shape[:, 2::3]

    def _terms(self, density: Array, temperature: Array) -> tuple[Array, Array]:
        """The terms of the residual Helmholtz energy before their factors b, and the powers."""
        logs = (
            self._offset
            + self._by_density * np.log(density * self.volume)[:, None]
            + self._by_temperature * np.log(temperature / self.temperature)[:, None]
        )
        powers = np.exp(logs @ _POWERS)
        # The floor keeps exp() off its slow path for results that underflow.
        return np.exp(np.maximum(logs @ _LOG_WEIGHTS + powers @ _POWER_WEIGHTS, -200)), powers

    @staticmethod
    def _slope(powers: Array, direction: Array) -> Array:
        slope: Array = direction @ _LOG_WEIGHTS + (powers * (direction @ _POWERS)) @ _POWER_WEIGHTS
        return slope

    @staticmethod
    def _curvature(powers: Array, first: Array, second: Array) -> Array:
        curvature: Array = (powers * ((first @ _POWERS) * (second @ _POWERS))) @ _POWER_WEIGHTS
        return curvature

    def helmholtz(self, density: Array, temperature: Array) -> Array:
        """The residual Helmholtz energy over RT."""
        energy: Array = self._terms(density, temperature)[0] @ _B
        return energy

    def _isotherm(self, terms: Array, powers: Array) -> tuple[Array, Array]:
        """Z and (∂p/∂ρ)/RT, which are 1 + A0 and 1 + A1."""
        slope = self._slope(powers, self._by_density)
        curvature = self._curvature(powers, self._by_density, self._by_density)
        z = 1 + (terms * slope) @ _B
        return z, z + (terms * (slope * slope + curvature)) @ _B

    def molar_density(self, pressure: Array, temperature: Array) -> Array:
        """Newton's method up the isotherm from the ideal gas. NaN where that leads to a liquid."""
        ideal = pressure / (GAS_CONSTANT * temperature)
        density: Array = np.minimum(ideal, 2 / self.volume)
        moving = np.ones(len(density), bool)
        for _ in range(_MOST_ITERATIONS):
            terms, powers = self._terms(density, temperature)
            z, stiffness = self._isotherm(terms, powers)
            liquid = (powers[:, 5] > 1) & (powers[:, 1] > 0.9)  # τ0 < 1, and ω0 near 1 or above
            step = np.minimum(np.maximum((ideal / density - z) / stiffness, -0.3), 0.3)
            step[(stiffness <= 0) | liquid] = np.nan
            density = np.where(moving, density * (1 + step), density)
            moving &= np.abs(step) > 1e-5  # the error left is about the square of the step
            if not moving.any():
                break
        density[moving] = np.nan
        return density

    def state(self, pressure: Array, temperature: Array) -> State:
        density = self.molar_density(pressure, temperature)
        terms, powers = self._terms(density, temperature)
        z, stiffness = self._isotherm(terms, powers)
        by_density, by_temperature = self._by_density, self._by_temperature
        slope = self._slope(powers, by_temperature)
        mixed = slope * self._slope(powers, by_density)
        mixed += self._curvature(powers, by_density, by_temperature)
        thermal = z + (terms * mixed) @ _B  # 1 + A2
        second = slope + slope * slope + self._curvature(powers, by_temperature, by_temperature)
        theta = temperature / 100
        d, c, b, a = self._heat_capacity
        cv = a + theta * (b + theta * (c + theta * d)) - 1 - (terms * second) @ _B
        cp = cv + thermal**2 / stiffness
        return State(
            density,
            z,
            (stiffness + thermal**2 / cv) / z,
            (thermal / stiffness - 1) / (density * cp * GAS_CONSTANT),
        )


class Mr113Equation(EquationOfState):
    def __init__(self, dry: Composition) -> None:
        self._fractions = fraction_vector(substitute(dry, MR113_STAND_INS))
        # A stand-in lends its behaviour, not its mass.
        mapped = {name: x for name, x in dry.items() if name in MR113_STAND_INS}
        self._dry_mass = float(fraction_vector(dry) @ MOLAR_MASS) + calorific.molar_mass(mapped)

    def molar_mass(self, water: float) -> float:
        return (1 - water) * self._dry_mass + water * float(MOLAR_MASS[WATER])

    def state(self, water: Constant, pressure: Array, temperature: Array) -> State:
        return Mixture(self._fractions, water).state(pressure, temperature)

    def dry_molar_density(self, pressure: Array, temperature: Array) -> Array:
        return Mixture(self._fractions, 0.0).molar_density(pressure, temperature)


MR_113 = PropertyModel(
    "MR 113-03",
    pressure_range=(0.1e6, 15e6),
    temperature_range=(263.0, 500.0),
    equation=Mr113Equation,
    stand_ins=MR113_STAND_INS,
    stand_in_limits=_STAND_IN_LIMITS,
)
