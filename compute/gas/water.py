"""Water in gas by GSSSD MR 113-03: saturation over water and ice, and humidity."""

import math
from collections.abc import Callable

import numpy as np

from gasledger.compute.arrays import Array
from gasledger.compute.tables import columns, read_table

from .composition import Composition
from .mr113 import GAS_CONSTANT, MOLAR_MASS, WATER, Mixture, plain_helmholtz, plain_molar_density

FREEZING_POINT = 273.15
WATER_MOLAR_MASS = float(MOLAR_MASS[WATER])
_MOST_WATER = 0.999  # above the boiling point nothing limits the water; some gas must remain
_MOST_ITERATIONS = 60
_CONDENSED = {
    phase: columns(
        [row for row in read_table("mr113-condensed-water") if row["phase"] == phase], *"bnt"
    )
    for phase in ("water", "ice")
}


def _condensed_potential(pressure: Array, temperature: Array) -> Array:
    """The chemical potential over RT of liquid water, or of ice below 273.15 K.

        G = −Σ b·(p/15 MPa)^n·(T/273.15 K)^t

    Units: absolute pressure in Pa, temperature in K; G is on the scale of ln(kmol/m³).
    Limits: 263 to 500 K and 0.1 to 15 MPa.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    IAPWS's vapour pressure at 20 °C is 2339.3 Pa, and so ln(p/RT) is −6.949 for an ideal vapour:

    >>> round(_condensed_potential(np.array([1e5]), np.array([293.15])).item(), 2)
    -6.95
    """
    p, t = pressure[:, None] / 15e6, temperature[:, None] / FREEZING_POINT
    water, ice = (-(p**n * t**m) @ b for b, n, m in _CONDENSED.values())
    potential: Array = np.where(temperature < FREEZING_POINT, ice, water)
    return potential


def _settle(update: Callable[[Array, Array], Array], count: int) -> Array:
    """Iterate each sample's water fraction to its own fixed point; NaN where there is none."""
    water, moving = np.zeros(count), np.arange(count)
    for _ in range(_MOST_ITERATIONS):
        new = np.minimum(update(water[moving], moving), _MOST_WATER)
        unsettled = np.abs(new - water[moving]) > 1e-9 * new
        water[moving] = new
        moving = moving[unsettled]
        if not len(moving):
            break
    water[moving] = np.nan
    return water


def saturation(dry: Array, pressure: Array, temperature: Array) -> Array:
    """The largest mole fraction of water that the gas can hold.

        x_sat = exp(G − ∂(N·f)/∂N_w)/ρ̃      ∂(N·f)/∂N_w = f + (Z − 1) + (1 − x_w)·∂f/∂x_w

    The first derivative is at fixed temperature, volume and other amounts. The last is at fixed
    temperature and density, and is a central difference. The plain form is `plain_saturation`.

    Units: absolute pressure in Pa, temperature in K, ρ̃ in kmol/m³.
    Limits: 263 to 500 K and 0.1 to 15 MPa. Where water boils, the result is held at 0.999.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    IAPWS's vapour pressure at 20 °C is 2339.3 Pa, which is 2.3 % of 0.1 MPa:

    >>> from gasledger.compute.gas.mr113 import fraction_vector
    >>> methane = fraction_vector({"methane": 1.0})
    >>> round(saturation(methane, np.array([1e5]), np.array([293.15])).item(), 3)
    0.023
    """
    # A surface asks for each point once for every humidity.
    points, inverse = np.unique(pressure + 1j * temperature, return_inverse=True)
    pressure, temperature = points.real, points.imag
    potential = _condensed_potential(pressure, temperature)

    def update(water: Array, rows: Array) -> Array:
        p, t = pressure[rows], temperature[rows]
        mixture = Mixture(dry, water)
        density = mixture.molar_density(p, t)
        step = 1e-5
        wetter, drier = (Mixture(dry, water + s).helmholtz(density, t) for s in (step, -step))
        residual = mixture.helmholtz(density, t) + p / (density * GAS_CONSTANT * t) - 1
        residual += (1 - water) * (wetter - drier) / (2 * step)
        fraction: Array = 1000 * np.exp(potential[rows] - residual) / density
        return fraction

    return _settle(update, len(points))[inverse]


