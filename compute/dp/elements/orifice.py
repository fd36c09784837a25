"""The orifice plate, with corner, flange or D and D/2 taps."""

import math

import numpy as np

from gasledger.compute.arrays import Array, Constant, some
from gasledger.compute.dp import roughness_and_edge
from gasledger.compute.dp.geometry import INCH, Geometry, Hardware
from gasledger.compute.spec import Taps

from .primary import Primary, Range, Roughness

_SMALL_PIPE = 2.8 * INCH


class Orifice(Primary):
    diameter_range, beta_range, least_bore = (0.05, 1.0), (0.1, 0.75), 0.0125

    def terms(self, shape: Geometry, hardware: Hardware) -> list[Array]:
        """The Reader-Harris/Gallagher equation, sorted by the powers of x = 1e6/Re.

            constant = 0.5961 + 0.0261·β² − 0.216·β⁸ + upstream − 0.031·(M2 − 0.8·M2^1.1)·β^1.3
                       + 0.011·(0.75 − β)·max(2.8 − D/0.0254, 0)
            c03 = 0.0188·β^3.5               c07 = 0.000521·β^0.7
            c08 = −0.11·a·upstream           c11 = 0.0063·a·β^3.5
            upstream = (0.08·(e^(−10·L1) − 1) − 0.123·(e^(−7·L1) − 1))·β⁴/(1 − β⁴)

        With a = (0.019·β)^0.8, the printed A is a·x^0.8. The printed 0.043 is 0.123 − 0.08.

        Units: D in m.
        Limits: those of `plain_orifice_coefficient`.
        Source: `plain_orifice_coefficient`, regrouped for speed.
        """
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
        """The orifice's C, from the factors that `terms` gives.

            C = constant + c03·x^0.3 + c07·x^0.7 + c08·x^0.8 + c11·x^1.1        x = 1e6/Re

        Units: none; `log_reynolds` is ln(Re/1e6).
        Limits: those of `plain_orifice_coefficient`.
        Source: `plain_orifice_coefficient`, regrouped for speed.
        """
        constant, c03, c07, c08, c11 = terms
        x01 = np.exp(-0.1 * log_reynolds)
        x02 = np.square(x01)
        x03, x04 = x02 * x01, np.square(x02)
        c: Array = constant + x03 * (c03 + x04 * (c07 + x01 * (c08 + x03 * c11)))
        return c

    def discharge_uncertainty(self, shape: Geometry, reynolds: Array) -> Constant:
        """The uncertainty of the orifice's C.

            U_C = max(0.7 − β, 0.5) + (1.667·β − 1, if β > 0.6) + the additions for small D and Re

        A β within 1e-6 above 0.5 or 0.6 counts as that value, so rounding cannot choose the band.

        Units: %, expanded.
        Limits: those of `plain_orifice_uncertainty`.
        Source: `plain_orifice_uncertainty`, regrouped for speed.
        """
        beta = shape.beta
        uncertainty = np.maximum(0.7 - beta, 0.5)
        uncertainty += (beta > 0.6 + 1e-6) * (1.667 * beta - 1)
        if some(shape.diameter < _SMALL_PIPE):
            uncertainty += 0.9 * self._small_pipe(shape)
        if some(slow := reynolds < 1e4):
            uncertainty[slow & (beta > 0.5 + 1e-6)] += 0.5
        return uncertainty

    def reynolds_range(self, shape: Geometry, hardware: Hardware) -> Range:
        """The Reynolds numbers at which the orifice's C holds.

            5000 ≤ Re ≤ 1e8
            Re ≥ 16000·β²       with corner or D and D/2 taps, if β > 0.56
            Re ≥ 1.7e5·β²·D     with flange taps

        Units: D in m.
        Limits: D, d and β are within their own limits.
        Source: GOST 8.586, as given by Masniak (2021). The `fluids` package gives the same lower
            limits.
        """
        flange = hardware.flange_tap > 0
        factor = 16000 * (shape.beta > 0.56).astype(shape.beta.dtype)
        if some(flange):
            factor = np.where(flange, 1.7e5 * shape.diameter, factor)
        return np.maximum(factor * np.square(shape.beta), 5000), 1e8

    def roughness(self, shape: Geometry, gost: Constant, log_reynolds: Array) -> Roughness:
        """The orifice's correction for a pipe whose roughness is outside the limits.

            K_rough − 1 = 5.22·β^3.5·(λ(Ra) − λ(the permitted Ra nearest to it))

        Under plain ISO 5167 `gost` is 0, and such a pipe is reported as uncorrected.

        Units: none; `log_reynolds` is ln(Re/1e6).
        Limits: those of `plain_orifice_roughness_factor`.
        Source: `plain_orifice_roughness_factor`, regrouped for speed.
        """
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
        """K_edge and its clearance. Under plain ISO 5167 `gost` is 0: the edge counts as sharp."""
        return roughness_and_edge.edge_factor(radius * gost, shape.bore)

    def expansibility(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        """The orifice's ε.

            ε = 1 − (0.351 + β⁴·(0.256 + 0.93·β⁴))·(1 − exp(ln(1 − Δp/p)/κ))

        Units: none; `ratio` is Δp/p.
        Limits: those of `plain_orifice_expansibility`.
        Source: `plain_orifice_expansibility`, regrouped for speed.
        """
        factor = 0.351 + shape.beta4 * (0.256 + 0.93 * shape.beta4)
        epsilon: Array = 1 - factor * (1 - np.exp(np.log(1 - ratio) / kappa))
        return epsilon

    def expansibility_uncertainty(self, shape: Geometry, ratio: Array, kappa: Array) -> Array:
        """The uncertainty of the formula for the orifice's ε.

            U_ε0 = 3.5·Δp/(κ·p)

        Units: %, expanded; `ratio` is Δp/p.
        Limits: Δp/p ≤ 0.25.
        Source: GOST 8.586, as given by Masniak (2021).
        """
        uncertainty: Array = 3.5 * ratio / kappa
        return uncertainty


def plain_orifice_coefficient(
    beta: float, diameter: float, reynolds: float, taps: Taps, gost: bool
) -> float:
    """The discharge coefficient of an orifice, by the Reader-Harris/Gallagher equation.

        C = 0.5961 + 0.0261·β² − 0.216·β⁸ + 0.000521·(1e6·β/Re)^0.7
            + (0.0188 + 0.0063·A)·β^3.5·(1e6/Re)^0.3
            + (0.043 + 0.08·e^(−10·L1) − 0.123·e^(−7·L1))·(1 − 0.11·A)·β⁴/(1 − β⁴)
            − 0.031·(M2 − 0.8·M2^1.1)·β^1.3
            + 0.011·(0.75 − β)·(2.8 − D/0.0254), if D < 0.07112
        A = (19000·β/Re)^0.8        M2 = 2·L2/(1 − β)

    L1 and L2 are the distances of the taps from the plate, over D. With flange taps GOST caps L1
    at 0.4333, and plain ISO 5167 does not.

    Units: D in m.
    Limits: d ≥ 12.5 mm, D from 50 to 1000 mm, β from 0.1 to 0.75, and Re as in
        `Orifice.reynolds_range`.
    Source: GOST 8.586, as given by Masniak (2021); the cap on L1 is unconfirmed. The `fluids`
        package gives the same from ISO 5167-2:2003, without the cap. The first value below is
        that of the certified program in Masniak (2021), and the second that of `fluids`.

    >>> round(plain_orifice_coefficient(0.59861, 0.099989, 981118, "corner", gost=True), 5)
    0.60543
    >>> round(plain_orifice_coefficient(0.5, 0.06, 1e5, "flange", gost=False), 8)
    0.60721403
    """
    if taps == "corner":
        l1 = l2 = 0.0
    elif taps == "d-and-d/2":
        l1, l2 = 1.0, 0.47
    else:
        l2 = 0.0254 / diameter
        l1 = min(l2, 0.4333) if gost else l2
    a = (19000 * beta / reynolds) ** 0.8
    m2 = 2 * l2 / (1 - beta)
    upstream = 0.043 + 0.08 * math.exp(-10 * l1) - 0.123 * math.exp(-7 * l1)
    c: float = (
        0.5961
        + 0.0261 * beta**2
        - 0.216 * beta**8
        + 0.000521 * (1e6 * beta / reynolds) ** 0.7
        + (0.0188 + 0.0063 * a) * beta**3.5 * (1e6 / reynolds) ** 0.3
        + upstream * (1 - 0.11 * a) * beta**4 / (1 - beta**4)
        - 0.031 * (m2 - 0.8 * m2**1.1) * beta**1.3
    )
    if diameter < 0.07112:
        c += 0.011 * (0.75 - beta) * (2.8 - diameter / 0.0254)
    return c


def plain_orifice_uncertainty(beta: float, diameter: float, reynolds: float) -> float:
    """The uncertainty of an orifice's discharge coefficient.

        U_C = 0.7 − β for β < 0.2,    0.5 up to β = 0.6,    1.667·β − 0.5 above
              + 0.9·(0.75 − β)·(2.8 − D/0.0254), if D < 0.07112
              + 0.5, if β > 0.5 and Re < 1e4

    Units: %, expanded; D in m.
    Limits: those of `plain_orifice_coefficient`.
    Source: GOST 8.586, as given by Masniak (2021). The value below is worked separately.

    >>> round(plain_orifice_uncertainty(0.7, 0.0508, 9000), 4)  # 0.6669 + 0.036 + 0.5
    1.2029
    """
    if beta < 0.2:
        uncertainty = 0.7 - beta
    elif beta <= 0.6:
        uncertainty = 0.5
    else:
        uncertainty = 1.667 * beta - 0.5
    if diameter < 0.07112:
        uncertainty += 0.9 * (0.75 - beta) * (2.8 - diameter / 0.0254)
    if beta > 0.5 and reynolds < 1e4:
        uncertainty += 0.5
    return uncertainty


def plain_orifice_roughness_factor(roughness: float, beta: float, reynolds: float) -> float:
    """An orifice's correction for the roughness of the pipe.

        K_rough = 1, if Ra_min ≤ Ra ≤ Ra_max
        K_rough = 1 + 5.22·β^3.5·(λ(Ra) − λ(the limit that Ra has passed)), otherwise

    Units: `roughness` is 1e4·Ra/D.
    Limits: those of `plain_orifice_coefficient`. Plain ISO 5167 has no such correction.
    Source: GOST 8.586, as given by Masniak (2021). The value below is that of the certified
        program there, for an equivalent roughness π·Ra of 0.15 mm in a pipe of 99.989 mm.

    >>> round(plain_orifice_roughness_factor(1e4 * 0.15 / math.pi / 99.989, 0.59861, 981118), 4)
    1.0051
    """
    least = roughness_and_edge.plain_least_roughness(beta, reynolds)
    greatest = roughness_and_edge.plain_greatest_roughness(beta, reynolds)
    if least <= roughness <= greatest:
        return 1.0
    limit = greatest if roughness > greatest else least
    in_pipe = roughness_and_edge.plain_friction_factor(roughness, reynolds)
    at_limit = roughness_and_edge.plain_friction_factor(limit, reynolds)
    return float(1 + 5.22 * beta**3.5 * (in_pipe - at_limit))


def plain_orifice_expansibility(beta: float, ratio: float, kappa: float) -> float:
    """The expansibility of an orifice.

        ε = 1 − (0.351 + 0.256·β⁴ + 0.93·β⁸)·(1 − (1 − Δp/p)^(1/κ))

    Units: none; `ratio` is Δp/p, where p is the absolute pressure upstream.
    Limits: Δp/p ≤ 0.25.
    Source: GOST 8.586, as given by Masniak (2021). The `fluids` package gives the same from
        ISO 5167-2:2003, and the value below is its result.

    >>> round(plain_orifice_expansibility(beta=0.6, ratio=0.2, kappa=1.3), 7)
    0.9369418
    """
    return float(1 - (0.351 + 0.256 * beta**4 + 0.93 * beta**8) * (1 - (1 - ratio) ** (1 / kappa)))
