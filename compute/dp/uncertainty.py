"""The uncertainty of a flow by GOST 8.586.5: the certified budget and the complete one."""

import math
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.metering.kind import BudgetTerm

from .solver import Flow, PrimaryDevice

_DIAMETER_UNCERTAINTY = 0.1
_BORE_UNCERTAINTY = 0.02
# The flow goes with the square root of dp and density, and so of pressure and temperature.
_UNDER_THE_ROOT = 0.5
# The sensitivity of the flow to each term of the certified budget, and to those that it lacks.
_CERTIFIED = {
    "discharge_coefficient": 1.0,
    "density": _UNDER_THE_ROOT,
    "dp": _UNDER_THE_ROOT,
    "expansibility": 1.0,
    "edge": 1.0,
    "roughness": 1.0,
    "bore": 1.0,
    "diameter": 1.0,
    "computer": 1.0,
}
_ONLY_IN_COMPLETE = {"pressure": _UNDER_THE_ROOT, "temperature": _UNDER_THE_ROOT}


class Budget(NamedTuple):
    """Relative standard uncertainties in %, and the two expanded totals."""

    computer: Constant
    discharge_coefficient: Constant
    roughness: Array
    edge: Array
    diameter: Array  # times its sensitivity
    bore: Array  # times its sensitivity
    expansibility: Array
    dp: Array
    pressure: Array
    temperature: Array
    density: Constant
    isentropic_exponent: Constant
    certified: Array
    complete: Array


def uncertainty_budget(
    device: PrimaryDevice, flow: Flow, u_dp: Array, u_p: Array, u_t: Array
) -> Budget:
    """Every term of a flow's uncertainty, and the totals of both budgets.

        certified² = 4·(the sum of the squared terms, each times its sensitivity)
        complete² = certified² + 4·((ε − 1)/ε)²·(u_κ,fit² − u_κ²) + u_p² + u_T² + u_ρ,fit²

    u_κ,fit and u_ρ,fit are u_κ and u_ρ plus half the fit's tolerance.

    Units: %. u_dp, u_p and u_t are the inputs' relative standard uncertainties.
    Limits: those of `plain_certified_uncertainty` and `plain_complete_uncertainty`.
    Source: the same two functions, regrouped so that the budgets share their squares.
    """
    primary, h, shape, square = device.primary, device.hardware, flow.geometry, np.square
    u_computer = 0.5 * h.computer_error
    u_c = primary.discharge_uncertainty(shape, flow.reynolds)
    u_c = 0.5 * (np.asarray(u_c, u_dp.dtype) + h.installation_uncertainty)
    u_rough = np.abs(1 - 1 / flow.roughness_factor) * (0.5 * h.roughness_uncertainty)
    u_edge = np.abs(1 - 1 / flow.edge_factor) * (0.5 * h.edge_uncertainty)
    approach2 = square(flow.approach_factor)
    u_diameter = 2 * _DIAMETER_UNCERTAINTY * shape.beta4 * approach2
    u_bore = 2 * _BORE_UNCERTAINTY * approach2
    formula = primary.expansibility_uncertainty(
        shape, flow.pressure_ratio, flow.fluid.isentropic_exponent
    )
    dp2, p2 = square(u_dp), square(u_p)
    sensitivity2 = square(1 - 1 / flow.expansibility)
    kappa2, density2 = square(h.exponent_uncertainty), square(h.density_uncertainty)
    epsilon2 = 0.25 * square(formula) + sensitivity2 * (dp2 + p2 + kappa2)
    certified = square(u_rough) + square(u_edge) + square(u_diameter) + square(u_bore) + epsilon2
    root2 = _UNDER_THE_ROOT**2
    certified += square(u_c) + root2 * dp2 + (square(u_computer) + root2 * density2)
    # The model's u_ρ, which is already in the sum, now stands for that of the standard density.
    fitted_kappa2 = square(h.exponent_uncertainty + 0.5 * h.exponent_fit_error)
    fitted_density2 = square(h.density_uncertainty + 0.5 * h.density_fit_error)
    complete = certified + sensitivity2 * (fitted_kappa2 - kappa2)
    complete += root2 * (p2 + square(u_t) + fitted_density2)
    return Budget(
        computer=u_computer,
        discharge_coefficient=u_c,
        roughness=u_rough,
        edge=u_edge,
        diameter=u_diameter,
        bore=u_bore,
        expansibility=np.sqrt(epsilon2),
        dp=u_dp,
        pressure=u_p,
        temperature=u_t,
        density=h.density_uncertainty,
        isentropic_exponent=h.exponent_uncertainty,
        certified=2 * np.sqrt(certified),
        complete=2 * np.sqrt(complete),
    )


