"""A polynomial stand-in for the property model over one meter's range, verified against it.

The axes are pressure (its logarithm for wet gas), temperature and the share of saturation.
Wet gas has a second patch below the freezing point, where the saturation curve has a kink.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from gasledger.compute.arrays import Array, Constant, horner, some
from gasledger.compute.gas.properties import Fluid, Gas
from gasledger.compute.gas.water import FREEZING_POINT
from gasledger.compute.spec import MeterSpec

from .kinds import kind_of

TOLERANCE = 1e-6
_ROUNDING = 2e-7  # the part of the tolerance that is left for evaluating in float32
_NEGLIGIBLE = 3e-8
# Nodes along saturation (where it varies), pressure and temperature.
_ORDERS = ((3, 5, 6), (4, 8, 8), (5, 12, 11), (6, 18, 15))
# Shares of the pressure and kelvins beyond the design ranges; none if the model needs that.
_MARGINS = ((0.15, 8.0), (0.0, 0.0))
# Rows: ρT/p, κ, μ, the dry share of the mass, μ_JT, ln of the humidity that saturates.
_QUANTITIES = 6
# Errors in the last two are absolute. These scales make 1e-6 of them under 1e-6 of the flow.
_ABSOLUTE_SCALES = (1e-4, 1.0)


@dataclass(frozen=True)
class Surface:
    """One meter's surface, or a stack of them with one more, last axis on each array."""

    coefficients: Array  # float32 [patch, quantity, saturation, pressure, temperature power]
    bounds: Array  # [patch, (centre and half-width of the pressure axis, then of temperature)]
    lengths: Array  # [patch, quantity, saturation, pressure power]: temperature powers in use
    wet: bool

    def fluid(
        self, pressure: Array, temperature: Array, humidity: Constant, meters: Array | None = None
    ) -> Fluid:
        """The gas in float32, with a density of NaN outside the surface.

            v = Σ_k z^k·(Σ_i x^i·(Σ_j c_kij·y^j)), each sum by Horner's rule, without its zero tail

        `meters` gives each sample's place in a stack of surfaces.

        Units: SI.
        Limits: those of `plain_surface_fluid`.
        Source: `plain_surface_fluid`, regrouped for speed.
        """
        axis = np.log(pressure) if self.wet else pressure
        values = self._patch(0, axis, temperature, humidity, meters)
        if self.wet and some(frozen := temperature < FREEZING_POINT):
            ice = self._patch(1, axis, temperature, humidity, meters)
            values = Fluid._make(np.where(frozen, *pair) for pair in zip(ice, values, strict=True))
        return values._replace(density=values.density * (pressure / temperature).astype(np.float32))

    def _patch(
        self, patch: int, axis: Array, temperature: Array, humidity: Constant, meters: Array | None
    ) -> Fluid:
        bounds = self.bounds[patch] if meters is None else self.bounds[patch].take(meters, -1)
        x = ((axis - bounds[0]) / bounds[1]).astype(np.float32)
        y = ((temperature - bounds[2]) / bounds[3]).astype(np.float32)
        lengths = self.lengths[patch].tolist()

        def planes(quantity: int) -> list[Constant]:
            tables = zip(self.coefficients[patch, quantity], lengths[quantity], strict=True)
            return [_plane(table, used, x, y, meters) for table, used in tables if any(used)]

        z, saturated = x, False
        if self.wet:
            share = humidity * np.exp(-np.asarray(horner(planes(5), x), np.float64))
            saturated = share >= 1
            z = np.broadcast_to(2 * np.clip(share, 0, 1) - 1, x.shape).astype(np.float32)
        density, kappa, mu, dry_share, joule_thomson = (
            np.asarray(horner(planes(quantity)[::-1], z), np.float32) for quantity in range(5)
        )
        if some(beyond := ~((np.abs(x) <= 1) & (np.abs(y) <= 1))):
            density = np.where(beyond, np.nan, density)
        return Fluid(density, kappa, mu, joule_thomson, dry_share, saturated)


