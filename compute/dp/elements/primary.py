"""What every element must provide, and the formulas that several elements share."""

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
    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array: ...

    @abstractmethod
    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant: ...

    @abstractmethod
    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range: ...

    def clearance(self, shape: Geometry, log_reynolds: Array) -> Constant:
        """The distance in ln Re to the nearest step in C."""
        return NO_STEP

    def roughness(self, shape: Geometry, gost: Constant, log_reynolds: Array) -> Roughness:
        return Roughness(0.0, shape.roughness > 3.2, NO_STEP)

    def edge(self, radius: Constant, shape: Geometry, gost: Constant) -> tuple[Array, Constant]:
        """K_edge and its clearance."""
        return np.ones_like(shape.beta), NO_STEP

    def expansibility(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        """ε at Δp/p = ratio, in a form that keeps its digits as the ratio nears 0 or κ nears 1."""
        log_r = np.log1p(-ratio)
        r_2k = np.exp(2 * log_r / kappa)
        y = log_r * (kappa - 1) / kappa
        work = np.where(y == 0, 1, np.expm1(y) / y) * -log_r / ratio
        epsilon: Array = np.sqrt(r_2k * (1 - shape.beta4) / (1 - shape.beta4 * r_2k) * work)
        return epsilon

    def expansibility_uncertainty(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        return 2 * ratio

    def loss_share(self, shape: Geometry, coefficient: Array) -> Constant:
        """The permanent pressure loss over Δp, at C·K_rough·K_edge = coefficient."""
        root = np.sqrt(1 - shape.beta4 * (1 - coefficient**2))
        jet = coefficient * shape.beta**2
        return (root - jet) / (root + jet)


class WithDiffuser(Primary):
    """Elements with a diffuser."""

    def expansibility_uncertainty(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        uncertainty: Array = (4 + 100 * np.square(shape.beta4)) * ratio
        return uncertainty

    def loss_share(self, shape: Geometry, coefficient: Array) -> Constant:
        return 0.15  # 5 to 20 % by the diffuser's angle, which is not among the settings
