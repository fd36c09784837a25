"""The corrections of GOST 8.586 for a rough pipe and a blunt orifice edge.

Roughness is 1e4·Ra/D throughout. The standard rounds its limits, so the corrections have small
steps. A `clearance` says how far a sample is from the nearest step that matters to it, as a
share of the quantity that decides; the solver uses it to know when it may stop.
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
    """The radius after `age` seconds in service."""
    radius: Array = initial - (_BLUNT_RADIUS - initial) * np.expm1(
        np.maximum(age, 0) / -_BLUNTING_TIME
    )
    return radius


def edge_factor(radius: Constant, bore: Array) -> tuple[Array, Array]:
    """K_edge and its clearance."""
    ratio = radius / bore
    excess = np.exp(0.6 * np.log(ratio + 0.0007773)) - (1 - 0.9826)
    # The ratio is free of the errors of iteration and surface, so it may come ten times nearer.
    return 1 + excess * (ratio > _SHARP_EDGE), np.abs(ratio * (10 / _SHARP_EDGE) - 10)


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
    """The roughness nearest to the pipe's that an orifice permits, and the clearance."""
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


def friction_factor(roughness: Array, per_reynolds: Array) -> Array:
    """The pipe's λ, at 1/Re."""
    k_d, k_r = 0.26954e-4 * math.pi * roughness, 5.035 * per_reynolds
    inner = np.log(k_d - LG * k_r * np.log(k_d + 3.3333 * k_r))
    outer = np.log(2e-4 * math.pi * roughness - 37.36 * LG * inner * per_reynolds)
    friction: Array = 1 / np.square(1.74 - 2 * LG * outer)
    return friction


def nozzle_roughness_limit(beta: Array) -> Array:
    limit: Array = np.interp(beta, _NOZZLE_BETA, _NOZZLE_LIMIT).astype(beta.dtype)
    return limit


def nozzle_roughness_excess(roughness: Array, beta4: Array, log_reynolds: Array) -> Array:
    """K_rough − 1 of an ISA 1932 or Venturi nozzle in a pipe that is past the limit."""
    weight = 1 - np.square(LG * np.minimum(log_reynolds, 0)) / 4
    excess: Array = weight * beta4 * (0.045 * LG * np.log(math.pi * roughness) - 0.025)
    return excess
