"""The corrections of GOST 8.586 for a rough pipe and a blunt orifice edge.

Roughness is 1e4·Ra/D throughout, `log_reynolds` is ln(Re/1e6), and lg is the logarithm to base 10.
The standard rounds its limits, so the corrections have small steps. A `clearance` is a sample's
relative distance from the nearest step that would change its result. The solver uses it to know
when it may stop.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from gasledger.compute.arrays import Array, Constant, horner, some
from gasledger.compute.tables import columns, read_table

LG = 1 / math.log(10)
_BLUNT_RADIUS = 0.195e-3
_BLUNTING_TIME = 3 * 365.25 * 86400
_SHARP_EDGE = 0.0004  # r/d
_NOZZLE_BETA = (0.35, 0.36, 0.38, 0.40, 0.42, 0.44, 0.46, 0.48, 0.50, 0.60, 0.70, 0.77, 0.80)
_NOZZLE_LIMIT = (8.0, 5.9, 4.3, 3.4, 2.8, 2.4, 2.1, 1.9, 1.8, 1.4, 1.3, 1.2, 1.2)
# Reynolds numbers at which the orifice's limit changes formula, as ln(Re/1e6).
_BAND_EDGES = tuple(math.log(reynolds / 1e6) for reynolds in (1e4, 1e5, 3e6, 1e8))
# A0, A1 and A2 of each band as cubics in ln(Re/1e6), in which they lose no digits.
_BANDS = [
    [(Polynomial(cubic)(Polynomial([6, LG])).coef[::-1]).tolist() for cubic in band]
    for band in columns(read_table("orifice-roughness-limit"), "b0", "b1", "b2", "b3").T.reshape(
        3, 3, 4
    )
]


def edge_radius(initial: Constant, age: Array) -> Array:
    """The radius of an orifice's edge after `age` in service.

        r = r0 − (0.195 mm − r0)·(e^(−age/3 years) − 1)

    A negative age, which is a time before the edge was measured, counts as 0.

    Units: m and s; a year has 365.25 days.
    Limits: those of `plain_edge_radius`.
    Source: `plain_edge_radius`, regrouped so that a new edge keeps exactly its measured radius.
    """
    radius: Array = initial - (_BLUNT_RADIUS - initial) * np.expm1(
        np.maximum(age, 0) / -_BLUNTING_TIME
    )
    return radius


def plain_edge_radius(initial_mm: float, years: float) -> float:
    """The radius of an orifice's edge, which blunts in service.

        r = 0.195 − (0.195 − r0)·e^(−y/3)

    Units: r and r0 in mm, y in years.
    Limits: y ≥ 0, counted from the day on which r0 was measured.
    Source: GOST 8.586, as given by Masniak (2021); unconfirmed over years of service. The value
        below is worked separately.

    >>> round(plain_edge_radius(initial_mm=0.04, years=3), 5)  # 0.195 − 0.155/e
    0.13798
    """
    return 0.195 - (0.195 - initial_mm) * math.exp(-years / 3)


def edge_factor(radius: Constant, bore: Array) -> tuple[Array, Array]:
    """K_edge and its clearance.

        K_edge = 1 + (exp(0.6·ln(r/d + 0.0007773)) − (1 − 0.9826)), if r/d > 0.0004

    Units: r and d in m.
    Limits: those of `plain_edge_factor`.
    Source: `plain_edge_factor`, regrouped for speed.
    """
    ratio = radius / bore
    excess = np.exp(0.6 * np.log(ratio + 0.0007773)) - (1 - 0.9826)
    # The ratio is free of the errors of iteration and surface, so it may come ten times nearer.
    return 1 + excess * (ratio > _SHARP_EDGE), np.abs(ratio * (10 / _SHARP_EDGE) - 10)


def plain_edge_factor(radius: float, bore: float) -> float:
    """An orifice's correction for a blunt edge.

        K_edge = 1 up to r/d = 0.0004,    0.9826 + (r/d + 0.0007773)^0.6 above

    Units: r and d in the same unit.
    Limits: orifices only. Plain ISO 5167 has no such correction.
    Source: GOST 8.586, as given by Masniak (2021). The value below is that of the certified
        program there.

    >>> round(plain_edge_factor(radius=0.04, bore=59.854), 4)
    1.0024
    """
    if radius / bore <= 0.0004:
        return 1.0
    return float(0.9826 + (radius / bore + 0.0007773) ** 0.6)


def _band_limit(band: int, log_beta: Array, log_reynolds: Array) -> Array:
    scale, exponent, offset = (horner(cubic, log_reynolds) for cubic in _BANDS[band])
    limit: Array = scale * np.exp(exponent * np.minimum(log_beta, math.log(0.65))) + offset
    return limit


def _roughest(log_beta: Array, log_reynolds: Array) -> Array:
    """The orifice's upper limit before it is rounded."""
    lowest, low, high, highest = _BAND_EDGES
    limit = _band_limit(1, log_beta, log_reynolds)
    if len(rows := np.flatnonzero(log_reynolds <= low)):
        limit[rows] = _band_limit(0, log_beta[rows], log_reynolds[rows])
        rows = rows[log_reynolds[rows] <= lowest]
        limit[rows] = 0.718866 * np.exp(-3.887 * log_beta[rows]) + 0.364
    if len(rows := np.flatnonzero(log_reynolds > high)):
        limit[rows] = _band_limit(2, log_beta[rows], np.minimum(log_reynolds[rows], highest))
    capped: Array = np.minimum(limit, 15)
    return capped


