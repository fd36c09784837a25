"""Gas properties on the full model, for any of the models, wet or dry."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gasledger.compute.arrays import Array, Constant, as_samples, blocks, outside, set_flag
from gasledger.compute.errors import InputError
from gasledger.compute.flags import Flag
from gasledger.compute.spec import GasSettings, ReferenceConditions

from . import mr113, water
from .composition import Composition, dry_part, pure_components, substitute
from .composition_checks import beyond_composition_range, check_composition, refuse_unmappable
from .models import model_named
from .viscosity import VISCOSITY_STAND_INS, viscosity

__all__ = ["Fluid", "Gas", "GasProperties", "check_composition", "gas_properties"]

# Beyond these the series of the models mean nothing, and no number is given.
_COMPUTABLE_PRESSURE = (1.0, 300e6)
_COMPUTABLE_TEMPERATURE = (150.0, 800.0)
_BLOCK = 512  # samples at a time, so that the model's 40 terms for each stay in the cache


@dataclass(frozen=True)
class GasProperties:
    """Arrays in the shape of the inputs; NaN always comes with a flag."""

    density: Array
    z: Array
    isentropic_exponent: Array
    viscosity: Array  # Pa·s
    water_mole_fraction: Array
    joule_thomson: Array  # K/Pa
    dry_mass_share: Array
    flags: Array
    standard_density: float  # of the dry gas


class Fluid(NamedTuple):
    """What the flow equation needs to know of the gas, from a model, surface or coefficient set."""

    density: Array
    isentropic_exponent: Constant
    viscosity: Constant
    joule_thomson: Constant = 0.0
    dry_mass_share: Constant = 1.0
    saturated: Constant = False


class Gas:
    """One analysis under one model."""

    def __init__(
        self, composition: Composition, settings: GasSettings, reference: ReferenceConditions
    ) -> None:
        fractions = pure_components(composition, settings)
        self.settings = settings
        self.dry = substitute(dry_part(fractions), {"neopentane": settings.neopentane_as})
        refuse_unmappable(self.dry, settings.model)
        self.beyond_range = bool(beyond_composition_range(self.dry, settings.model))
        self._analysed_water = fractions.get("water", 0.0)
        self._equation = model_named(settings.model).equation(self.dry)
        self._viscous = mr113.fraction_vector(substitute(self.dry, VISCOSITY_STAND_INS))
        self._dry_molar_mass = self._equation.molar_mass(0.0)
        self._water_molar_mass = self._equation.molar_mass(1.0)
        self.standard_density = self._standard_density(reference)
        lean = self.dry.get("methane", 0.0) >= 0.7 - 1e-12
        lean_and_dry = lean and settings.humidity == "dry" and not self._analysed_water
        # Relative standard uncertainties, in %: half of MR 113-03's stated errors, for any model.
        self.density_uncertainty_pct = 0.1 if lean_and_dry else 0.2
        self.isentropic_exponent_uncertainty_pct = 0.4 if lean_and_dry else 0.8

    @cached_property
    def _mr113(self) -> Array:
        """The dry gas as MR 113-03 takes it, which gives the water content under every model."""
        return mr113.fraction_vector(substitute(self.dry, mr113.MR113_STAND_INS))

    def _standard_density(self, reference: ReferenceConditions) -> float:
        p, t = np.array([reference.pressure]), np.array([reference.temperature])
        with np.errstate(all="ignore"):
            density = self._equation.dry_molar_density(p, t)
        if not math.isfinite(density[0]):
            raise InputError(
                f"{model_named(self.settings.model).title} finds no gas phase for this composition "
                f"at the standard conditions ({p[0] / 1000:g} kPa, {t[0] - 273.15:g} °C)"
            )
        return float(density[0]) * self._dry_molar_mass

    def saturated_humidity(self, pressure: Array, temperature: Array) -> Array:
        """The absolute humidity at saturation, in kg/m³."""
        most = water.saturation(self._mr113, pressure, temperature)
        return water.absolute_humidity(self._mr113, most, pressure, temperature)

    def _water(self, p: Array, t: Array, humidity: Array) -> tuple[Constant, Constant]:
        """The mole fraction of water, and whether the gas is saturated."""
        if self.settings.humidity == "dry":
            return self._analysed_water, False
        most = water.saturation(self._mr113, p, t)
        if self.settings.humidity == "relative":
            return np.clip(humidity, 0, 1) * most, humidity >= 1
        ceiling = water.absolute_humidity(self._mr113, most, p, t)
        held = np.clip(humidity, 0, ceiling)
        return water.water_fraction(self._mr113, held, p, t), humidity >= ceiling

    def _block(self, p: Array, t: Array, humidity: Array) -> list[Constant]:
        x_water, saturated = self._water(p, t, humidity)
        known = np.nan_to_num(x_water) if self.settings.humidity != "dry" else x_water
        state = self._equation.state(known, p, t)
        dry_mass = (1 - x_water) * self._dry_molar_mass
        mass = dry_mass + x_water * self._water_molar_mass
        return [
            state.molar_density * mass,
            state.z,
            state.isentropic_exponent,
            viscosity(self._viscous, known, state.molar_density, t),
            x_water,
            state.joule_thomson,
            dry_mass / mass,
            saturated,
        ]

    def _evaluate(self, p: Array, t: Array, humidity: Array) -> Array:
        """A row for each value of _block, NaN for the samples without a solution."""
        values = np.full((8, len(p)), np.nan)
        usable = np.isfinite(p) & np.isfinite(t) & np.isfinite(humidity)
        usable &= ~outside(p, *_COMPUTABLE_PRESSURE) & ~outside(t, *_COMPUTABLE_TEMPERATURE)
        samples = np.flatnonzero(usable)
        with np.errstate(all="ignore"):
            for block in blocks(len(samples), _BLOCK):
                rows = samples[block]
                results = self._block(p[rows], t[rows], humidity[rows])
                for target, result in zip(values, results, strict=True):
                    target[rows] = result
        values[:, ~(np.isfinite(values).all(axis=0) & (values[:4] > 0).all(axis=0))] = np.nan
        return values

    def fluid(self, pressure: Array, temperature: Array, humidity: Constant) -> Fluid:
        density, _, kappa, mu, _, joule_thomson, share, saturated = self._evaluate(
            *as_samples(pressure, temperature, humidity)
        )
        return Fluid(density, kappa, mu, joule_thomson, share, saturated == 1)

    def properties(
        self, pressure: ArrayLike, temperature: ArrayLike, humidity: ArrayLike | None = None
    ) -> GasProperties:
        if self.settings.humidity == "dry":
            if humidity is not None and (np.asarray(humidity, np.float64) > 0).any():
                raise InputError("a humidity was given, but the gas is set to dry")
            humidity = 0.0
        elif humidity is None:
            fixed = self.settings.fixed_humidity
            humidity = np.nan if fixed is None else fixed
        shape = np.broadcast_shapes(np.shape(pressure), np.shape(temperature), np.shape(humidity))
        p, t, h = as_samples(pressure, temperature, humidity)
        values = self._evaluate(p, t, h)
        model = model_named(self.settings.model)
        given = np.isfinite(p) & np.isfinite(t) & np.isfinite(h)
        beyond = outside(p, *model.pressure_range) | outside(t, *model.temperature_range)
        flags = np.zeros(len(p), np.uint32)
        set_flag(flags, ~given, Flag.INPUT_FAILED)
        set_flag(flags, h < 0, Flag.INPUT_OUT_OF_RANGE)
        set_flag(flags, given & np.isnan(values[0]), Flag.NO_SOLUTION)
        set_flag(flags, beyond | self.beyond_range, Flag.OUTSIDE_MODEL_RANGE)
        set_flag(flags, values[7] == 1, Flag.WATER_SATURATED)
        density, z, kappa, mu, x_water, joule_thomson, share, _ = (v.reshape(shape) for v in values)
        return GasProperties(
            density, z, kappa, mu, x_water, joule_thomson, share,
            flags.reshape(shape), self.standard_density,
        )  # fmt: skip


def design_humidity(settings: GasSettings) -> float:
    """The humidity where there is no sample: the fixed one, and none for a live input."""
    return 0.0 if settings.humidity == "dry" else settings.fixed_humidity or 0.0


def gas_properties(
    composition: Composition,
    settings: GasSettings,
    reference: ReferenceConditions,
    pressure: ArrayLike,
    temperature: ArrayLike,
    humidity: ArrayLike | None = None,
) -> GasProperties:
    """The properties of a gas at absolute pressures and temperatures.

        M = (1 − x_w)·M_dry + x_w·M_w      ρ = M·ρ̃      dry mass share = (1 − x_w)·M_dry/M
        ρ_std = M_dry·ρ̃ of the dry gas at the standard conditions
        x_w = φ·x_sat, or a/(M_w·ρ̃), and at most x_sat

    The model gives ρ̃, Z, κ and the Joule-Thomson coefficient. `humidity` is of the kind that the
    settings name, relative (φ) or absolute (a), and replaces their fixed value. A gas that is set
    to dry keeps the water of its analysis.

    Units: Pa, K, kg/m³ and Pa·s; φ from 0 to 1, a in kg/m³ at line conditions.
    Limits: outside the model's range the result is flagged. Outside 150 to 800 K or 1 Pa to
    300 MPa it is NaN.
    Source: GSSSD MR 113-03, as given by Masniak (2021).

    The certified program of that source prints 6.9752 kg/m³, 1.334, 13.939 µPa·s and 0.9666 kg/m³:

    >>> gas = {"methane": 0.4792, "ethane": 0.0292, "propane": 0.0098, "isobutane": 0.0035,
    ...        "n_butane": 0.003, "isopentane": 0.0006, "n_pentane": 0.0003, "oxygen": 0.099,
    ...        "nitrogen": 0.3693, "carbon_dioxide": 0.0061}
    >>> found = gas_properties(gas, GasSettings("mr113"), ReferenceConditions(), 0.7e6, 283.15)
    >>> print(f"{found.density:.3f} {found.isentropic_exponent:.3f} {1e6 * found.viscosity:.2f}")
    6.975 1.334 13.94
    >>> round(found.standard_density, 4)
    0.9666
    """
    return Gas(composition, settings, reference).properties(pressure, temperature, humidity)