def _plane(table: Array, lengths: list[int], x: Array, y: Array, meters: Array | None) -> Constant:
    rows = []
    for row, length in zip(table, lengths, strict=True):
        if length:
            used = row[length - 1 :: -1]
            rows.append(horner(list(used if meters is None else used.take(meters, -1)), y))
    return horner(rows[::-1], x)


def plain_surface_fluid(
    surface: Surface, pressure: float, temperature: float, humidity: float
) -> tuple[float, float, float, float, float]:
    """ρ, κ, μ, μ_JT and the dry share of the mass at one point of one meter's surface.

        v = Σ_k Σ_i Σ_j c_kij·z^k·x^i·y^j        for each v of ρ·T/p, κ, μ, μ_JT and the dry share

    x is the pressure (its logarithm for wet gas), y the temperature and z the share of saturation,
    each scaled to run from −1 to 1.

    Units: SI. The humidity is a share or in kg/m³, as the meter's settings say.
    Limits: |x| ≤ 1 and |y| ≤ 1.
    Source: gasledger's own.
    """
    patch = 1 if surface.wet and temperature < FREEZING_POINT else 0
    p_centre, p_half_width, t_centre, t_half_width = surface.bounds[patch]
    x = ((math.log(pressure) if surface.wet else pressure) - p_centre) / p_half_width
    y = (temperature - t_centre) / t_half_width

    def value(quantity: int, z: float) -> float:
        table = surface.coefficients[patch, quantity]
        return math.fsum(float(c) * z**k * x**i * y**j for (k, i, j), c in np.ndenumerate(table))

    saturating_humidity = math.exp(value(5, 0.0))
    z = 2 * min(max(humidity / saturating_humidity, 0), 1) - 1
    reduced_density, kappa, mu, dry_share, joule_thomson = (value(n, z) for n in range(5))
    return reduced_density * pressure / temperature, kappa, mu, joule_thomson, dry_share


class _Axis(NamedTuple):
    nodes: Array  # where the model is fitted
    checks: Array  # where the error of interpolation peaks: between the nodes and at both ends
    to_chebyshev: Array
    to_powers: Array
    at_checks: Array


@cache
def _axis(count: int) -> _Axis:
    nodes = chebyshev.chebpts1(count)
    checks = chebyshev.chebpts2(count + 1) if count > 1 else nodes
    to_powers = np.zeros((count, count))
    for degree in range(count):
        to_powers[: degree + 1, degree] = chebyshev.cheb2poly([0] * degree + [1])
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    return _Axis(nodes, checks, to_chebyshev, to_powers, np.vander(checks, count, increasing=True))


@cache
def _points(orders: tuple[int, ...]) -> Array:
    """The coordinates of all nodes, followed by those of all checks."""
    grids = (
        np.meshgrid(*(_axis(count)[which] for count in orders), indexing="ij") for which in (0, 1)
    )
    return np.hstack([np.reshape(grid, (3, -1)) for grid in grids])


def _transform(values: Array, matrices: Sequence[Array]) -> Array:
    """Apply a matrix along each of the last three axes."""
    saturation, pressure, temperature = matrices
    result: Array = np.einsum("ab,qbij->qaij", saturation, pressure @ values @ temperature.T)
    return result


def _model_values(spec: MeterSpec, gas: Gas, bounds: Array, points: Array) -> Array:
    share, x, y = points
    pressure, temperature = bounds[0] + bounds[1] * x, bounds[2] + bounds[3] * y
    values = np.zeros((_QUANTITIES, len(x)))
    humidity: Constant = 0.0
    if spec.gas.humidity != "dry":
        pressure = np.exp(pressure)
        humidity = (share + 1) / 2 if _saturation_varies(spec) else spec.gas.fixed_humidity
    if spec.gas.humidity == "absolute":
        most = gas.saturated_humidity(pressure, temperature)
        humidity, values[5] = humidity * most, np.log(most)
    fluid = gas.fluid(pressure, temperature, humidity)
    values[0] = fluid.density * temperature / pressure
    values[1:4] = fluid.isentropic_exponent, fluid.viscosity, fluid.dry_mass_share
    if kind_of(spec).needs_joule_thomson(spec):
        values[4] = fluid.joule_thomson
    return values


