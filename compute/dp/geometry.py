"""A meter's constants as plain numbers, so that one calculation serves one meter or a fleet."""

import math
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.spec import Material, MeterSpec

from .straight_lengths import assess

INCH = 0.0254
# L1, L2, and a length that is divided by D and added to both.
_TAPS = {"corner": (0.0, 0.0, 0.0), "d-and-d/2": (1.0, 0.47, 0.0), "flange": (0.0, 0.0, INCH)}


class Hardware(NamedTuple):
    bore: Constant
    bore_a0: Constant
    bore_a1: Constant
    bore_a2: Constant
    diameter: Constant
    pipe_a0: Constant
    pipe_a1: Constant
    pipe_a2: Constant
    roughness: Constant  # the mean deviation Ra
    upstream_tap: Constant
    downstream_tap: Constant
    flange_tap: Constant
    upstream_tap_cap: Constant
    gost: Constant  # 1 with the corrections for roughness and edge, 0 without
    thermometer_downstream: Constant
    lacks_straight_length: Constant
    standard_density: Constant
    # For the uncertainty, all in %.
    roughness_uncertainty: Constant
    edge_uncertainty: Constant
    installation_uncertainty: Constant
    computer_error: Constant
    density_uncertainty: Constant
    exponent_uncertainty: Constant
    density_fit_error: Constant
    exponent_fit_error: Constant


def hardware_values(
    spec: MeterSpec,
    standard_density: float,
    density_uncertainty_pct: float = 0.0,
    exponent_uncertainty_pct: float = 0.0,
) -> Array:
    """The fields of Hardware as a vector."""
    element, pipe = spec.element, spec.pipe
    gost = spec.standard == "gost-8.586"
    upstream, downstream, flange = _TAPS[element.taps]
    straight = assess(spec)
    additions = spec.design.installation_uncertainty_pct + straight.added_uncertainty_pct
    return np.array(
        Hardware(
            bore=element.bore,
            bore_a0=element.material.a0 * 1e-6,
            bore_a1=element.material.a1 * 1e-9,
            bore_a2=element.material.a2 * 1e-12,
            diameter=pipe.diameter,
            pipe_a0=pipe.material.a0 * 1e-6,
            pipe_a1=pipe.material.a1 * 1e-9,
            pipe_a2=pipe.material.a2 * 1e-12,
            roughness=pipe.roughness / math.pi,
            upstream_tap=upstream,
            downstream_tap=downstream,
            flange_tap=flange,
            upstream_tap_cap=0.4333 if gost and flange else math.inf,
            gost=gost,
            thermometer_downstream=spec.instruments.thermometer_downstream,
            lacks_straight_length=bool(straight.problems),
            standard_density=standard_density,
            roughness_uncertainty=pipe.roughness_uncertainty_pct,
            edge_uncertainty=element.edge_radius_uncertainty_pct,
            installation_uncertainty=additions,
            computer_error=spec.design.computer_error_pct,
            density_uncertainty=density_uncertainty_pct,
            exponent_uncertainty=exponent_uncertainty_pct,
            density_fit_error=spec.fit.density_tolerance_pct,
            exponent_fit_error=spec.fit.isentropic_exponent_tolerance_pct,
        )
    )


class Geometry(NamedTuple):
    """The element at the gas's temperature, with the powers of β that several formulas share."""

    bore: Array
    diameter: Array
    beta: Array
    beta4: Array
    beta35: Array
    log_beta: Array
    roughness: Array  # 1e4·Ra/D


def geometry(hardware: Hardware, celsius: Array) -> Geometry:
    """The sizes of the element and the pipe at the gas's temperature.

        d = d20·(1 + (t − 20)·(a0 + t·(a1 + t·a2))), and likewise D        β = d/D

    The powers of ten of the printed form are already in `hardware`'s a0, a1 and a2.

    Units: m and °C.
    Limits: those of `plain_expanded_size`.
    Source: `plain_expanded_size`, regrouped for speed.
    """
    h, warming = hardware, celsius - 20
    bore = h.bore * (1 + warming * (h.bore_a0 + celsius * (h.bore_a1 + celsius * h.bore_a2)))
    pipe = h.diameter * (1 + warming * (h.pipe_a0 + celsius * (h.pipe_a1 + celsius * h.pipe_a2)))
    beta = bore / pipe
    beta4 = np.square(np.square(beta))
    roughness = 1e4 * h.roughness / pipe
    return Geometry(bore, pipe, beta, beta4, beta4 / np.sqrt(beta), np.log(beta), roughness)


def plain_expanded_size(size_at_20: float, steel: Material, celsius: float) -> float:
    """A bore or a pipe's diameter at the gas's temperature.

        d = d20·(1 + α·(t − 20))        α = 1e-6·(a0 + 1e-3·a1·t + 1e-6·a2·t²)

    Units: d in the unit of d20, t in °C, α per kelvin.
    Limits: data/steel-expansion.csv gives each grade's range of t, mostly from −40 °C. gasledger
        uses the formula outside that range too.
    Source: GOST 8.586, as given by Masniak (2021). The value below is that of the certified
        program there.

    >>> round(plain_expanded_size(59.864, Material("12Х18Н10Т", 16.206, 6.571), celsius=10), 3)
    59.854
    """
    alpha = 1e-6 * (steel.a0 + 1e-3 * steel.a1 * celsius + 1e-6 * steel.a2 * celsius**2)
    return size_at_20 * (1 + alpha * (celsius - 20))