def _smoothest(beta: Array, log_reynolds: Array) -> Array:
    """The orifice's lower limit from Re = 3e6 on, before it is rounded."""
    lg = 6 + LG * np.minimum(log_reynolds, _BAND_EDGES[-1])
    narrow = horner([0.1382 - 0.23762 * beta, 3.469 * beta - 2.0118, 7.1592 - 12.387 * beta], lg)
    wide = horner([-0.0162562, 0.24308, -0.892353], lg)
    limit: Array = np.maximum(np.where(beta < 0.65, narrow, wide), 0)
    return limit


def permitted_roughness(
    roughness: Array, beta: Array, log_beta: Array, log_reynolds: Array
) -> tuple[Array, Array]:
    """The roughness nearest to the pipe's that an orifice permits, and the clearance.

        permitted = max(min(Ra, Ra_max), Ra_min)

    Units: 1e4·Ra/D.
    Limits: those of `plain_greatest_roughness` and `plain_least_roughness`. Above Re = 1e8 both
        keep the values that they have there.
    Source: the same two functions, with their polynomials regrouped for speed.
    """
    upper = _roughest(log_beta, log_reynolds)
    per_unit: Constant = 10
    if some(coarse := upper >= 10):
        per_unit = 10 - 9 * coarse.astype(upper.dtype)
    upper *= per_unit
    rounded = np.rint(upper)
    # A pipe well within the limit does not feel its steps.
    room = np.maximum(0.5 - np.abs(upper - rounded), upper - 0.5 - roughness * per_unit)
    clearance = room / upper
    for edge in _BAND_EDGES[:3]:
        np.minimum(clearance, np.abs(log_reynolds - edge), out=clearance)
    permitted = np.minimum(roughness, rounded / per_unit)
    # The lower limit never reaches 0.03.
    if some(smooth := (roughness < 0.03) & (log_reynolds >= _BAND_EDGES[2])):
        lower = 1000 * _smoothest(beta[smooth], log_reynolds[smooth])
        rounded = np.rint(lower)
        permitted[smooth] = np.maximum(permitted[smooth], rounded / 1000)
        room = np.minimum((0.5 - np.abs(lower - rounded)) / 1000, np.abs(beta[smooth] - 0.65))
        clearance[smooth] = np.minimum(clearance[smooth], room)
    return permitted, clearance


def plain_greatest_roughness(beta: float, reynolds: float) -> float:
    """The roughest pipe in which an orifice needs no correction.

        1e4·Ra_max/D = 0.718866·β^−3.887 + 0.364       up to Re = 1e4
        1e4·Ra_max/D = A0·min(β, 0.65)^A1 + A2         above, with Ai = Σ b_k·(lg Re)^k

    The b_k of each band of Re are in data/orifice-roughness-limit.csv. The result is at most 15,
    and is rounded to two significant digits. gasledger departs from that below 1, where it rounds
    to 0.1 and not to 0.01.

    Units: 1e4·Ra/D.
    Limits: β from 0.1 to 0.75, Re ≤ 1e8.
    Source: GOST 8.586, as given by Masniak (2021). The value below is worked separately.

    >>> plain_greatest_roughness(beta=0.6, reynolds=1e4)  # 0.718866·7.283 + 0.364
    5.6
    """
    if reynolds <= 1e4:
        limit: float = 0.718866 * beta**-3.887 + 0.364
    else:
        a0, a1, a2 = (
            sum(float(row[f"b{k}"]) * math.log10(reynolds) ** k for k in range(4))
            for row in read_table("orifice-roughness-limit")
            if float(row["re_above"]) < reynolds <= float(row["re_up_to"])
        )
        limit = a0 * min(beta, 0.65) ** a1 + a2
    return round(min(limit, 15.0), 0 if limit >= 10 else 1)


def plain_least_roughness(beta: float, reynolds: float) -> float:
    """The smoothest pipe in which an orifice needs no correction.

        1e4·Ra_min/D = 0 below Re = 3e6, and from there on
            7.1592 − 12.387·β − (2.0118 − 3.469·β)·lg Re + (0.1382 − 0.23762·β)·lg²Re, if β < 0.65
            −0.892353 + 0.24308·lg Re − 0.0162562·lg²Re, if β ≥ 0.65

    The result is at least 0, and is rounded to 0.001.

    Units: 1e4·Ra/D.
    Limits: β from 0.1 to 0.75, Re ≤ 1e8.
    Source: GOST 8.586, as given by Masniak (2021). The value below is worked separately.

    >>> plain_least_roughness(beta=0.7, reynolds=1e7)  # −0.892353 + 1.70156 − 0.796554
    0.013
    """
    if reynolds < 3e6:
        return 0.0
    lg = math.log10(reynolds)
    if beta < 0.65:
        limit = 7.1592 - 12.387 * beta - (2.0118 - 3.469 * beta) * lg
        limit += (0.1382 - 0.23762 * beta) * lg**2
    else:
        limit = -0.892353 + 0.24308 * lg - 0.0162562 * lg**2
    return round(max(limit, 0.0), 3)


