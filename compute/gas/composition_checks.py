"""Whether a property model takes an analysis, and the notes on how it takes it."""

from gasledger.compute.errors import InputError
from gasledger.compute.spec import GasSettings

from .composition import Composition, dry_part, pure_components
from .models import model_named
from .property_model import ComponentGroup
from .viscosity import VISCOSITY_STAND_INS


def _amount(fractions: Composition, group: ComponentGroup) -> float:
    # Rounded, so that an analysis exactly on a limit stays within it after normalising.
    return round(sum(fractions.get(name, 0.0) for name in group), 12)


def _describe(fractions: Composition, group: ComponentGroup) -> str:
    names = " + ".join([name for name in group if name in fractions] or group)
    return f"{names} ({100 * _amount(fractions, group):.4g} mol %)"


def refuse_unmappable(fractions: Composition, model: str) -> None:
    chosen = model_named(model)
    for group, limit in chosen.stand_in_limits.items():
        if _amount(fractions, group) > limit:
            raise InputError(
                f"{chosen.title} has no {_describe(fractions, group)} and takes at most "
                f"{100 * limit:g} mol % through a stand-in; use the model {chosen.alternatives[0]}"
            )


def beyond_composition_range(fractions: Composition, model: str) -> list[str]:
    chosen = model_named(model)
    return [
        f"{_describe(fractions, group)} is outside the range of {chosen.title}, "
        f"{100 * low:g} to {100 * high:g} mol %"
        for group, (low, high) in chosen.composition_ranges.items()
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
    stand_ins = model_named(settings.model).stand_ins
    for name in dry:
        if name in stand_ins:
            notes.append(f"{name} is taken as {stand_ins[name]}, with its own molar mass")
        elif name in VISCOSITY_STAND_INS:
            notes.append(f"{name} is taken as {VISCOSITY_STAND_INS[name]} for the viscosity")
    if "water" in fractions and settings.humidity == "dry":
        notes.append("water counts in the flowing gas, but not in the billed dry volume")
    elif "water" in fractions:
        notes.append("water in the analysis is replaced by the meter's humidity")
    return notes + beyond_composition_range(dry, settings.model)
