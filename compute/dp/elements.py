"""The standard elements of ISO 5167 and GOST 8.586: coefficients, uncertainties and limits.

`log_reynolds` is ln(Re/1e6). Uncertainties are expanded and in %. Powers are written as
exponentials of a shared logarithm, which is several times faster than `**`.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant, some
from gasledger.compute.spec import ElementKind

from . import roughness_and_edge
from .geometry import INCH, Geometry, Hardware

Range = tuple[Constant, Constant]
_SMALL_PIPE = 2.8 * INCH
_FAR = 1.0  # the clearance where there is no step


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
        return _FAR

    def roughness(self, shape: Geometry, gost: Constant, log_reynolds: Array) -> Roughness:
        return Roughness(0.0, shape.roughness > 3.2, _FAR)

    def edge(self, radius: Constant, shape: Geometry, gost: Constant) -> tuple[Array, Constant]:
        """K_edge and its clearance."""
        return np.ones_like(shape.beta), _FAR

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


class Orifice(Primary):
    diameter_range, beta_range, least_bore = (0.05, 1.0), (0.1, 0.75), 0.0125

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        """Reader-Harris/Gallagher, as factors of 1e6/Re to the powers 0, 0.3, 0.7, 0.8, 1.1."""
        beta, beta4, beta35 = shape.beta, shape.beta4, shape.beta35
        tenth = np.exp(0.1 * shape.log_beta)
        beta08 = beta / np.square(tenth)
        a = 0.019**0.8 * beta08
        constant = 0.5961 + 0.0261 * np.square(beta) - 0.216 * np.square(beta4)
        tap_term = np.zeros_like(beta)
        if some(hardware.upstream_tap + hardware.flange_tap):
            flange = hardware.flange_tap / shape.diameter
            l1 = np.minimum(hardware.upstream_tap + flange, hardware.upstream_tap_cap)
            m2 = 2 * (hardware.downstream_tap + flange) / (1 - beta)
            upstream = 0.08 * (np.exp(-10 * l1) - 1) - 0.123 * (np.exp(-7 * l1) - 1)
            upstream *= beta4 / (1 - beta4)
            downstream = (m2 - 0.8 * np.exp(1.1 * np.log(m2))) * beta * np.square(tenth) * tenth
            constant += upstream - 0.031 * downstream
            tap_term = -0.11 * a * upstream
        if some(shape.diameter < _SMALL_PIPE):
            constant += 0.011 * self._small_pipe(shape)
        return [constant, 0.0188 * beta35, 0.000521 * beta08 / tenth, tap_term, 0.0063 * a * beta35]

    @staticmethod
    def _small_pipe(shape: Geometry) -> Array:
        term: Array = (0.75 - shape.beta) * np.maximum(2.8 - shape.diameter / INCH, 0)
        return term

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        constant, c03, c07, c08, c11 = terms
        x01 = np.exp(-0.1 * log_reynolds)
        x02 = np.square(x01)
        x03, x04 = x02 * x01, np.square(x02)
        c: Array = constant + x03 * (c03 + x04 * (c07 + x01 * (c08 + x03 * c11)))
        return c

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        beta = shape.beta
        uncertainty = np.maximum(0.7 - beta, 0.5)
        uncertainty += (beta > 0.6 + 1e-6) * (1.667 * beta - 1)
        if some(shape.diameter < _SMALL_PIPE):
            uncertainty += 0.9 * self._small_pipe(shape)
        if some(slow := reynolds < 1e4):
            uncertainty[slow & (beta > 0.5 + 1e-6)] += 0.5
        return uncertainty

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        flange = hardware.flange_tap > 0
        factor = 16000 * (shape.beta > 0.56).astype(shape.beta.dtype)
        if some(flange):
            factor = np.where(flange, 1.7e5 * shape.diameter, factor)
        return np.maximum(factor * np.square(shape.beta), 5000), 1e8

    def roughness(self, shape: Geometry, gost: Constant, log_reynolds: Array) -> Roughness:
        permitted, clearance = roughness_and_edge.permitted_roughness(
            shape.roughness, shape.beta, shape.log_beta, log_reynolds
        )
        beyond, excess = permitted != shape.roughness, 0.0
        if some(beyond) and some(gost):
            per_reynolds = 1e-6 * np.exp(-log_reynolds)
            friction = roughness_and_edge.friction_factor(shape.roughness, per_reynolds)
            friction -= roughness_and_edge.friction_factor(permitted, per_reynolds)
            excess = 5.22 * gost * shape.beta35 * friction
        return Roughness(excess, beyond & (gost == 0), clearance)

    def edge(self, radius: Constant, shape: Geometry, gost: Constant) -> tuple[Array, Constant]:
        return roughness_and_edge.edge_factor(radius * gost, shape.bore)

    def expansibility(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        factor = 0.351 + shape.beta4 * (0.256 + 0.93 * shape.beta4)
        epsilon: Array = 1 - factor * (1 - np.exp(np.log(1 - ratio) / kappa))
        return epsilon

    def expansibility_uncertainty(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        uncertainty: Array = 3.5 * ratio / kappa
        return uncertainty


class _CorrectedNozzle(Primary):
    """The two nozzles that have a correction for roughness."""

    def roughness(self, shape: Geometry, gost: Constant, log_reynolds: Array) -> Roughness:
        share = shape.roughness / roughness_and_edge.nozzle_roughness_limit(shape.beta)
        excess = roughness_and_edge.nozzle_roughness_excess(
            shape.roughness, shape.beta4, log_reynolds
        )
        beyond = share > 1
        return Roughness(
            np.where(beyond, gost * excess, 0), beyond & (gost == 0), np.abs(share - 1)
        )


class _Venturi(Primary):
    """Elements with a diffuser."""

    def expansibility_uncertainty(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        uncertainty: Array = (4 + 100 * np.square(shape.beta4)) * ratio
        return uncertainty

    def loss_share(self, shape: Geometry, coefficient: Array) -> Constant:
        return 0.15  # 5 to 20 % by the diffuser's angle, which is not among the settings


class IsaNozzle(_CorrectedNozzle):
    diameter_range, beta_range, reynolds_floor = (0.05, 0.5), (0.3, 0.8), 5e3

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        return [
            0.99 - 0.2262 * np.exp(4.1 * shape.log_beta),
            0.00175 * np.square(shape.beta) - 0.0033 * np.exp(4.15 * shape.log_beta),
        ]

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        c: Array = terms[0] - terms[1] * np.exp(-1.15 * log_reynolds)
        return c

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        return np.maximum(2 * shape.beta - 0.4, 0.8)

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return np.where(shape.beta < 0.44, 7e4, 2e4), 1e7


class LongRadiusNozzle(Primary):
    diameter_range = (0.05, 0.63)

    def __init__(self, beta_range: Range) -> None:
        self.beta_range = beta_range

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        c: Array = 0.9965 - 0.00653 * np.sqrt(terms[0] * np.exp(-log_reynolds))
        return c

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        return 2.0

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return 1e4, 1e7


class VenturiNozzle(_CorrectedNozzle, _Venturi):
    diameter_range, beta_range, least_bore = (0.065, 0.5), (0.316, 0.775), 0.05

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        return [0.9858 - 0.196 * shape.beta35 * shape.beta]

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        return terms[0].copy()

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        return 1.2 + 1.5 * shape.beta4

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return 1.5e5, 2e6


class _RoughTube(_Venturi):
    """A tube whose C is `plateau` from Re = 2e5 on, and intercept − slope·1e6/Re below."""

    plateau: float
    intercept: float
    slope: float
    reynolds_floor = 1e4
    _KNEE = math.log(0.2)

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        slow = self.intercept - self.slope * np.exp(-log_reynolds)
        return np.where(log_reynolds < self._KNEE, slow, self.plateau)

    def clearance(self, shape: Geometry, log_reynolds: Array) -> Constant:
        return np.abs(log_reynolds - self._KNEE)

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return 4e4, math.inf


class CastTube(_RoughTube):
    diameter_range, beta_range = (0.1, 0.8), (0.3, 0.75)
    plateau, intercept, slope = 0.984, 0.991, 0.0014

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        return np.maximum(2.7 - reynolds / 1e5, 0.7)


class WeldedTube(_RoughTube):
    diameter_range, beta_range = (0.2, 1.2), (0.4, 0.7)
    plateau, intercept, slope = 0.985, 0.992, 0.0013

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        return np.where(reynolds < 2e5, 3.2 - reynolds / 1e6, np.where(reynolds <= 2e6, 1.5, 2.0))


class MachinedTube(_Venturi):
    diameter_range, beta_range = (0.05, 0.25), (0.4, 0.75)
    _STEPS = (math.log(0.5), 0.0, math.log(2))  # ln(Re/β/1e6)

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        return [shape.log_beta]

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        throat, (low, middle, high) = log_reynolds - terms[0], self._STEPS
        bands = [throat < low, throat <= middle, throat <= high]
        return np.select(bands, [1.009 * np.exp(0.013 * throat), 0.995, 1.0], 1.01)

    def clearance(self, shape: Geometry, log_reynolds: Array) -> Constant:
        return np.min([np.abs(log_reynolds - shape.log_beta - step) for step in self._STEPS], 0)

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        throat = reynolds / shape.beta / 1e6
        return np.select([throat < 0.5, throat <= 1, throat <= 2], [3.2 - throat, 1.0, 2.0], 3.0)

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return 4e4 * shape.beta, 1e8 * shape.beta


ELEMENTS: dict[ElementKind, Primary] = {
    "orifice": Orifice(),
    "isa-1932-nozzle": IsaNozzle(),
    "long-radius-nozzle-high": LongRadiusNozzle((0.25, 0.8)),
    "long-radius-nozzle-low": LongRadiusNozzle((0.2, 0.5)),
    "venturi-nozzle": VenturiNozzle(),
    "venturi-cast": CastTube(),
    "venturi-machined": MachinedTube(),
    "venturi-welded": WeldedTube(),
}