def friction_factor(roughness: Array, per_reynolds: Array) -> Array:
    """The pipe's λ, with natural logarithms in place of lg.

        λ = (1.74 − 2·lg(2π·Ra/D − 37.36·lg(k_D − k_R·lg(k_D + 3.3333·k_R))/Re))^−2

    Units: `roughness` is 1e4·Ra/D, and `per_reynolds` is 1/Re.
    Limits: those of `plain_friction_factor`.
    Source: `plain_friction_factor`, regrouped for speed.
    """
    k_d, k_r = 0.26954e-4 * math.pi * roughness, 5.035 * per_reynolds
    inner = np.log(k_d - LG * k_r * np.log(k_d + 3.3333 * k_r))
    outer = np.log(2e-4 * math.pi * roughness - 37.36 * LG * inner * per_reynolds)
    friction: Array = 1 / np.square(1.74 - 2 * LG * outer)
    return friction


def plain_friction_factor(roughness: float, reynolds: float) -> float:
    """The friction factor of a pipe, by an explicit approximation to Colebrook's equation.

        λ = (1.74 − 2·lg(2π·Ra/D − 37.36·lg(k_D − k_R·lg(k_D + 3.3333·k_R))/Re))^−2
        k_D = 0.26954·π·Ra/D        k_R = 5.035/Re

    Units: `roughness` is 1e4·Ra/D.
    Limits: turbulent flow.
    Source: GOST 8.586, as given by Masniak (2021). The value below is that of Colebrook's
        equation in the `fluids` package.

    >>> round(plain_friction_factor(roughness=5, reynolds=1e6), 4)
    0.0222
    """
    lg, ra_over_d = math.log10, roughness / 1e4
    k_d, k_r = 0.26954 * math.pi * ra_over_d, 5.035 / reynolds
    viscous = 37.36 * lg(k_d - k_r * lg(k_d + 3.3333 * k_r)) / reynolds
    return (1.74 - 2 * lg(2 * math.pi * ra_over_d - viscous)) ** -2


def nozzle_roughness_limit(beta: Array) -> Array:
    """The roughest pipe in which an ISA 1932 or Venturi nozzle needs no correction.

        1e4·Ra_max/D = the table _NOZZLE_LIMIT, interpolated linearly in β

    Units: 1e4·Ra/D.
    Limits: β ≤ 0.8. Below β = 0.35 the limit is 8.
    Source: GOST 8.586; transcribed. The value below is halfway between the table's 1.8 and 1.4.

    >>> nozzle_roughness_limit(np.array([0.55])).round(6).tolist()
    [1.6]
    """
    limit: Array = np.interp(beta, _NOZZLE_BETA, _NOZZLE_LIMIT).astype(beta.dtype)
    return limit


def nozzle_roughness_excess(roughness: Array, beta4: Array, log_reynolds: Array) -> Array:
    """K_rough − 1 of an ISA 1932 or Venturi nozzle in a pipe that is past the limit.

        K_rough − 1 = (1 − min(lg(Re/1e6), 0)²/4)·β⁴·(0.045·lg(π·1e4·Ra/D) − 0.025)

    Units: `roughness` is 1e4·Ra/D.
    Limits: those of `plain_nozzle_roughness_factor`.
    Source: `plain_nozzle_roughness_factor`, regrouped for speed.
    """
    weight = 1 - np.square(LG * np.minimum(log_reynolds, 0)) / 4
    excess: Array = weight * beta4 * (0.045 * LG * np.log(math.pi * roughness) - 0.025)
    return excess


def plain_nozzle_roughness_factor(roughness: float, beta: float, reynolds: float) -> float:
    """The correction of an ISA 1932 or Venturi nozzle for the roughness of the pipe.

        K_rough = 1 within `nozzle_roughness_limit`, and past it
        K_rough = 1 + A·β⁴·(0.045·lg(1e4·Rsh/D) − 0.025)
        A = 1 − (lg Re − 6)²/4 below Re = 1e6,    1 from there on

    Rsh = π·Ra is the pipe's equivalent roughness.

    Units: `roughness` is 1e4·Ra/D.
    Limits: those of the nozzle's C. Plain ISO 5167 has no such correction.
    Source: GOST 8.586; transcribed, and unconfirmed. The value below is worked separately.

    >>> round(plain_nozzle_roughness_factor(10 / math.pi, 0.6, 1e5), 6)  # 1 + 0.75·0.1296·0.02
    1.001944
    """
    if roughness <= np.interp(beta, _NOZZLE_BETA, _NOZZLE_LIMIT):
        return 1.0
    a = 1 - (math.log10(reynolds) - 6) ** 2 / 4 if reynolds < 1e6 else 1
    return 1 + a * beta**4 * (0.045 * math.log10(math.pi * roughness) - 0.025)