def _saturation_varies(spec: MeterSpec) -> bool:
    gas = spec.gas
    return gas.humidity == "absolute" or (gas.humidity == "relative" and gas.fixed_humidity is None)


def _fit_patch(spec: MeterSpec, gas: Gas, bounds: Array) -> Array | None:
    """The coefficients of the lowest order that passes verification."""
    for first, *rest in _ORDERS:
        orders = (first if _saturation_varies(spec) else 1, *rest)
        axes = [_axis(count) for count in orders]
        values = _model_values(spec, gas, bounds, _points(orders))
        if not np.isfinite(values).all():
            return None
        scales = np.abs(values)
        scales[4], scales[5] = _ABSOLUTE_SCALES
        count = orders[0] * orders[1] * orders[2]
        series = _transform(values[:, :count].reshape(-1, *orders), [a.to_chebyshev for a in axes])
        series[np.abs(series) < _NEGLIGIBLE * scales.min(axis=1).reshape(-1, 1, 1, 1)] = 0
        series[5, 1:] = 0  # what saturates the gas does not depend on how wet it is
        powers = _transform(series, [a.to_powers for a in axes]).astype(np.float32)
        found = _transform(powers, [a.at_checks for a in axes]).reshape(_QUANTITIES, -1)
        if (np.abs(found - values[:, count:]) <= (TOLERANCE - _ROUNDING) * scales[:, count:]).all():
            return powers
    return None


def _patch_bounds(spec: MeterSpec, margin: tuple[float, float]) -> Array:
    (p_low, p_high), (t_low, t_high) = spec.design.pressure_range, spec.design.temperature_range
    p_low, p_high = p_low * (1 - margin[0]), p_high * (1 + margin[0])
    t_low, t_high = t_low - margin[1], t_high + margin[1]
    spans = [(t_low, t_high)]
    if spec.gas.humidity != "dry":
        p_low, p_high = np.log(p_low), np.log(p_high)
        # A nanokelvin keeps each patch's outermost check on its own side of the kink.
        spans = [(max(t_low, FREEZING_POINT + 1e-9), t_high)]
        spans.append((t_low, min(t_high, FREEZING_POINT - 1e-9)))
    pressure = [(p_low + p_high) / 2, (p_high - p_low) / 2]
    return np.array([[*pressure, (low + high) / 2, (high - low) / 2] for low, high in spans])


def padded(array: Array, shape: Sequence[int]) -> Array:
    """The array with zeros added at the end of each axis."""
    result = np.zeros(shape, array.dtype)
    result[tuple(map(slice, array.shape))] = array
    return result


def build_surface(spec: MeterSpec, gas: Gas) -> Surface:
    """The surface of the lowest order that agrees with the property model.

        |surface − model| ≤ 1e-6·|model|, between the Chebyshev nodes and on the edges

    Units: SI. The errors in μ_JT and in the logarithm of the saturating humidity are absolute.
    Limits: the design ranges, widened by 15 % in pressure and 8 K where the model allows it. A
        patch that cannot be verified gets bounds of NaN, so its samples go to the full model.
    Source: gasledger's own.
    """
    wet = spec.gas.humidity != "dry"
    patches = [np.zeros((_QUANTITIES, 1, 1, 1), np.float32)] * (2 if wet else 1)
    bounds = np.full((len(patches), 4), np.nan)
    with np.errstate(all="ignore"):
        for index in range(len(patches)):
            for margin in _MARGINS:
                box = _patch_bounds(spec, margin)[index]
                powers = _fit_patch(spec, gas, box) if box[1] > 0 and box[3] > 0 else None
                if powers is not None:
                    patches[index], bounds[index] = powers, box
                    break
    shape = np.max([patch.shape for patch in patches], axis=0)
    coefficients = np.stack([padded(patch, shape) for patch in patches])
    lengths = ((coefficients != 0) * np.arange(1, shape[-1] + 1)).max(axis=-1)
    for axis in (2, 3):  # no gaps: a row is in use if one of a higher power is
        lengths = np.flip(np.maximum.accumulate(np.flip(lengths, axis), axis), axis)
    return Surface(coefficients, bounds, lengths, wet)
