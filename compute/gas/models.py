"""The property models by name. A new one is a file like aga8.py, and a line here."""

from gasledger.compute.arrays import Array
from gasledger.compute.errors import InputError

from . import aga8, mr113
from .composition import Composition
from .property_model import PropertyModel, State

MODELS: dict[str, PropertyModel] = {
    "mr113": mr113.MR_113,
    "gerg2008": aga8.GERG_2008,
    "aga8-detail": aga8.DETAIL,
}


def model_named(name: str) -> PropertyModel:
    if name not in MODELS:
        raise InputError(f"unknown property model {name!r}; known: {', '.join(MODELS)}")
    return MODELS[name]


def molar_mass(model: str, dry: Composition, water: float = 0.0) -> float:
    """In kg/mol, from the named model's own table."""
    return model_named(model).equation(dry).molar_mass(water)


def state(model: str, dry: Composition, water: Array, pressure: Array, temperature: Array) -> State:
    """The named model's equation alone, without the checks and flags of `gas_properties`."""
    return model_named(model).equation(dry).state(water, pressure, temperature)
