"""Viscosity by GSSSD MR 113-03: Chapman-Enskog theory with two virial corrections.

Every series is a sum of powers of T/ε, so each splits into a table for the components, made once,
and powers of the temperature.
"""

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.tables import columns, read_table

from .mr113 import MOLAR_MASS, MR113_STAND_INS, NAMES, WATER, with_water

# Hydrogen hardly changes the viscosity of natural gas, whereas nitrogen raises it.
VISCOSITY_STAND_INS = MR113_STAND_INS | {"hydrogen": "methane"}

_ORDERS = np.array([-10, -4, *range(11)])  # n of T^(-n/2)
_SIGMA, _EPSILON = columns(read_table("mr113-components"), "sigma_angstrom", "epsilon_over_k")
_MASS = 1000 * MOLAR_MASS
_PER_CUBIC_ANGSTROM = 6.0221367e-7  # molecules, at 1 mol/m³


def _series(name: str, epsilon: Array) -> Array:
    """Coefficients of T^(-n/2) for each ε; pure water has series of its own."""
    table = np.zeros((len(_ORDERS), *epsilon.shape))
    rows = read_table("mr113-viscosity")
    for series, where in ((name, ()), (f"{name}_water", (WATER,) * epsilon.ndim)):
        terms = {
            int(row["n"]): float(row["coefficient"]) for row in rows if row["series"] == series
        }
        if terms:
            for index, n in enumerate(_ORDERS):
                table[(index, *where)] = terms.get(n, 0.0) * epsilon[where] ** (n / 2)
    return table


def _triples(pairs: Array) -> Array:
    mean: Array = np.cbrt(pairs[:, :, None] * pairs[:, None, :] * pairs[None, :, :])
    return mean


_PAIR_SIGMA = (_SIGMA[:, None] + _SIGMA) / 2
_PAIR_EPSILON = np.sqrt(np.outer(_EPSILON, _EPSILON))
_MASS_SUM = _MASS[:, None] + _MASS
_MASS_PRODUCT = np.outer(_MASS, _MASS)
# 2·Mi·Mj/(Mi + Mj)² · √T/μij, per unit of the collision integral
_PAIR_FACTOR = (2 * _MASS_PRODUCT / _MASS_SUM**2 * _PAIR_SIGMA**2) / (
    2.6693e-6 * np.sqrt(2 * _MASS_PRODUCT / _MASS_SUM)
)
_OMEGA22 = _PAIR_FACTOR * _series("omega22", _PAIR_EPSILON)
_OMEGA11 = _PAIR_FACTOR * _series("omega11", _PAIR_EPSILON) * 5 / 3
# The matrix H with row i divided by x_i, which keeps it regular when a fraction is zero:
# off the diagonal x_j·COUPLING_ij, on it Σ_k x_k·DIAGONAL_ik.
_OTHERS = 1 - np.eye(len(NAMES))
_COUPLING = _OTHERS * (_OMEGA22 - _OMEGA11)
_DIAGONAL = _OTHERS * (_OMEGA11 + _OMEGA22 * _MASS / _MASS[:, None]) + (1 - _OTHERS) * 2 * _OMEGA22
_SECOND = _PAIR_SIGMA**3 * _series("second_virial", _PAIR_EPSILON)
_THIRD = _triples(_PAIR_SIGMA) ** 6 * _series("third_virial", _triples(_PAIR_EPSILON))


def viscosity(dry: Array, water: Constant, molar_density: Array, temperature: Array) -> Array:
    """Dynamic viscosity in Pa·s, at a molar density in mol/m³."""
    x = with_water(dry, water)
    powers = np.exp(np.log(temperature)[:, None] * (-_ORDERS / 2))
    second = np.einsum("nsi,si->sn", x @ _SECOND, x)
    # Cubic in the water fraction; the tensor is symmetric.
    w = x[:, WATER, None]
    once = _THIRD @ dry
    twice = once @ dry
    third = (1 - w) ** 2 * ((1 - w) * (twice @ dry) + 3 * w * twice[:, WATER])
    third += w**2 * (3 * (1 - w) * once[:, WATER, WATER] + w * _THIRD[:, WATER, WATER, WATER])
    n = _PER_CUBIC_ANGSTROM * molar_density[:, None]
    dense = 1 + (powers * n * (second + n * third)).sum(axis=1)
    result: Array = _dilute(x, powers) * np.sqrt(temperature) * dense
    return result


def _dilute(x: Array, powers: Array) -> Array:
    """xᵀH⁻¹x over √T, for the components that are present."""
    present = np.flatnonzero(x.any(axis=0))
    x, size = x[:, present], len(present)

    def at_temperature(table: Array) -> Array:
        pairs = table[:, present[:, None], present].reshape(len(_ORDERS), -1)
        values: Array = (powers @ pairs).reshape(-1, size, size)
        return values

    matrix = at_temperature(_COUPLING) * x[:, None, :]
    diagonal = np.arange(size)
    matrix[:, diagonal, diagonal] = (at_temperature(_DIAGONAL) @ x[:, :, None])[..., 0]
    dilute: Array = (np.linalg.solve(matrix, np.ones(size)) * x).sum(axis=1)
    return dilute
