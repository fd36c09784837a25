"""Viscosity by GSSSD MR 113-03: Chapman-Enskog theory with two virial corrections.

Every series is a sum of powers of T/ε, so each splits into a table for the components, made once,
and powers of the temperature. The `plain_` functions at the end are the same formulas term by term,
for one sample, and the tests hold the two together.
"""

import math
from itertools import product

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.tables import columns, read_table

from .composition import Composition
from .mr113 import MOLAR_MASS, MR113_STAND_INS, NAMES, WATER, component_constant, with_water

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
    """The dynamic viscosity of the gas at a molar density.

        μ = μ0·(1 + n·B + n²·C)      μ0 = xᵀ·H⁻¹·x

    The plain form is `plain_viscosity`, which defines each symbol.

    Units: molar density in mol/m³, temperature in K, the result in Pa·s.
    Limits: 263 to 500 K and 0.1 to 15 MPa. The stated error is 3 % for dry gas with at least 70 %
    methane, and otherwise 5 %.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    The certified program of that source prints 13.939 µPa·s for this gas at 10 °C and
    6.9752 kg/m³. Its molar mass is 23.222 g/mol.

    >>> gas = [47.92, 2.92, 0.98, 0.35, 0.3, 0.06, 0.03, 0, 0, 9.9, 36.93, 0.61, 0, 0]  # as NAMES
    >>> density, t = np.array([6.9752 / 0.023222]), np.array([283.15])
    >>> round(1e6 * viscosity(np.array(gas) / 100, 0.0, density, t).item(), 2)
    13.94
    """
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
    """xᵀH⁻¹x over √T, for the components that are present; see `plain_dilute_viscosity`."""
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


# The plain forms. In each, `x` is the wet gas in the components of NAMES.


def _plain_series(name: str, reduced_temperature: float, *components: str) -> float:
    """S(T*) = Σ coefficient·T*^(−n/2). A term of water alone has a series of its own."""
    series = f"{name}_water" if set(components) == {"water"} else name
    return math.fsum(
        float(row["coefficient"]) * reduced_temperature ** (-int(row["n"]) / 2)
        for row in read_table("mr113-viscosity")
        if row["series"] == series
    )


def _plain_sigma(i: str, j: str) -> float:
    return (component_constant(i, "sigma_angstrom") + component_constant(j, "sigma_angstrom")) / 2


def _plain_epsilon(i: str, j: str) -> float:
    return math.sqrt(
        component_constant(i, "epsilon_over_k") * component_constant(j, "epsilon_over_k")
    )


def plain_dilute_viscosity(x: Composition, temperature: float) -> float:
    """The viscosity μ0 of the gas at zero density.

        σ_ij = (σ_i + σ_j)/2      ε_ij = √(ε_i·ε_j)      T*_ij = T/ε_ij      A*_ij = Ω22/Ω11
        μ_ij = 2.6693·√(2·M_i·M_j·T/(M_i + M_j)) / (σ_ij²·Ω22)
        F_ij = 2·x_i·x_j·M_i·M_j / (μ_ij·(M_i + M_j)²)
        H_ii = x_i²/μ_ii + Σ_{k≠i} F_ik·(5/(3·A*_ik) + M_k/M_i)
        H_ij = −F_ij·(5/(3·A*_ij) − 1)
        μ0 = xᵀ·H⁻¹·x

    Ω22 and Ω11 are series in T*_ij, from mr113-viscosity.csv.

    Units: temperature in K, σ in Å, M in kg/kmol, μ_ij in µPa·s, the result in Pa·s.
    Limits: 263 to 500 K. Components with x = 0 are left out.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    By hand, methane at 127.5 K has T* = 1, so Ω22 is the sum of its coefficients, 1.587120, and
    μ0 = 2.6693·√(16.0428·127.5)/(3.829²·1.587120) µPa·s. It is below the range, but easy to check:

    >>> round(1e6 * plain_dilute_viscosity({"methane": 1.0}, 127.5), 3)
    5.188
    """
    names = [name for name in x if x[name] > 0]
    m = {name: component_constant(name, "molar_mass_kg_kmol") for name in names}

    def omega(series: str, i: str, j: str) -> float:
        return _plain_series(series, temperature / _plain_epsilon(i, j), i, j)

    def mu(i: str, j: str) -> float:
        root = math.sqrt(2 * m[i] * m[j] * temperature / (m[i] + m[j]))
        return 2.6693 * root / (_plain_sigma(i, j) ** 2 * omega("omega22", i, j))

    def a_star(i: str, j: str) -> float:
        return omega("omega22", i, j) / omega("omega11", i, j)

    def f(i: str, j: str) -> float:
        return 2 * x[i] * x[j] * m[i] * m[j] / (mu(i, j) * (m[i] + m[j]) ** 2)

    def h(i: str, j: str) -> float:
        if i != j:
            return -f(i, j) * (5 / (3 * a_star(i, j)) - 1)
        others = (f(i, k) * (5 / (3 * a_star(i, k)) + m[k] / m[i]) for k in names if k != i)
        return x[i] ** 2 / mu(i, i) + sum(others)

    fractions = np.array([x[i] for i in names])
    matrix = np.array([[h(i, j) for j in names] for i in names])
    return 1e-6 * float(fractions @ np.linalg.inv(matrix) @ fractions)


def plain_viscosity(x: Composition, molar_density: float, temperature: float) -> float:
    """The dynamic viscosity of the gas at a molar density.

        B = ΣΣ x_i·x_j·σ_ij³·B*(T/ε_ij)
        C = ΣΣΣ x_i·x_j·x_k·σ_ijk⁶·C*(T/ε_ijk)
        n = 6.0221367e-4·ρ̃      μ = μ0·(1 + n·B + n²·C)

    σ_ijk and ε_ijk are the geometric means of the three pairs. B* and C* are the two virial series
    of mr113-viscosity.csv, and μ0 is `plain_dilute_viscosity`.

    Units: molar density in mol/m³ (ρ̃ is in kmol/m³), temperature in K, the result in Pa·s.
    Limits: 263 to 500 K and 0.1 to 15 MPa.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    The certified program of that source prints 13.939 µPa·s for this gas at 10 °C and
    6.9752 kg/m³. Its molar mass is 23.222 g/mol.

    >>> gas = {"methane": 0.4792, "ethane": 0.0292, "propane": 0.0098, "isobutane": 0.0035,
    ...        "n_butane": 0.003, "isopentane": 0.0006, "n_pentane": 0.0003, "oxygen": 0.099,
    ...        "nitrogen": 0.3693, "carbon_dioxide": 0.0061}
    >>> round(1e6 * plain_viscosity(gas, 6.9752 / 0.023222, 283.15), 2)
    13.94
    """
    b = c = 0.0
    for i, j in product(x, repeat=2):
        b_star = _plain_series("second_virial", temperature / _plain_epsilon(i, j), i, j)
        b += x[i] * x[j] * _plain_sigma(i, j) ** 3 * b_star
    for i, j, k in product(x, repeat=3):
        sigma = math.cbrt(_plain_sigma(i, j) * _plain_sigma(i, k) * _plain_sigma(j, k))
        epsilon = math.cbrt(_plain_epsilon(i, j) * _plain_epsilon(i, k) * _plain_epsilon(j, k))
        c_star = _plain_series("third_virial", temperature / epsilon, i, j, k)
        c += x[i] * x[j] * x[k] * sigma**6 * c_star
    n = 6.0221367e-4 * molar_density / 1000
    return plain_dilute_viscosity(x, temperature) * (1 + n * b + n**2 * c)
