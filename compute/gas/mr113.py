"""The equation of state of GSSSD MR 113-03: methane's Helmholtz energy, mapped onto a mixture.

Molar densities are in mol/m³. `water` is the mole fraction of water in the wet gas, one value
for all samples or one for each.

`Mixture` is the calculation, regrouped for speed. The `plain_` functions at the end are the same
formulas term by term, for one sample, and the tests hold the two together.
"""

import math
from functools import cache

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


@cache
def _base_columns() -> Array:
    names = "b", "r", "t", "g", "l", "alpha", "beta", "epsilon", "gamma"
    return columns(read_table("mr113-base-equation"), *names)


def _base_equation() -> tuple[Array, Array, Array]:
    b, r, t, g, order, alpha, beta, epsilon, gamma = _base_columns()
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
    """The wet gas's mole fractions, a row for each value of `water`.

        x_k = x_k,dry·(1 − x_w)

    Units: mole fractions, in the order of NAMES.
    Limits: `dry` holds no water.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    >>> wet = with_water(fraction_vector({"methane": 0.5, "ethane": 0.5}), 0.02)
    >>> wet[0, [0, 1, WATER]].tolist()
    [0.49, 0.49, 0.02]
    """
    water = np.reshape(water, (-1, 1))
    wet: Array = dry * (1 - water)
    wet[:, WATER] = water[:, 0]
    return wet


class Mixture:
    """A gas's pseudo-critical point and the shape factors that map it onto methane.

        Vm = ΣΣ x_k·x_l·Vc_kl      Tm = ΣΣ x_k·x_l·Vc_kl·Tc_kl / Vm      ψ_i = δ_i + Σ x_k·a_i,k

    The plain forms are `plain_pseudo_critical_point` and `plain_shape_factors`.

    Units: `volume` (Vm) in m³/mol, `temperature` (Tm) in K.
    Limits: the 14 components of NAMES.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    By hand, for equal parts of methane and nitrogen:

    >>> mixture = Mixture(fraction_vector({"methane": 0.5, "nitrogen": 0.5}), 0.0)
    >>> print(f"{1000 * mixture.volume[0]:.6f} m³/kmol, {mixture.temperature[0]:.3f} K")
    0.094755 m³/kmol, 155.595 K
    """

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
        """The residual Helmholtz energy over RT.

            f = Σ b_j·exp(E_j)
            E_j = r_j·ln ω0 − t_j·ln τ0 + g_j·ω0^l_j + α_j(ω0 − ε_j)² + β_j(1/τ0 − γ_j)²

        The squares are multiplied out in advance. The plain form is `plain_helmholtz`.

        Units: density in mol/m³, temperature in K; f has none.
        Limits: 263 to 500 K, and the densities of 0.1 to 15 MPa.
        Source: GSSSD MR 113-03, as given by Masniak (2021).

        CoolProp gives −0.180656 for methane, whose equation is the base of this one:

        >>> methane = Mixture(fraction_vector({"methane": 1.0}), 0.0)
        >>> round(methane.helmholtz(np.array([5000.0]), np.array([300.0])).item(), 6)
        -0.180656
        """
        energy: Array = self._terms(density, temperature)[0] @ _B
        return energy

    def _isotherm(self, terms: Array, powers: Array) -> tuple[Array, Array]:
        """Z and (∂p/∂ρ)/RT, which are 1 + A0 and 1 + A1."""
        slope = self._slope(powers, self._by_density)
        curvature = self._curvature(powers, self._by_density, self._by_density)
        z = 1 + (terms * slope) @ _B
        return z, z + (terms * (slope * slope + curvature)) @ _B

    def molar_density(self, pressure: Array, temperature: Array) -> Array:
        """The gas's molar density, by Newton's method up the isotherm from the ideal gas.

            p = ρ̃·R·T·(1 + A0)      ∂p/∂ρ̃ = R·T·(1 + A1)

        The result is NaN where that leads to a liquid. The plain form is `plain_molar_density`.

        Units: absolute pressure in Pa, temperature in K, the result in mol/m³.
        Limits: 263 to 500 K and 0.1 to 15 MPa. The test for a liquid is gasledger's own.
        Source: GSSSD MR 113-03, as given by Masniak (2021).

        CoolProp gives 2179.9 mol/m³ for methane:

        >>> methane = Mixture(fraction_vector({"methane": 1.0}), 0.0)
        >>> round(methane.molar_density(np.array([5e6]), np.array([300.0])).item(), 1)
        2179.9
        """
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
        """The molar density, Z, the isentropic exponent and the Joule-Thomson coefficient.

            Z = 1 + A0
            cv/R = cp0/R − 1 + A3          cp/R = cv/R + (1 + A2)²/(1 + A1)
            κ = [1 + A1 + (1 + A2)²/(cv/R)] / Z
            μ_JT = [(1 + A2)/(1 + A1) − 1] / (ρ̃·cp)

        The plain form is `plain_state`, and `plain_derivatives` defines A0 to A3.

        Units: absolute pressure in Pa, temperature in K, ρ̃ in mol/m³, μ_JT in K/Pa.
        Limits: 263 to 500 K and 0.1 to 15 MPa. Condensation is not noticed.
        Source: GSSSD MR 113-03, as given by Masniak (2021).

        CoolProp gives Z = 0.91955, κ = 1.3495 and 3.943 K/MPa for methane:

        >>> methane = Mixture(fraction_vector({"methane": 1.0}), 0.0)
        >>> _, z, kappa, joule_thomson = methane.state(np.array([5e6]), np.array([300.0]))
        >>> print(f"{z[0]:.5f} {kappa[0]:.2f} {1e6 * joule_thomson[0]:.1f}")
        0.91955 1.35 3.9
        """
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
        """The molar mass of the wet gas.

            M = Σ x_k·M_k

        Units: kg/mol.
        Limits: a component that the model lacks has its own molar mass, from ISO 6976:2016.
        Source: GSSSD MR 113-03, as given by Masniak (2021).

        By hand, (16.0428 + 28.0134)/2 g/mol:

        >>> round(Mr113Equation({"methane": 0.5, "nitrogen": 0.5}).molar_mass(0.0), 7)
        0.0220281
        """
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


