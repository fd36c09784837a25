"""The ISA 1932 nozzle, the long-radius nozzles and the Venturi nozzle."""

import math

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.dp import roughness_and_edge
from gasledger.compute.dp.geometry import Geometry, Hardware

from .primary import Primary, Range, Roughness, WithDiffuser


class _CorrectedNozzle(Primary):
    """The two nozzles that have a correction for roughness."""

    def roughness(self, shape: Geometry, gost: Constant, log_reynolds: Array) -> Roughness:
        """K_rough − 1 by `nozzle_roughness_excess` past the limit, and 0 within it."""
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
        """The ISA 1932 nozzle's C, from the two brackets that `terms` gives.

            C = (0.99 − 0.2262·β^4.1) − (0.00175·β² − 0.0033·β^4.15)·exp(−1.15·ln(Re/1e6))

        Units: none; `log_reynolds` is ln(Re/1e6).
        Limits: those of `plain_isa_nozzle_coefficient`.
        Source: `plain_isa_nozzle_coefficient`, regrouped for speed.
        """
        c: Array = terms[0] - terms[1] * np.exp(-1.15 * log_reynolds)
        return c

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        """The uncertainty of the ISA 1932 nozzle's C.

            U_C = 0.8 up to β = 0.6,    2·β − 0.4 above

        Units: %, expanded.
        Limits: those of `plain_isa_nozzle_coefficient`.
        Source: GOST 8.586; transcribed.
        """
        return np.maximum(2 * shape.beta - 0.4, 0.8)

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return np.where(shape.beta < 0.44, 7e4, 2e4), 1e7


def plain_isa_nozzle_coefficient(beta: float, reynolds: float) -> float:
    """The discharge coefficient of an ISA 1932 nozzle.

        C = 0.99 − 0.2262·β^4.1 − (0.00175·β² − 0.0033·β^4.15)·(1e6/Re)^1.15

    Units: none.
    Limits: D from 50 to 500 mm, β from 0.3 to 0.8, Re from 2e4 (7e4 for β < 0.44) to 1e7.
    Source: GOST 8.586. The `fluids` package gives the same from ISO 5167-3:2003, and the value
        below is its result.

    >>> round(plain_isa_nozzle_coefficient(beta=0.6, reynolds=1e5), 8)
    0.95884094
    """
    viscous = (0.00175 * beta**2 - 0.0033 * beta**4.15) * (1e6 / reynolds) ** 1.15
    return float(0.99 - 0.2262 * beta**4.1 - viscous)


class LongRadiusNozzle(Primary):
    diameter_range = (0.05, 0.63)

    def __init__(self, beta_range: Range) -> None:
        self.beta_range = beta_range

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        """The long-radius nozzle's C, where `terms` holds β.

            C = 0.9965 − 0.00653·√(β·exp(−ln(Re/1e6)))

        Units: none; `log_reynolds` is ln(Re/1e6).
        Limits: those of `plain_long_radius_coefficient`.
        Source: `plain_long_radius_coefficient`, regrouped for speed.
        """
        c: Array = 0.9965 - 0.00653 * np.sqrt(terms[0] * np.exp(-log_reynolds))
        return c

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        """The uncertainty of the long-radius nozzle's C.

            U_C = 2

        Units: %, expanded.
        Limits: those of `plain_long_radius_coefficient`.
        Source: GOST 8.586; transcribed.
        """
        return 2.0

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return 1e4, 1e7


def plain_long_radius_coefficient(beta: float, reynolds: float) -> float:
    """The discharge coefficient of a long-radius nozzle.

        C = 0.9965 − 0.00653·√(1e6·β/Re)

    Units: none.
    Limits: D from 50 to 630 mm and Re from 1e4 to 1e7. β is from 0.25 to 0.8 for the high-ratio
        nozzle, and from 0.2 to 0.5 for the low-ratio one.
    Source: GOST 8.586. The `fluids` package gives the same from ISO 5167-3:2003, and the value
        below is its result.

    >>> round(plain_long_radius_coefficient(beta=0.5, reynolds=1e5), 8)
    0.98189848
    """
    return 0.9965 - 0.00653 * math.sqrt(1e6 * beta / reynolds)


class VenturiNozzle(_CorrectedNozzle, WithDiffuser):
    diameter_range, beta_range, least_bore = (0.065, 0.5), (0.316, 0.775), 0.05

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        """The Venturi nozzle's whole C, which does not depend on Re.

            C = 0.9858 − 0.196·β^3.5·β

        Units: none.
        Limits: those of `plain_venturi_nozzle_coefficient`.
        Source: `plain_venturi_nozzle_coefficient`, regrouped for speed.
        """
        return [0.9858 - 0.196 * shape.beta35 * shape.beta]

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        return terms[0].copy()

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        """The uncertainty of the Venturi nozzle's C.

            U_C = 1.2 + 1.5·β⁴

        Units: %, expanded.
        Limits: those of `plain_venturi_nozzle_coefficient`.
        Source: GOST 8.586; transcribed.
        """
        return 1.2 + 1.5 * shape.beta4

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return 1.5e5, 2e6


def plain_venturi_nozzle_coefficient(beta: float) -> float:
    """The discharge coefficient of a Venturi nozzle.

        C = 0.9858 − 0.196·β^4.5

    Units: none.
    Limits: d ≥ 50 mm, D from 65 to 500 mm, β from 0.316 to 0.775, Re from 1.5e5 to 2e6.
    Source: GOST 8.586. The `fluids` package gives the same from ISO 5167-3:2003, and the value
        below is its result.

    >>> round(plain_venturi_nozzle_coefficient(beta=0.6), 8)
    0.96612401
    """
    return float(0.9858 - 0.196 * beta**4.5)
