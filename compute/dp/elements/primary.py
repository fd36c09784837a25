"""What every element must provide, and the formulas that several elements share."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.dp.geometry import Geometry, Hardware

Range = tuple[Constant, Constant]
NO_STEP = 1.0  # the clearance of a formula that has no step


class Roughness(NamedTuple):
    excess: Constant  # K_rough − 1
    uncorrected: Array  # the pipe is outside the limits, and no correction makes up for it
    clearance: Constant


class Primary(ABC):
    """A kind of element. The defaults are those of the nozzles and tubes."""

    diameter_range: Range
    beta_range: Range
    least_bore = 0.0
    # Far below its range the formula for C diverges, so C keeps its value at this Re.
    reynolds_floor = 1e3

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        """The parts of C that do not depend on Re, for discharge_coefficient."""
        return [shape.beta]

    @abstractmethod
    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        """C, from the result of `terms` and ln(Re/1e6)."""

    @abstractmethod
    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        """U_C, the expanded uncertainty of C in %, without additions for the installation."""

    @abstractmethod
    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        """The least and the largest Re of the pipe at which the formula for C holds."""

    def clearance(self, shape: Geometry, log_reynolds: Array) -> Constant:
        """The distance in ln Re to the nearest step in C."""
        return NO_STEP

    def roughness(self, shape: Geometry, gost: Constant, log_reynolds: Array) -> Roughness:
        """The check of the pipe for an element that has no correction for roughness.

            K_rough = 1

        Units: none.
        Limits: Ra/D ≤ 3.2e-4. A rougher pipe is reported as uncorrected.
        Source: GOST 8.586, for long-radius nozzles and Venturi tubes; transcribed.
        """
        return Roughness(0.0, shape.roughness > 3.2, NO_STEP)

    def edge(self, radius: Constant, shape: Geometry, gost: Constant) -> tuple[Array, Constant]:
        """K_edge, which is 1 for every element but the orifice, and its clearance."""
        return np.ones_like(shape.beta), NO_STEP

    def expansibility(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        """ε of a nozzle or tube, in a form that keeps its digits as Δp/p nears 0 or κ nears 1.

            ε² = r^(2/κ)·(1 − β⁴)/(1 − β⁴·r^(2/κ)) · (e^y − 1)/y · (−ln r)/(1 − r)
            r = 1 − Δp/p        y = ln r·(κ − 1)/κ

        Units: none; `ratio` is Δp/p.
        Limits: those of `plain_nozzle_expansibility`.
        Source: `plain_nozzle_expansibility`, regrouped.
        """
        log_r = np.log1p(-ratio)
        r_2k = np.exp(2 * log_r / kappa)
        y = log_r * (kappa - 1) / kappa
        work = np.where(y == 0, 1, np.expm1(y) / y) * -log_r / ratio
        epsilon: Array = np.sqrt(r_2k * (1 - shape.beta4) / (1 - shape.beta4 * r_2k) * work)
        return epsilon

    def expansibility_uncertainty(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        """The uncertainty of the formula for ε of an ISA 1932 or long-radius nozzle.

            U_ε0 = 2·Δp/p

        Units: %, expanded; `ratio` is Δp/p.
        Limits: Δp/p ≤ 0.25.
        Source: GOST 8.586; transcribed.
        """
        return 2 * ratio

    def loss_share(self, shape: Geometry, coefficient: Array) -> Constant:
        """The permanent pressure loss of an orifice or a nozzle, as a share of Δp.

            loss/Δp = (s − C′·β²)/(s + C′·β²)        s = √(1 − β⁴·(1 − C′²))

        C′ is `coefficient`, the product C·K_rough·K_edge.

        Units: none.
        Limits: the element has no diffuser.
        Source: GOST 8.586, as given by Masniak (2021). With C′ = C it is the formula that the
            `fluids` package gives from ISO 5167-2:2003.
        """
        root = np.sqrt(1 - shape.beta4 * (1 - coefficient**2))
        jet = coefficient * shape.beta**2
        return (root - jet) / (root + jet)


def plain_nozzle_expansibility(beta: float, ratio: float, kappa: float) -> float:
    """The expansibility of a nozzle or a Venturi tube.

        ε = √[κ·r^(2/κ)/(κ − 1) · (1 − β⁴)/(1 − β⁴·r^(2/κ)) · (1 − r^((κ−1)/κ))/(1 − r)]

    r = 1 − Δp/p, where p is the absolute pressure upstream.

    Units: none; `ratio` is Δp/p.
    Limits: 0 < Δp/p ≤ 0.25 and κ ≠ 1.
    Source: GOST 8.586. The `fluids` package gives the same from ISO 5167-3:2003, and the value
        below is its result.

    >>> round(plain_nozzle_expansibility(beta=0.6, ratio=0.2, kappa=1.3), 8)
    0.85993697
    """
    r = 1 - ratio
    return math.sqrt(
        (kappa * r ** (2 / kappa) / (kappa - 1))
        * ((1 - beta**4) / (1 - beta**4 * r ** (2 / kappa)))
        * ((1 - r ** ((kappa - 1) / kappa)) / (1 - r))
    )


class WithDiffuser(Primary):
    """The Venturi nozzle and the Venturi tubes, whose diffuser recovers most of Δp."""

    def expansibility_uncertainty(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        """The uncertainty of the formula for ε of a Venturi nozzle or tube.

            U_ε0 = (4 + 100·β⁸)·Δp/p

        Units: %, expanded; `ratio` is Δp/p.
        Limits: Δp/p ≤ 0.25.
        Source: GOST 8.586; transcribed.
        """
        uncertainty: Array = (4 + 100 * np.square(shape.beta4)) * ratio
        return uncertainty

    def loss_share(self, shape: Geometry, coefficient: Array) -> Constant:
        """A rough figure for the permanent pressure loss, as a share of Δp.

            loss/Δp = 0.15

        Units: none.
        Limits: the real share is 0.05 to 0.2. It depends on the diffuser's angle, which is not
            among the settings.
        Source: gasledger's own; unconfirmed.
        """
        return 0.15
