"""The orifice plate, with corner, flange or D and D/2 taps."""

import numpy as np

from gasledger.compute.arrays import Array, Constant, some
from gasledger.compute.dp import roughness_and_edge
from gasledger.compute.dp.geometry import INCH, Geometry, Hardware

from .primary import Primary, Range, Roughness

_SMALL_PIPE = 2.8 * INCH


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
