"""Gas analyses: the component names, normalising, and lumps such as C6+."""

import math
from collections.abc import Mapping

from gasledger.compute.errors import InputError
from gasledger.compute.spec import GasSettings

Composition = Mapping[str, float]  # mole fractions

COMPONENTS = (
    "methane", "ethane", "propane", "isobutane", "n_butane", "isopentane", "n_pentane",
    "neopentane", "hexane", "heptane", "octane", "nonane", "decane", "hexane_plus", "nitrogen",
    "carbon_dioxide", "oxygen", "hydrogen_sulfide", "water", "hydrogen", "carbon_monoxide",
    "helium", "argon",
)  # fmt: skip
_HEXANE_PLUS = ("hexane", "heptane", "octane", "nonane", "decane")
# Calculations expect a normalised analysis; this only catches percentages and lost components.
_CALCULATION_TOLERANCE_PCT = 1.0


def normalise(fractions: Composition, tolerance_pct: float) -> dict[str, float]:
    """Scale mole fractions to a sum of 1, without the zeros.

        x_k = y_k / Σ y_j

    Units: mole fractions; the tolerance is in mol %.
    Limits: a sum further from 1 than the tolerance is an InputError, as is an unknown component or
    a share that is negative or not finite.
    Source: the definition of a mole fraction.

    >>> normalise({"methane": 0.75, "ethane": 0.5, "argon": 0.0}, tolerance_pct=25)
    {'methane': 0.6, 'ethane': 0.4}
    """
    for name, fraction in fractions.items():
        if name not in COMPONENTS:
            raise InputError(f"unknown component {name!r}; known: {', '.join(COMPONENTS)}")
        if not math.isfinite(fraction):
            raise InputError(f"{name} is {fraction}, which is not a finite number")
        if fraction < 0:
            raise InputError(f"{name} is negative ({100 * fraction:g} mol %)")
    total = sum(fractions[name] for name in COMPONENTS if name in fractions)
    if total == 0 or abs(total - 1) > tolerance_pct / 100 + 1e-12:
        raise InputError(
            f"the components sum to {100 * total:.6g} %, not to 100 % within {tolerance_pct:g} %"
        )
    return {name: fractions[name] / total for name in COMPONENTS if fractions.get(name)}


def pure_components(composition: Composition, settings: GasSettings) -> dict[str, float]:
    """The normalised analysis with hexane_plus split into its members."""
    fractions = normalise(composition, _CALCULATION_TOLERANCE_PCT)
    lump = fractions.pop("hexane_plus", 0.0)
    if lump:
        for name, share in _hexane_plus_shares(settings).items():
            fractions[name] = fractions.get(name, 0.0) + lump * share
    return fractions


def _hexane_plus_shares(settings: GasSettings) -> dict[str, float]:
    shares = dict(settings.hexane_plus_split)
    for name in shares:
        if name not in _HEXANE_PLUS:
            raise InputError(f"hexane_plus splits into {', '.join(_HEXANE_PLUS)}, not {name!r}")
    try:
        return normalise(shares, _CALCULATION_TOLERANCE_PCT)
    except InputError as error:
        raise InputError(f"the split of hexane_plus: {error}") from None


def dry_part(fractions: Composition) -> dict[str, float]:
    """The gas without its water.

        x_k,dry = x_k/(1 − x_w)

    Units: mole fractions.
    Limits: water alone is an InputError.
    Source: the definition of a mole fraction.

    >>> dry_part({"methane": 0.375, "ethane": 0.125, "water": 0.5})
    {'methane': 0.75, 'ethane': 0.25}
    """
    dry = {name: fraction for name, fraction in fractions.items() if name != "water"}
    total = sum(dry.values())
    if total == 0:
        raise InputError("the analysis holds nothing but water")
    return {name: fraction / total for name, fraction in dry.items()}


def substitute(fractions: Composition, stand_ins: Mapping[str, str]) -> dict[str, float]:
    """Count each component that has a stand-in as that stand-in."""
    result: dict[str, float] = {}
    for name, fraction in fractions.items():
        target = stand_ins.get(name, name)
        result[target] = result.get(target, 0.0) + fraction
    return result