class BudgetInputs(NamedTuple):
    """What the plain budgets are made from. All but the first four are in %."""

    beta: float
    expansibility: float
    roughness_factor: float
    edge_factor: float
    # Expanded uncertainties, or limits of error.
    computer_error: float
    coefficient_uncertainty: float  # U_C with the additions for the installation
    expansibility_uncertainty: float  # U_ε0, of the formula alone
    roughness_uncertainty: float  # U_Rsh
    edge_radius_uncertainty: float  # U_r0
    # Standard uncertainties. That of an input is half its limit of error over its reading.
    u_dp: float
    u_pressure: float
    u_density: float
    u_exponent: float


def plain_certified_uncertainty(given: BudgetInputs) -> float:
    """The expanded uncertainty of a flow, as certified programs print it.

        U = 2·u_q
        u_q² = (computer error/2)² + u_C² + u_rough² + u_edge² + (2·β⁴/(1 − β⁴)·u_D)²
               + (2/(1 − β⁴)·u_d)² + u_ε² + (u_Δp² + u_ρ²)/4
        u_ε² = U_ε0²/4 + ((ε − 1)/ε)²·(u_Δp² + u_p² + u_κ²)
        u_rough = ½·|K_rough − 1|/K_rough·U_Rsh        u_edge = ½·|K_edge − 1|/K_edge·U_r0
        u_C = U_C/2        u_D = 0.1        u_d = 0.02

    Units: %, relative.
    Limits: the terms are independent, and the element is within its limits of use. What pressure,
        temperature and the flow computer's fit do to the density is left out.
    Source: GOST 8.586.5, as given by Masniak (2021). The value below is that of the certified
        program there, at 25 kPa and 0.7 MPa.

    >>> given = BudgetInputs(
    ...     beta=0.59861, expansibility=0.98927, roughness_factor=1.0051, edge_factor=1.0024,
    ...     computer_error=0.01, coefficient_uncertainty=0.5,
    ...     expansibility_uncertainty=3.5 * 25 / (1.334 * 700),
    ...     roughness_uncertainty=33, edge_radius_uncertainty=50,
    ...     u_dp=0.075 / 2, u_pressure=0.15 / 0.7 / 2, u_density=0.2, u_exponent=0.8,
    ... )
    >>> round(plain_certified_uncertainty(given), 2)
    0.6
    """
    beta, epsilon = given.beta, given.expansibility
    k_rough, k_edge = given.roughness_factor, given.edge_factor
    u_c = given.coefficient_uncertainty / 2
    u_rough = abs(k_rough - 1) / k_rough * given.roughness_uncertainty / 2
    u_edge = abs(k_edge - 1) / k_edge * given.edge_radius_uncertainty / 2
    u_epsilon = math.sqrt(
        given.expansibility_uncertainty**2 / 4
        + ((epsilon - 1) / epsilon) ** 2
        * (given.u_dp**2 + given.u_pressure**2 + given.u_exponent**2)
    )
    return 2 * math.sqrt(
        (given.computer_error / 2) ** 2
        + u_c**2
        + u_rough**2
        + u_edge**2
        + (2 * beta**4 / (1 - beta**4) * 0.1) ** 2
        + (2 / (1 - beta**4) * 0.02) ** 2
        + u_epsilon**2
        + (given.u_dp**2 + given.u_density**2) / 4
    )


def plain_complete_uncertainty(
    given: BudgetInputs, u_temperature: float, density_fit: float, exponent_fit: float
) -> float:
    """The expanded uncertainty of a flow, with what the certified budget leaves out.

        U = 2·√(u_q² + (u_p² + u_T² + u_ρstd²)/4)

    u_q is that of the certified budget, with half the fit's tolerance added to u_ρ and to u_κ.
    u_ρstd, the uncertainty of the standard density, is the model's u_ρ without that addition.

    Units: %, relative; `density_fit` and `exponent_fit` are the fit's tolerances.
    Limits: those of the certified budget. The density is taken as proportional to p/T.
    Source: gasledger's own.
    """
    fitted = given._replace(
        u_density=given.u_density + density_fit / 2, u_exponent=given.u_exponent + exponent_fit / 2
    )
    u_q = plain_certified_uncertainty(fitted) / 2
    return 2 * math.sqrt(u_q**2 + (given.u_pressure**2 + u_temperature**2 + given.u_density**2) / 4)


def budget_terms(budget: Budget) -> list[BudgetTerm]:
    """The first point's terms, each times its sensitivity.

    The last term, for the fit and the standard density, is the part of the complete budget that
    the other terms do not account for.
    """
    first = {name: float(np.ravel(values)[0]) for name, values in budget._asdict().items()}
    terms = [
        BudgetTerm(name, sensitivity * first[name], name in _CERTIFIED)
        for name, sensitivity in (_CERTIFIED | _ONLY_IN_COMPLETE).items()
    ]
    rest = (first["complete"] / 2) ** 2 - sum(term.uncertainty_pct**2 for term in terms)
    return [*terms, BudgetTerm("fit_and_standard_density", math.sqrt(max(rest, 0)), False)]
