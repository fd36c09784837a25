"""The ISA 1932 nozzle, the long-radius nozzles and the Venturi nozzle."""

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.dp import roughness_and_edge
from gasledger.compute.dp.geometry import Geometry, Hardware

from .primary import Primary, Range, Roughness, WithDiffuser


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


class VenturiNozzle(_CorrectedNozzle, WithDiffuser):
    diameter_range, beta_range, least_bore = (0.065, 0.5), (0.316, 0.775), 0.05

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        return [0.9858 - 0.196 * shape.beta35 * shape.beta]

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        return terms[0].copy()

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        return 1.2 + 1.5 * shape.beta4

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return 1.5e5, 2e6
