"""The calorific value and the density that a laboratory gives beside the shares."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gasledger.collector.files.cells.source import TableSource, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header
from gasledger.collector.files.values.headers import header_unit, key, keys, words
from gasledger.config.errors import InputError, Message, Option, suggestion
from gasledger.config.units import UNITS, Dimension, Unit

from .qualifiers import is_unbilled_kind

CALORIFIC_VALUE, DENSITY, RELATIVE_DENSITY = "calorific_value", "density", "relative_density"
_DIMENSIONS: dict[str, Dimension] = {CALORIFIC_VALUE: "calorific value", DENSITY: "density"}

_GROSS_NAMES = keys("gcv hhv ghv hs ho hsn hon pcs brennwert grosscv втз")
_HEAT = keys("calorific heating cv heat теплота теплотворна теплотворная калорійність калорийность")
_GROSS = keys("gross superior higher upper brutto вища высшая")
_NOT_BILLED = keys(
    "wobbe воббе wobbeindex uncertainty невизначеність неопределенность похибка погрешность min "
    "max limit ncv lhv heizwert"
)
_DENSITY = keys("density rho ρ густина щільність плотность dichte normdichte")
_RELATIVE = keys("relative rel відносна относительная отн відн")
_RELATIVE_NAMES = keys("sg rd gravity specificgravity relativedensity dichteverhältnis")
_AT_THE_LINE = keys("line operating flowing actual робоча робочих рабочая рабочих liquid")
_OTHER_PROPERTIES = keys("wobbe воббе wobbeindex ncv lhv heizwert")
_CUBIC_METRES = dict.fromkeys(keys("nm3 sm3 m3n m3s stm3 нм3 стм3 scm"), "m3")


class MeasuredColumn(NamedTuple):
    index: int  # type: ignore[assignment]
    unit: Unit
    unit_name: str


def quantity_in(title: str) -> str | None:
    parts = set(words(spaced := re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", title)))
    if parts & _NOT_BILLED or is_unbilled_kind(spaced):
        return None
    is_plain = key(title).startswith(key(CALORIFIC_VALUE))
    if parts & _GROSS_NAMES or (parts & _HEAT and parts & _GROSS) or is_plain:
        return CALORIFIC_VALUE
    if parts & _RELATIVE_NAMES or (parts & _DENSITY and parts & _RELATIVE):
        return RELATIVE_DENSITY
    return DENSITY if parts & _DENSITY and not parts & _AT_THE_LINE else None


def is_property(title: str) -> bool:
    """Of the whole gas, so that it is no component even in the midst of their list."""
    names = _HEAT | _GROSS_NAMES | _DENSITY | _RELATIVE_NAMES | _OTHER_PROPERTIES
    return bool(quantity_in(title) or set(words(title)) & names)


def find_measured(
    source: TableSource, header: Header, options: ReadOptions, analyser: str | None
) -> dict[str, MeasuredColumn]:
    """Of several columns for one quantity, the first that has a unit."""
    mapped = header.mapped(source, options)
    free = header.free(mapped, options)
    quantities = {n: quantity_in(header.titles[n]) for n in free}
    found = {}
    for name in (CALORIFIC_VALUE, DENSITY, RELATIVE_DENSITY):
        own = [n for n in free if quantities[n] == name and _is_of(analyser, header.titles[n])]
        own = [mapped[name]] if name in mapped else own
        columns = [c for n in own if (c := _with_unit(header, n, name, options))]
        if columns:
            found[name] = columns[0]
        elif name in mapped:
            raise InputError(
                f"{source.where(header.line.number)}: the column {quoted(header.titles[own[0]])} "
                "has no known unit; add it to the header or give it like ",
                Option("unit", f"{name}={'kg/m3' if name == DENSITY else 'MJ/m3'}"),
            )
    if CALORIFIC_VALUE not in found:
        header.notes += _unused_heat(header.titles[n] for n in free)
    elif CALORIFIC_VALUE not in mapped:
        title = header.titles[found[CALORIFIC_VALUE].index]
        if not set(words(title)) & (_GROSS | _GROSS_NAMES):
            header.notes.append(f"read {quoted(title)} as the gross value")
    return found


def unit_in(text: str, dimension: Dimension) -> Unit | None:
    parts = [_CUBIC_METRES.get(part, part) for part in words(text)]
    parts = [part for part in parts if part not in keys("per ст н n std")]
    for size in (3, 2, 1):
        for start in range(len(parts) - size + 1):
            if unit := header_unit(parts[start : start + size], dimension):
                return unit
    return None


def _is_of(analyser: str | None, title: str) -> bool:
    """Another instrument's tag may be of another gas."""
    is_tag = re.match(r"[A-Za-z_]+-?\d+\w*[._]", title)
    return not (analyser and is_tag) or key(title).startswith(analyser or "")


def _with_unit(
    header: Header, index: int, name: str, options: ReadOptions
) -> MeasuredColumn | None:
    if name not in _DIMENSIONS:
        return MeasuredColumn(index, Unit(1.0), "")
    title, units = header.titles[index], UNITS[_DIMENSIONS[name]]
    unit = written = unit_in(title, _DIMENSIONS[name])
    if given := options.units.get(name):
        if not (unit := unit_in(given, _DIMENSIONS[name])):
            raise InputError(
                Option("unit", name),
                f": {quoted(given)} is not a unit of {_DIMENSIONS[name]}; "
                + suggestion(given, units),
            )
        if written not in (None, unit):
            header.notes.append(
                Message(Option("unit", name), f" overrides the unit in {quoted(title)}")
            )
    return next((MeasuredColumn(index, u, text) for text, u in units.items() if u == unit), None)


def _unused_heat(titles: Iterable[str]) -> list[str]:
    for title in titles:
        parts = set(words(title))
        if parts & (_HEAT | _GROSS_NAMES) and not (parts & _NOT_BILLED or is_unbilled_kind(title)):
            return [
                Message(
                    f"{quoted(title)} is not used, as it is not clearly a gross value by volume "
                    "with a unit, so energy follows from the shares; to use it, give ",
                    Option("column", f"{CALORIFIC_VALUE}=HEADER"),
                    " and ",
                    Option("unit", f"{CALORIFIC_VALUE}=UNIT"),
                )
            ]
    return []