# The plain forms. In each, `x` is the wet gas in the components of NAMES.


@cache
def component_constant(name: str, column: str) -> float:
    """One cell of mr113-components.csv."""
    return float(_ROWS[NAMES.index(name)][column])


@cache
def _binary_parameters(first: str, second: str) -> tuple[float, float]:
    for row in read_table("mr113-binary"):
        if {row["first"], row["second"]} == {first, second}:
            return float(row["alpha"]), float(row["beta"])
    return 1.0, 1.0


def plain_pseudo_critical_point(x: Composition) -> tuple[float, float]:
    """The mixture's pseudo-critical molar volume Vm and temperature Tm.

        Vc_k = M_k/ρc_k
        Vc_kl = α_kl·((Vc_k^⅓ + Vc_l^⅓)/2)³      Vm = ΣΣ x_k·x_l·Vc_kl
        Tc_kl = β_kl·√(Tc_k·Tc_l)                Tm = ΣΣ x_k·x_l·Vc_kl·Tc_kl / Vm

    Units: Vm in m³/kmol, Tm in K.
    Limits: a pair that mr113-binary.csv does not list has α = β = 1.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    By hand, Vc_kl = 0.095460 m³/kmol and Tc_kl = 151.305 K for methane with nitrogen, and so:

    >>> vm, tm = plain_pseudo_critical_point({"methane": 0.5, "nitrogen": 0.5})
    >>> round(vm, 6), round(tm, 3)
    (0.094755, 155.595)
    """
    mass = {k: component_constant(k, "molar_mass_kg_kmol") for k in x}
    vc = {k: mass[k] / component_constant(k, "critical_density_kg_m3") for k in x}
    tc = {k: component_constant(k, "critical_temperature_k") for k in x}
    vm = vm_tm = 0.0
    for k in x:
        for m in x:
            alpha, beta = _binary_parameters(k, m)
            vc_pair = alpha * ((vc[k] ** (1 / 3) + vc[m] ** (1 / 3)) / 2) ** 3
            tc_pair = beta * math.sqrt(tc[k] * tc[m])
            vm += x[k] * x[m] * vc_pair
            vm_tm += x[k] * x[m] * vc_pair * tc_pair
    return vm, vm_tm / vm