def absolute_humidity(dry: Array, water: Array, pressure: Array, temperature: Array) -> Array:
    """The mass of water in a cubic metre of the wet gas at line conditions.

        a = x_w·M_w·ρ̃

    Units: absolute pressure in Pa, temperature in K, the result in kg/m³.
    Limits: x_w is at most x_sat. ρ̃ is that of MR 113-03, whatever the meter's model.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    By hand, 0.01·0.018015·41.10, with CoolProp's molar density of methane:

    >>> from gasledger.compute.gas.mr113 import fraction_vector
    >>> methane, p, t = fraction_vector({"methane": 1.0}), np.array([1e5]), np.array([293.15])
    >>> round(absolute_humidity(methane, np.array([0.01]), p, t).item(), 4)
    0.0074
    """
    density = Mixture(dry, water).molar_density(pressure, temperature)
    humidity: Array = water * WATER_MOLAR_MASS * density
    return humidity


def water_fraction(dry: Array, humidity: Array, pressure: Array, temperature: Array) -> Array:
    """The mole fraction of water at an absolute humidity, the inverse of `absolute_humidity`.

        x_w = a/(M_w·ρ̃), iterated because ρ̃ depends on x_w

    Units: humidity in kg/m³ at line conditions, absolute pressure in Pa, temperature in K.
    Limits: the humidity is at most that of saturation; the caller checks it.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    By hand, 0.0074/(0.018015·41.10), with CoolProp's molar density of methane:

    >>> from gasledger.compute.gas.mr113 import fraction_vector
    >>> methane, p, t = fraction_vector({"methane": 1.0}), np.array([1e5]), np.array([293.15])
    >>> round(water_fraction(methane, np.array([0.0074]), p, t).item(), 5)
    0.00999
    """

    def update(water: Array, rows: Array) -> Array:
        density = Mixture(dry, water).molar_density(pressure[rows], temperature[rows])
        fraction: Array = humidity[rows] / (WATER_MOLAR_MASS * density)
        return fraction

    return _settle(update, len(pressure))


def plain_saturation(dry: Composition, pressure: float, temperature: float) -> float:
    """The mole fraction at which water in the gas is in equilibrium with liquid water or ice.

        ∂(N·f)/∂N_w + ln(ρ̃·x_sat) = G(T, p)

    The derivative is at fixed temperature, volume and other amounts. Here it is taken as it is
    defined, by adding a little water to a cubic metre of the gas.

    Units: absolute pressure in Pa, temperature in K, ρ̃ in kmol/m³.
    Limits: 263 to 500 K and 0.1 to 15 MPa, below the boiling point of water.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    IAPWS's vapour pressure at 20 °C is 2339.3 Pa, which is 2.3 % of 0.1 MPa:

    >>> round(plain_saturation({"methane": 1.0}, 1e5, 293.15), 3)
    0.023
    """

    def energy(amounts: Composition, more_water: float) -> float:
        """N·f of a cubic metre."""
        amounts = {**amounts, "water": amounts["water"] + more_water}
        n = sum(amounts.values())
        return n * plain_helmholtz({k: amounts[k] / n for k in amounts}, n, temperature)

    g = _condensed_potential(np.array([pressure]), np.array([temperature])).item()
    x_sat = 0.0
    for _ in range(_MOST_ITERATIONS):
        x = {k: dry[k] * (1 - x_sat) for k in dry} | {"water": x_sat}
        density = plain_molar_density(x, pressure, temperature)
        amounts, step = {k: x[k] * density for k in x}, 1e-6 * density
        derivative = (energy(amounts, step) - energy(amounts, -step)) / (2 * step)
        previous, x_sat = x_sat, math.exp(g - derivative) / (density / 1000)
        if abs(x_sat - previous) < 1e-9 * x_sat:
            return x_sat
    return math.nan
