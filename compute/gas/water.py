"""Water in gas by GSSSD MR 113-03: saturation over water and ice, and humidity."""

from collections.abc import Callable

import numpy as np

from gasledger.compute.arrays import Array
from gasledger.compute.tables import columns, read_table

from .mr113 import GAS_CONSTANT, MOLAR_MASS, WATER, Mixture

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
    """G(T, p) of water or ice, on the scale of ln(kmol/m³)."""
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
    """The largest mole fraction of water that the gas can hold."""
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
        # ∂(N·f)/∂N_w at fixed T and volume = f + (Z − 1) + (1 − x_w)·∂f/∂x_w
        residual = mixture.helmholtz(density, t) + p / (density * GAS_CONSTANT * t) - 1
        residual += (1 - water) * (wetter - drier) / (2 * step)
        fraction: Array = 1000 * np.exp(potential[rows] - residual) / density
        return fraction

    return _settle(update, len(points))[inverse]


def absolute_humidity(dry: Array, water: Array, pressure: Array, temperature: Array) -> Array:
    """Kilograms of water per m³ at line conditions."""
    density = Mixture(dry, water).molar_density(pressure, temperature)
    humidity: Array = water * WATER_MOLAR_MASS * density
    return humidity


def water_fraction(dry: Array, humidity: Array, pressure: Array, temperature: Array) -> Array:
    """The inverse of absolute_humidity."""

    def update(water: Array, rows: Array) -> Array:
        density = Mixture(dry, water).molar_density(pressure[rows], temperature[rows])
        fraction: Array = humidity[rows] / (WATER_MOLAR_MASS * density)
        return fraction

    return _settle(update, len(pressure))