def plain_shape_factors(x: Composition) -> list[float]:
    """The six factors ψ1 to ψ6 that map the mixture onto methane.

        ψ_i = δ_i + Σ x_k·a_i,k      δ = (1, 1, 0, 1, 0, 1)

    Units: none.
    Limits: the 14 components of NAMES.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    By hand, ψ1 = 1 + 0.5·0.02456077 for half ethane:

    >>> round(plain_shape_factors({"methane": 0.5, "ethane": 0.5})[0], 9)
    1.012280385
    """
    return [
        delta + sum(x[k] * component_constant(k, f"a{i}") for k in x)
        for i, delta in enumerate((1, 1, 0, 1, 0, 1), start=1)
    ]


def _plain_reduced(x: Composition, density: float, temperature: float) -> tuple[float, float]:
    """ω0 and τ0, as `plain_helmholtz` defines them."""
    vm, tm = plain_pseudo_critical_point(x)
    psi1, psi2, psi3, psi4, psi5, psi6 = plain_shape_factors(x)
    omega, tau = density / 1000 * vm, temperature / tm
    return psi1 * omega**psi2 * tau**psi3, psi4 * omega**psi5 * tau**psi6


def _plain_terms(omega0: float, tau0: float) -> Array:
    """The 40 terms of the sum in `plain_helmholtz`."""
    b, r, t, g, ell, alpha, beta, epsilon, gamma = _base_columns()
    exponent = g * omega0**ell + alpha * (omega0 - epsilon) ** 2 + beta * (1 / tau0 - gamma) ** 2
    terms: Array = b * omega0**r * tau0**-t * np.exp(exponent)
    return terms


def plain_helmholtz(x: Composition, density: float, temperature: float) -> float:
    """The residual Helmholtz energy over RT.

        ω = ρ̃·Vm      τ = T/Tm      ω0 = ψ1·ω^ψ2·τ^ψ3      τ0 = ψ4·ω^ψ5·τ^ψ6
        f = Σ b_j·ω0^r_j·τ0^(−t_j)·exp[g_j·ω0^l_j + α_j(ω0 − ε_j)² + β_j(1/τ0 − γ_j)²]

    Units: density in mol/m³ (the source's ρ̃ is in kmol/m³), temperature in K; f has none.
    Limits: 263 to 500 K, and the densities of 0.1 to 15 MPa.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    CoolProp gives −0.180656 for methane:

    >>> round(plain_helmholtz({"methane": 1.0}, 5000.0, 300.0), 6)
    -0.180656
    """
    return float(_plain_terms(*_plain_reduced(x, density, temperature)).sum())


def plain_derivatives(
    x: Composition, density: float, temperature: float
) -> tuple[float, float, float, float]:
    """The four combinations of derivatives of f from which the properties follow.

        A0 = ω·f_ω                   A1 = 2ω·f_ω + ω²·f_ωω
        A2 = ω·f_ω + ωτ·f_ωτ         A3 = −(2τ·f_τ + τ²·f_ττ)

    Units: density in mol/m³, temperature in K; the results have none.
    Limits: those of `plain_helmholtz`.
    Source: GSSSD MR 113-03, as given by Masniak (2021). The derivatives of each term are
    worked out here, and tested against differences of `plain_helmholtz`.

    CoolProp gives Z = 1 + A0 = 0.849741 for methane:

    >>> round(1 + plain_derivatives({"methane": 1.0}, 5000.0, 300.0)[0], 6)
    0.849741
    """
    omega0, tau0 = _plain_reduced(x, density, temperature)
    _, psi2, psi3, _, psi5, psi6 = plain_shape_factors(x)
    _, r, t, g, ell, alpha, beta, epsilon, gamma = _base_columns()
    terms = _plain_terms(omega0, tau0)
    # Each term is b·exp(E). These are the derivatives of E by u = ln ω0 and by v = ln τ0.
    e_u = r + g * ell * omega0**ell + 2 * alpha * omega0 * (omega0 - epsilon)
    e_uu = g * ell**2 * omega0**ell + 2 * alpha * omega0 * (2 * omega0 - epsilon)
    e_v = -t - 2 * beta / tau0 * (1 / tau0 - gamma)
    e_vv = 2 * beta / tau0 * (2 / tau0 - gamma)
    # The chain rule gives those by ln ω and by ln τ.
    e_omega, e_tau = psi2 * e_u + psi5 * e_v, psi3 * e_u + psi6 * e_v
    # Each derivative of f below carries its factors: f_omega_tau is ωτ·f_ωτ.
    f_omega, f_tau = terms @ e_omega, terms @ e_tau
    f_omega_omega = terms @ (e_omega**2 - e_omega + psi2**2 * e_uu + psi5**2 * e_vv)
    f_omega_tau = terms @ (e_omega * e_tau + psi2 * psi3 * e_uu + psi5 * psi6 * e_vv)
    f_tau_tau = terms @ (e_tau**2 - e_tau + psi3**2 * e_uu + psi6**2 * e_vv)
    return (
        float(f_omega),
        float(2 * f_omega + f_omega_omega),
        float(f_omega + f_omega_tau),
        float(-(2 * f_tau + f_tau_tau)),
    )


