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
    """u_dp, u_p and u_t are the inputs' relative standard uncertainties, in %."""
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
    # The fit's share widens u_κ and u_ρ; the standard density then adds the model's u_ρ again.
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


def budget_terms(budget: Budget) -> list[BudgetTerm]:
    """The first point's terms, each times its sensitivity. The last is what the others leave."""
    first = {name: float(np.ravel(values)[0]) for name, values in budget._asdict().items()}
    terms = [
        BudgetTerm(name, sensitivity * first[name], name in _CERTIFIED)
        for name, sensitivity in (_CERTIFIED | _ONLY_IN_COMPLETE).items()
    ]
    rest = (first["complete"] / 2) ** 2 - sum(term.uncertainty_pct**2 for term in terms)
    return [*terms, BudgetTerm("fit_and_standard_density", math.sqrt(max(rest, 0)), False)]
