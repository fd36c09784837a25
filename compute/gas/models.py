"""What each property model covers, and how components that it lacks are mapped."""

from typing import NamedTuple

from gasledger.compute.errors import InputError
from gasledger.compute.spec import GasModel, GasSettings

from .composition import Composition, dry_part, pure_components


class Model(NamedTuple):
    title: str
    pressure_range: tuple[float, float]
    temperature_range: tuple[float, float]


MODELS: dict[GasModel, Model] = {
    "mr113": Model("MR 113-03", (0.1e6, 15e6), (263.0, 500.0)),
    "gerg2008": Model("GERG-2008", (0.0, 35e6), (90.0, 450.0)),
    "aga8-detail": Model("AGA8 DETAIL", (0.0, 65e6), (225.0, 350.0)),
}

MR113_STAND_INS = {
    "octane": "heptane",
    "nonane": "heptane",
    "decane": "heptane",
    "hydrogen": "nitrogen",
    "helium": "nitrogen",
    "carbon_monoxide": "nitrogen",
    "argon": "oxygen",
}
# Hydrogen hardly changes the viscosity of natural gas, whereas nitrogen raises it.
VISCOSITY_STAND_INS = MR113_STAND_INS | {"hydrogen": "methane"}
# The most of each group that MR 113-03 may take through a stand-in.
_MR113_LIMITS = {
    ("octane", "nonane", "decane"): 0.005,
    ("hydrogen", "helium"): 0.005,
    ("carbon_monoxide",): 0.03,
    ("argon",): 0.01,
}
_DETAIL_RANGES = {
    ("methane",): (0.5, 1.0),
    ("nitrogen",): (0.0, 0.5),
    ("carbon_dioxide",): (0.0, 0.3),
    ("ethane",): (0.0, 0.2),
    ("propane",): (0.0, 0.05),
    ("isobutane", "n_butane"): (0.0, 0.015),
    ("isopentane", "n_pentane", "neopentane"): (0.0, 0.005),
    ("hexane", "heptane", "octane", "nonane", "decane"): (0.0, 0.002),
    ("hydrogen",): (0.0, 0.1),
    ("carbon_monoxide",): (0.0, 0.03),
    ("helium",): (0.0, 0.005),
}


def _amount(fractions: Composition, group: tuple[str, ...]) -> float:
    # Rounded, so that an analysis exactly on a limit stays within it after normalising.
    return round(sum(fractions.get(name, 0.0) for name in group), 12)


def _describe(fractions: Composition, group: tuple[str, ...]) -> str:
    names = " + ".join([name for name in group if name in fractions] or group)
    return f"{names} ({100 * _amount(fractions, group):.4g} mol %)"


def refuse_unmappable(fractions: Composition, model: GasModel) -> None:
    if model != "mr113":
        return
    for group, limit in _MR113_LIMITS.items():
        if _amount(fractions, group) > limit:
            raise InputError(
                f"MR 113-03 has no {_describe(fractions, group)} and takes at most "
                f"{100 * limit:g} mol % through a stand-in; use the model gerg2008"
            )


def beyond_composition_range(fractions: Composition, model: GasModel) -> list[str]:
    if model != "aga8-detail":
        return []
    return [
        f"{_describe(fractions, group)} is outside the range of AGA8 DETAIL, "
        f"{100 * low:g} to {100 * high:g} mol %"
        for group, (low, high) in _DETAIL_RANGES.items()
        if not low <= _amount(fractions, group) <= high
    ]


def check_composition(composition: Composition, settings: GasSettings) -> list[str]:
    """Notes on what is mapped or out of range. InputError for what the model cannot take."""
    fractions = pure_components(composition, settings)
    dry = dry_part(fractions)
    refuse_unmappable(dry, settings.model)
    notes = []
    if composition.get("hexane_plus"):
        split = ", ".join(f"{100 * share:g} % {name}" for name, share in settings.hexane_plus_split)
        notes.append(f"hexane_plus is taken as {split}")
    if "neopentane" in dry:
        notes.append(f"neopentane is taken as {settings.neopentane_as}")
    for name in dry:
        if name in MR113_STAND_INS and settings.model == "mr113":
            notes.append(f"{name} is taken as {MR113_STAND_INS[name]}, with its own molar mass")
        elif name in MR113_STAND_INS:
            notes.append(f"{name} is taken as {VISCOSITY_STAND_INS[name]} for the viscosity")
    if "water" in fractions and settings.humidity == "dry":
        notes.append("water counts in the flowing gas, but not in the billed dry volume")
    elif "water" in fractions:
        notes.append("water in the analysis is replaced by the meter's humidity")
    return notes + beyond_composition_range(dry, settings.model)
