"""The standard conditions that a title, a header or an option states."""

import re
import unicodedata
from dataclasses import replace
from typing import NamedTuple

from gasledger.collector.files.cells.source import quoted
from gasledger.compute.spec import ReferenceConditions
from gasledger.config.errors import InputError, Option
from gasledger.config.units import UNITS

_NUMBER = r"(?<![\w.,])(\d+(?:[.,]\d+)?)"
_DEGREES = r"\s?(?:°|º|deg\.?|град\.?)?\s?"
_TEMPERATURE = re.compile(rf"{_NUMBER}{_DEGREES}([cсfkк])(?![\w+])")
_PAIR = re.compile(rf"(?<![\w.,/])(0|15|20|25)(?:{_DEGREES}[cс])?\s?/\s?(0|15|20)(?![\d/]|[.,]\d)")
_METERING_FIRST = re.compile(
    r"(?:metering|вимірюван\w+|измерен\w+) ?/ ?(?:comb|згор|сгор)\D*"
    rf"(0|15|20)(?:{_DEGREES}[cс])?\s?/\s?(0|15|20|25)(?![\d/]|[.,]\d)"
)
_PRESSURE = re.compile(rf"{_NUMBER}\s?(kpa|кпа|mbar|hpa|bar|psi|mpa|мпа|mmhg|pa)a?\b")
_PRESSURE_UNITS = {name.casefold(): unit for name, unit in UNITS["pressure"].items()}
_PRESSURE_UNITS |= {"кпа": _PRESSURE_UNITS["kpa"], "мпа": _PRESSURE_UNITS["mpa"]}
_COMBUSTION = re.compile("comb|згор|сгор|verbrenn")
_TEMPERATURES = (273.15, 288.15, 273.15 + 140 / 9, 293.15, 298.15)
_ONLY_FOR_COMBUSTION = _TEMPERATURES[-1]
_BASE = r"(?:base|ref\.?|reference|standard|std\.?|metering|combustion|стандартн\w+|базов\w+)"
_BASE_NAMES = {
    "pressure": rf"press\w*\.? base|{_BASE} (?:press|тиск|давлен)\w*|(?:bezugs|referenz|norm)druck"
    r"|\bp ?base",
    "temperature": rf"temp\w*\.? base|{_BASE} (?:temp|температур)\w*|\bt ?base"
    r"|(?:bezugs|referenz|norm|verbrennungs)temperatur",
}
_BARE_BASES = {
    quantity: re.compile(
        rf"({names})[\s.,:=(\[]*(?:([cсf])\b[\s,:=)\]]*)?(\d+(?:[.,]\d+)?)"
        rf"(?=\s*$|[;)]|[,.]\s|\s+(?:and|temp|press|{_BASE}))"
    )
    for quantity, names in _BASE_NAMES.items()
}
# Standard conditions lie so close together that a number's size shows its unit. A plain 1 could
# be a bar, an atmosphere or a kgf/cm², and is not among them.
_UNITS_BY_SIZE = {
    "pressure": (
        (0.099, 0.104, "mpa"), (1.013, 1.014, "bar"), (14.2, 15.3, "psi"), (99, 104, "kpa"),
        (750, 770, "mmhg"), (990, 1040, "mbar"), (99e3, 104e3, "pa"),
    ),
    "temperature": ((0, 25, "°c"), (32, 77, "°f"), (273, 299, "k")),
}  # fmt: skip


class StatedReference(NamedTuple):
    """In K and Pa; None for what is not stated."""

    temperature: float | None = None
    pressure: float | None = None
    combustion_temperature: float | None = None

    def over(self, others: ReferenceConditions) -> ReferenceConditions:
        return replace(others, **{name: v for name, v in self._asdict().items() if v is not None})


def stated_reference(text: str) -> StatedReference:
    """Reads "0 °C", "60F, 14.73 psia", "25/0 °C" and "25 °C combustion and 0 °C volume".

    Of two temperatures the first is that of the combustion, unless the words say otherwise.
    """
    text = unicodedata.normalize("NFKC", text[:400].replace("º", "°")).casefold().replace("_", " ")
    pressures = [
        float(_PRESSURE_UNITS[unit].to_si(_value(number)))
        for number, unit in _PRESSURE.findall(text)
    ]
    pressure = next((value for value in pressures if 90e3 <= value <= 110e3), None)
    if pair := _METERING_FIRST.search(text):
        return StatedReference(273.15 + int(pair[1]), pressure, 273.15 + int(pair[2]))
    if pair := _PAIR.search(text):
        return StatedReference(273.15 + int(pair[2]), pressure, 273.15 + int(pair[1]))
    burning, others = list[float](), list[float]()
    for clause in re.split(r"[;,]\s|;|\band\b|\bund\b|\s[иі]\s|\sта\s", text):
        found = [t for match in _TEMPERATURE.finditer(clause) if (t := _tabulated(match))]
        # "Теплота згоряння при 20 °C" names the quantity, not the temperature of its combustion.
        is_burning = _COMBUSTION.search(re.sub(r"теплот\w+ \w+|heat of \w+", "", clause))
        for value in found:
            alone = len(found) == 1 and is_burning
            (burning if alone or value == _ONLY_FOR_COMBUSTION else others).append(value)
    if not burning and len(others) > 1:
        burning.append(others.pop(0))
    return StatedReference(next(iter(others), None), pressure, next(iter(burning), None))


def given_reference(text: str) -> StatedReference:
    """The value of the option, of which no number may go unread."""
    stated = stated_reference(text)
    numbers = re.findall(r"\d+(?:[.,]\d+)?", text)
    if not numbers or len(numbers) != sum(value is not None for value in stated):
        raise InputError(
            Option("standard_conditions"),
            f": {quoted(text)} is not like '15 degC', '60 degF, 14.73 psi' or '25/0 degC'. The "
            "temperature is 0, 15 or 20 degC or 60 degF, and the pressure 90 to 110 kPa",
        )
    return stated


def with_base_units(text: str) -> tuple[str, set[str]]:
    """Adds the unit in "pressure base 14.73". Also gives the quantities that remain unread."""
    unread = set()
    for quantity, pattern in _BARE_BASES.items():
        for match in reversed(list(pattern.finditer(text))):
            name, letter, number = match.groups()
            sizes = _UNITS_BY_SIZE[quantity]
            units = [unit for low, high, unit in sizes if low <= _value(number) <= high]
            whole = f"{name} {number} {f'°{letter}' if letter else ''.join(units)}"
            if any(stated_reference(whole)):
                text = text[: match.start()] + whole + text[match.end() :]
            else:
                unread.add(quantity)
    return text, unread


def _value(number: str) -> float:
    return float(number.replace(",", "."))


def _tabulated(match: re.Match[str]) -> float | None:
    unit = {"f": "degF", "k": "K", "к": "K"}.get(match[2], "degC")
    kelvin = UNITS["temperature"][unit].to_si(_value(match[1]))
    return next((known for known in _TEMPERATURES if abs(kelvin - known) < 0.16), None)
