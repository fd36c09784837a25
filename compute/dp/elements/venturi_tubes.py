"""Classical Venturi tubes, whose inlet cone is as cast, welded or machined.

The bands of Re are those of GOST 8.586, and gasledger uses them under `iso-5167` too. ISO 5167-4
itself has no uncalibrated tube below Re = 2e5, and gives the machined one C = 0.995 for Re from
2e5 to 1e6.
"""

import math

import numpy as np

from gasledger.compute.arrays import Array, Constant
from gasledger.compute.dp.geometry import Geometry, Hardware

from .primary import Range, WithDiffuser


class _RoughTube(WithDiffuser):
    """A tube with an unmachined cone, whose C is constant from Re = 2e5 on."""

    plateau: float
    intercept: float
    slope: float
    reynolds_floor = 1e4
    _KNEE = math.log(0.2)

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        """The C of a cast or a welded tube.

            C = intercept − slope·exp(−ln(Re/1e6)) below Re = 2e5,    plateau from there on

        Units: none; `log_reynolds` is ln(Re/1e6).
        Limits: those of `plain_cast_tube_coefficient` and `plain_welded_tube_coefficient`.
        Source: the same two functions, regrouped for speed.
        """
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
        """The uncertainty of the cast tube's C.

            U_C = 2.7 − Re/1e5 below Re = 2e5,    0.7 from there on

        Units: %, expanded.
        Limits: those of `plain_cast_tube_coefficient`.
        Source: GOST 8.586; transcribed.
        """
        return np.maximum(2.7 - reynolds / 1e5, 0.7)


def plain_cast_tube_coefficient(reynolds: float) -> float:
    """The discharge coefficient of a Venturi tube with a cast inlet cone.

        C = 0.991 − 0.0014·1e6/Re below Re = 2e5,    0.984 from there on

    Units: none.
    Limits: D from 100 to 800 mm, β from 0.3 to 0.75, Re ≥ 4e4.
    Source: GOST 8.586; transcribed. The `fluids` package has the same constant, and the formula
        below Re = 2e5 is unconfirmed. The value below is worked separately.

    >>> round(plain_cast_tube_coefficient(reynolds=1e5), 6)  # 0.991 − 0.014
    0.977
    """
    return 0.991 - 0.0014 * 1e6 / reynolds if reynolds < 2e5 else 0.984


class WeldedTube(_RoughTube):
    diameter_range, beta_range = (0.2, 1.2), (0.4, 0.7)
    plateau, intercept, slope = 0.985, 0.992, 0.0013

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        """The uncertainty of the welded tube's C.

            U_C = 3.2 − Re/1e6 below Re = 2e5,    1.5 up to 2e6,    2 above

        Units: %, expanded.
        Limits: those of `plain_welded_tube_coefficient`.
        Source: GOST 8.586; transcribed. The first band was read from a poor scan, and is
            unconfirmed.
        """
        return np.where(reynolds < 2e5, 3.2 - reynolds / 1e6, np.where(reynolds <= 2e6, 1.5, 2.0))


def plain_welded_tube_coefficient(reynolds: float) -> float:
    """The discharge coefficient of a Venturi tube with a welded inlet cone.

        C = 0.992 − 0.0013·1e6/Re below Re = 2e5,    0.985 from there on

    Units: none.
    Limits: D from 200 to 1200 mm, β from 0.4 to 0.7, Re ≥ 4e4.
    Source: GOST 8.586; transcribed. The `fluids` package has the same constant, and the formula
        below Re = 2e5 is unconfirmed. The value below is worked separately.

    >>> round(plain_welded_tube_coefficient(reynolds=1e5), 6)  # 0.992 − 0.013
    0.979
    """
    return 0.992 - 0.0013 * 1e6 / reynolds if reynolds < 2e5 else 0.985


class MachinedTube(WithDiffuser):
    diameter_range, beta_range = (0.05, 0.25), (0.4, 0.75)
    _STEPS = (math.log(0.5), 0.0, math.log(2))  # ln(Re/β/1e6)

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        return [shape.log_beta]

    def discharge_coefficient(self, terms: list[Array], log_reynolds: Array) -> Array:
        """The machined tube's C, where `terms` holds ln β.

            C = 1.009·exp(0.013·ln(Re/(1e6·β))) in the lowest band of Re/β, and a constant above

        Units: none; `log_reynolds` is ln(Re/1e6).
        Limits: those of `plain_machined_tube_coefficient`.
        Source: `plain_machined_tube_coefficient`, regrouped for speed.
        """
        throat, (low, middle, high) = log_reynolds - terms[0], self._STEPS
        bands = [throat < low, throat <= middle, throat <= high]
        return np.select(bands, [1.009 * np.exp(0.013 * throat), 0.995, 1.0], 1.01)

    def clearance(self, shape: Geometry, log_reynolds: Array) -> Constant:
        return np.min([np.abs(log_reynolds - shape.log_beta - step) for step in self._STEPS], 0)

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        """The uncertainty of the machined tube's C.

            U_C = 3.2 − Re/(1e6·β) below Re/β = 5e5,    1 up to 1e6,    2 up to 2e6,    3 above

        Units: %, expanded.
        Limits: those of `plain_machined_tube_coefficient`.
        Source: GOST 8.586; transcribed. The first band was read from a poor scan, and is
            unconfirmed.
        """
        throat = reynolds / shape.beta / 1e6
        return np.select([throat < 0.5, throat <= 1, throat <= 2], [3.2 - throat, 1.0, 2.0], 3.0)

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        return 4e4 * shape.beta, 1e8 * shape.beta


def plain_machined_tube_coefficient(beta: float, reynolds: float) -> float:
    """The discharge coefficient of a Venturi tube with a machined inlet cone.

        C = 1.009·(1e6·β/Re)^−0.013 below Re/β = 5e5,
            0.995 up to 1e6,    1.000 up to 2e6,    1.010 above

    Units: none.
    Limits: D from 50 to 250 mm, β from 0.4 to 0.75, Re/β from 4e4 to 1e8.
    Source: GOST 8.586; transcribed. The `fluids` package has the 0.995, and the other bands are
        unconfirmed. The value below is worked separately.

    >>> round(plain_machined_tube_coefficient(beta=0.5, reynolds=1e5), 6)  # 1.009·5^−0.013
    0.988108
    """
    if reynolds / beta < 5e5:
        return float(1.009 * (1e6 * beta / reynolds) ** -0.013)
    if reynolds / beta <= 1e6:
        return 0.995
    return 1.000 if reynolds / beta <= 2e6 else 1.010
