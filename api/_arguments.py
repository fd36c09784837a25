"""From what Python users pass to what the use cases take, and messages in their terms."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from gasledger.compute.arrays import Array
from gasledger.compute.errors import InputError, Message, Option, options_spelled
from gasledger.config.units import UNITS, Unit
from gasledger.service.calculations.conditions import refuse_rows
from gasledger.service.calculations.gases import Note

# For each quantity, the argument that gives it and that argument's unit.
_QUANTITIES: dict[str, tuple[str, Unit]] = {
    "dp": ("dp_kpa", UNITS["pressure"]["kPa"]),
    "pressure": ("pressure_mpa", UNITS["pressure"]["MPa"]),
    "temperature": ("temperature_c", UNITS["temperature"]["degC"]),
    "relative_humidity": ("relative_humidity_pct", UNITS["percentage"]["%"]),
    "absolute_humidity": ("absolute_humidity_g_m3", UNITS["density"]["g/m3"]),
    "standard_pressure": ("standard_pressure_kpa", UNITS["pressure"]["kPa"]),
    "standard_temperature": ("standard_temperature_c", UNITS["temperature"]["degC"]),
    "combustion_temperature": ("combustion_temperature_c", UNITS["temperature"]["degC"]),
}
_ARGUMENTS = {name: argument for name, (argument, _) in _QUANTITIES.items()}
_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


def rows_in_si(**given: Any) -> tuple[dict[str, Array], "pd.Index[Any] | None"]:
    """Arrays of one length, and the index of the Series among them. A number goes in every row."""
    arrays = {name: _numbers(Option(name), values) for name, values in given.items()}
    lengths = {_ARGUMENTS[name]: len(values) for name, values in arrays.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in lengths.items())
        raise InputError(f"the inputs differ in length: {listed}")
    indexes = [values.index for values in given.values() if isinstance(values, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("the Series have different indexes; align them first")
    count = next(iter(lengths.values()), 1)
    return {
        name: _QUANTITIES[name][1].to_si(np.broadcast_to(values, count))
        for name, values in arrays.items()
    }, next(iter(indexes), None)


def number_in_si(name: str, value: Any) -> float:
    return float(_QUANTITIES[name][1].to_si(_one_number(Option(name), value)))


def mole_fractions(percents: "Mapping[str, float] | pd.Series[float]") -> dict[str, float]:
    if not isinstance(percents, Mapping | pd.Series):
        raise InputError("a composition gives mol % by component, like {'methane': 95, ...}")
    fractions = {str(name): _one_number(str(name), share) / 100 for name, share in percents.items()}
    if len(fractions) != len(percents):
        raise InputError("the composition names a component twice")
    return fractions


@contextmanager
def in_python_terms() -> Iterator[Note]:
    """Errors name arguments, and each note becomes a warning at the caller's line."""
    notes: list[str] = []
    with options_spelled(_as_argument, _ARGUMENTS):
        yield notes.append
    for note in notes:
        warnings.warn(str(Message(note).reworded(_as_argument, _ARGUMENTS)), stacklevel=4)


def _as_argument(option: Option) -> str:
    name = option.name
    key, is_pair, value = option.value.partition("=")
    if is_pair:
        return f"{name}={{{key!r}: {value!r}}}"
    if key and name in ("column", "unit"):
        return f"{name}[{key!r}]"
    return f"{name}={key!r}" if key else f"`{name}`"


def _one_number(name: Option | str, value: Any) -> float:
    if isinstance(value, str) or (number := _numbers(name, value)).ndim or np.isnan(number):
        raise InputError(name, f" must be one number, not {value!r:.60}")
    return float(number)


def _numbers(name: Option | str, values: Any) -> Array:
    """numpy alone would also take texts, times and truth values, and drop masks and units."""
    if hasattr(type(values), "to_base_units") or hasattr(type(values), "to_value"):
        raise InputError(name, " takes plain numbers in the unit of its name, not quantities")
    is_typed = isinstance(dtype := getattr(values, "dtype", None), np.dtype) and dtype.kind in "iuf"
    array = np.asarray(values, None if is_typed else object)
    missing = pd.isna(array) | (np.ma.getmaskarray(values) if np.ma.isMA(values) else False)
    kind = pd.api.types.infer_dtype(array[~missing])
    if array.ndim > 1 or kind not in _NUMERIC or getattr(dtype, "kind", "") in ("m", "M"):
        texts = np.array([isinstance(value, str) for value in array.flat], bool)
        cause = " takes a number, or a list, array or Series of numbers"
        refuse_rows(texts, name, cause, ", not text")
        raise InputError(name, cause)
    numbers: Array = np.where(missing, np.nan, array).astype(np.float64)
    refuse_rows(np.atleast_1d(np.isinf(numbers)), name, " must be finite")
    return numbers