def plain_ideal_heat_capacity(x: Composition, temperature: float) -> float:
    """The ideal gas's isobaric heat capacity over R.

        cp0/R = Σ x_k·(a_k + b_k·θ + c_k·θ² + d_k·θ³)      θ = T/100 K

    Units: temperature in K; the result has none.
    Limits: 263 to 500 K.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    By hand, 4.97129 − 3·1.10031 + 9·0.361499 − 27·0.0229506 for methane:

    >>> round(plain_ideal_heat_capacity({"methane": 1.0}, 300.0), 7)
    4.3041848
    """
    theta, total = temperature / 100, 0.0
    for k in x:
        a, b, c, d = (component_constant(k, f"cp_{letter}") for letter in "abcd")
        total += x[k] * (a + b * theta + c * theta**2 + d * theta**3)
    return total


def plain_molar_density(x: Composition, pressure: float, temperature: float) -> float:
    """The molar density, by Newton's method from the ideal gas.

        p = ρ̃·R·T·(1 + A0)      ∂p/∂ρ̃ = R·T·(1 + A1)

    Units: absolute pressure in Pa, temperature in K, the result in mol/m³.
    Limits: 263 to 500 K and 0.1 to 15 MPa. Nothing checks that the root is a gas.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    CoolProp gives 2179.9 mol/m³ for methane:

    >>> round(plain_molar_density({"methane": 1.0}, 5e6, 300.0), 1)
    2179.9
    """
    rt = GAS_CONSTANT * temperature
    density = pressure / rt
    for _ in range(_MOST_ITERATIONS):
        a0, a1, _, _ = plain_derivatives(x, density, temperature)
        step = (pressure - density * rt * (1 + a0)) / (rt * (1 + a1))
        density += step
        if abs(step) < 1e-12 * density:
            return density
    return math.nan


def plain_state(x: Composition, density: float, temperature: float) -> tuple[float, float, float]:
    """Z, the isentropic exponent and the Joule-Thomson coefficient at a molar density.

        Z = 1 + A0
        κ = [1 + A1 + (1 + A2)²/(cp0/R − 1 + A3)] / Z
        cp/R = cp0/R − 1 + A3 + (1 + A2)²/(1 + A1)
        μ_JT = [(1 + A2)/(1 + A1) − 1] / (ρ̃·cp)

    Units: density in mol/m³, temperature in K, μ_JT in K/Pa.
    Limits: those of `plain_helmholtz`.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    CoolProp gives Z = 0.91955, κ = 1.3495 and 3.943 K/MPa for methane:

    >>> z, kappa, joule_thomson = plain_state({"methane": 1.0}, 2179.9, 300.0)
    >>> round(z, 5), round(kappa, 2), round(1e6 * joule_thomson, 1)
    (0.91955, 1.35, 3.9)
    """
    a0, a1, a2, a3 = plain_derivatives(x, density, temperature)
    cp0 = plain_ideal_heat_capacity(x, temperature)
    z = 1 + a0
    kappa = (1 + a1 + (1 + a2) ** 2 / (cp0 - 1 + a3)) / z
    cp = GAS_CONSTANT * (cp0 - 1 + a3 + (1 + a2) ** 2 / (1 + a1))
    return z, kappa, ((1 + a2) / (1 + a1) - 1) / (density * cp)
