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


class MachinedTube(WithDiffuser):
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
