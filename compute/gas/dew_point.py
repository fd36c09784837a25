"""Does the meter's range reach the hydrocarbon dew point? Needs the CoolProp extra.

CoolProp's own flash and phase envelope can run for minutes or fail on a natural gas. Here it only
supplies Peng-Robinson fugacities for Michelsen's stability test, whose steps are counted.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np

from gasledger.compute.arrays import Array
from gasledger.compute.errors import InputError
from gasledger.compute.spec import MeterSpec

from .composition import Composition, dry_part, pure_components

_FLUIDS = {
    "methane": "Methane", "ethane": "Ethane", "propane": "n-Propane", "isobutane": "IsoButane",
    "n_butane": "n-Butane", "isopentane": "Isopentane", "n_pentane": "n-Pentane",
    "neopentane": "Neopentane", "hexane": "n-Hexane", "heptane": "n-Heptane",
    "octane": "n-Octane", "nonane": "n-Nonane", "decane": "n-Decane", "nitrogen": "Nitrogen",
    "carbon_dioxide": "CarbonDioxide", "oxygen": "Oxygen", "hydrogen_sulfide": "HydrogenSulfide",
    "hydrogen": "Hydrogen", "carbon_monoxide": "CarbonMonoxide", "helium": "Helium",
    "argon": "Argon",
}  # fmt: skip
_PRESSURES = 9  # tested across the range: the dew point is highest somewhere inside it
_TEMPERATURES = 3
_MOST_STEPS = 200
_SEARCH_SPAN, _RESOLUTION = 256.0, 0.25  # kelvins above the coldest design temperature


def dew_point_available() -> bool:
    return find_spec("CoolProp") is not None


class _Stability:
    def __init__(self, fractions: Composition) -> None:
        import CoolProp

        self._library = CoolProp
        self._state: Any = CoolProp.AbstractState("PR", "&".join(_FLUIDS[n] for n in fractions))
        self._feed = np.array(list(fractions.values()))
        self._critical_pressure, self._critical_temperature, self._acentric = (
            np.array([self._state.get_fluid_constant(i, key) for i in range(len(fractions))])
            for key in (CoolProp.iP_critical, CoolProp.iT_critical, CoolProp.iacentric_factor)
        )

    def _log_fugacity(self, x: Array, phase: int, pressure: float, temperature: float) -> Array:
        self._state.set_mole_fractions(x.tolist())
        self._state.specify_phase(phase)
        self._state.update(self._library.PT_INPUTS, pressure, temperature)
        result: Array = np.log([self._state.fugacity_coefficient(i) for i in range(len(x))])
        if not np.isfinite(result).all():
            raise ValueError(f"no fugacity at {pressure / 1e6:g} MPa and {temperature:g} K")
        return result

    def condenses(self, pressure: float, temperature: float) -> bool:
        """Whether a drop of liquid would lower the Gibbs energy of the gas.

            d_k = ln z_k + ln φ_k(z)      W_k = exp(d_k − ln φ_k(w))      w = W/ΣW
            it would if Σ w_k·(ln w_k + ln φ_k(w) − d_k) < 0
            at first W_k = z_k·(p/pc_k)·exp(5.373·(1 + ω_k)·(Tc_k/T − 1))

        z is the gas, w the drop, φ a fugacity coefficient and ω the acentric factor.

        Units: absolute pressure in Pa, temperature in K.
        Limits: a screening of the dry gas, on the Peng-Robinson equation, in at most 200 steps.
        Source: Michelsen's tangent-plane test with Wilson's ratios, not checked against their
        papers. The tests compare the dew point with CoolProp's reference equations.
        """
        feed, gas, liquid = self._feed, self._library.iphase_gas, self._library.iphase_liquid
        potential = np.log(feed) + self._log_fugacity(feed, gas, pressure, temperature)
        # The first drop is that of Wilson's equilibrium ratios.
        coldness = self._critical_temperature / temperature - 1
        amounts = feed * pressure / self._critical_pressure
        amounts *= np.exp(5.373 * (1 + self._acentric) * coldness)
        for _ in range(_MOST_STEPS):
            drop = amounts / amounts.sum()
            amounts = np.exp(potential - self._log_fugacity(drop, liquid, pressure, temperature))
            if drop @ np.log(drop / amounts) < -1e-8:  # below the tangent plane
                return True
            if np.abs(np.log(amounts / amounts.sum() / drop)).max() < 1e-6:
                break
        return False


def _highest_dew_point(spec: MeterSpec, fractions: Composition) -> tuple[float, float] | None:
    """Temperature and pressure, or None if the gas keeps to one phase."""
    stability = _Stability(fractions)
    coldest, warmest = spec.design.temperature_range
    highest: tuple[float, float] | None = None
    for pressure in np.linspace(*spec.design.pressure_range, _PRESSURES).tolist():
        # A gas that is all liquid at its coldest has two phases only when it is warmer.
        starts = [highest[0]] if highest else np.linspace(coldest, warmest, _TEMPERATURES).tolist()
        temperature = next((t for t in starts if stability.condenses(pressure, t)), None)
        if temperature is None:
            continue
        step = _SEARCH_SPAN
        while (step := step / 2) >= _RESOLUTION:
            if stability.condenses(pressure, temperature + step):
                temperature += step
        highest = temperature + _RESOLUTION / 2, pressure
    return highest


def dew_point_warning(spec: MeterSpec, composition: Composition) -> str | None:
    """A warning if liquid can form within the design ranges. InputError if that is unknown."""
    fractions = dry_part(pure_components(composition, spec.gas))
    try:
        with np.errstate(all="ignore"):
            highest = _highest_dew_point(spec, fractions)
    except ImportError:
        raise InputError(
            "the hydrocarbon dew point was not checked: that needs gasledger[dewpoint]"
        ) from None
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"the hydrocarbon dew point was not checked: CoolProp failed on this gas ({error})"
        ) from None
    if highest is None:
        return None
    return (
        f"the hydrocarbon dew point is about {highest[0] - 273.15:.0f} °C at "
        f"{highest[1] / 1e6:.3g} MPa, and the meter's range goes down to "
        f"{spec.design.temperature_range[0] - 273.15:g} °C: liquid can form, and the gas "
        f"properties are then wrong without a flag"
    )
