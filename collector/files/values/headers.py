"""What a column's header says: a name, a unit, and whether a pressure is gauge."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from gasledger.collector.files.options import PressureKind
from gasledger.config.units import UNITS, Dimension, Unit

_WORD = re.compile(r"[^\W_]+|[%+]")
# Cyrillic letters that pass for Latin ones, as in a formula typed on a Ukrainian keyboard.
_LOOKALIKES = str.maketrans("аевкмнорстхіё∆", "aebkmhopctxieδ")
_KINDS: dict[PressureKind, str] = {
    "absolute": "a abs absolute absolut абс абсолютний абсолютное",
    "gauge": "g gauge gage rel relative изб избыт избыточное надл надлишк надлишковий "
    "ман манометричний манометрическое ü über relativ manométrica",
}
# Words that hold a kind and a name, or a kind and a unit.
_COMPOUNDS = {
    "überdruck": "druck über", "absolutdruck": "druck abs", "overpressure": "pressure gauge",
    "ати": "kgfcm2 gauge", "ата": "kgfcm2 abs", "barü": "bar über",
}  # fmt: skip
_CONDITIONS = re.compile(
    r"(?:@|\b(?:at|при|за|bei)\s+|,\s*)(?=\d+(?:[.,]\d+)?\s?(?:°|º|deg|[CFС]\b)).*"
)
_UNIT_SPELLINGS = {
    "degC": "c celsius oc degreesc градс градц",
    "degF": "f fahrenheit degreesf",
    "K": "kelvin degk",
    "Pa": "па", "kPa": "кпа", "hPa": "гпа", "MPa": "мпа", "bar": "бар", "mbar": "мбар",
    "atm": "атм", "kgf/cm2": "кгссм2 kgcm2", "kgf/m2": "кгс/м2", "mmHg": "ммртст", "psi": "psid",
    "mm": "мм", "l": "л litre liter litres liters",
    "mmH2O": "ммводст mmwc", "inH2O": "inwc", "%": "pct percent %rh rh%",
    "m3": "м3 sm3 nm3 нм3 стм3 scm", "ft3": "cf scf", "Mcf": "mscf", "MMcf": "mmscf",
    "e3m3": "тисм3 тысм3 1000m3 1000м3 103m3 103м3 thousandm3 ksm3 1000sm3 тисстм3 тысстм3",
    "h": "hr hrs hour hours год ч std",
    "m3/h": "м3ч м3год м3час sm3h scmh m3hr sm3hr", "m3/d": "м3сут м3добу sm3d",
    "ft3/h": "scfh", "Mcf/d": "mscfd mcfd", "MMcf/d": "mmscfd",
    "g/m3": "гм3", "mg/m3": "мгм3", "kg/m3": "кгм3", "kg": "кг", "g": "г", "s": "с sec сек seconds",
    "min": "хв мин mins minutes", "MJ/m3": "мджм3 mjsm3", "kJ/m3": "кджм3", "kcal/m3": "ккалм3",
    "kWh/m3": "квтгодм3 квтчм3", "Btu/ft3": "btuscf btucf",
}  # fmt: skip


def words(text: str) -> list[str]:
    """Letter case, punctuation and the choice among lookalike letters carry no meaning."""
    plain = unicodedata.normalize("NFKC", text[:200]).casefold().translate(_LOOKALIKES)
    return _WORD.findall(plain)


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    return "".join(words(text))


def keys(spellings: str) -> frozenset[str]:
    return frozenset(map(key, spellings.split()))


def after_name(header: str, names: Iterable[str]) -> list[str] | None:
    """The words that follow the longest of these names, if the header starts with one."""
    wanted = _name_keys(tuple(names))
    for parts in (words(header), words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))):
        for count in range(min(len(parts), 8), 0, -1):
            if "".join(parts[:count]) in wanted:
                return parts[count:]
    return None


@lru_cache(maxsize=256)
def _name_keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(key, names))


def without_conditions(title: str) -> str:
    """A header like "Volume (m3 at 15 °C)" as far as its unit."""
    return _CONDITIONS.sub("", title)


def with_kind_apart(parts: list[str]) -> list[str]:
    """Splits words such as "Pabs" and "Ризб"."""
    return [piece for part in parts for piece in _compounds().get(part, [part])]


def stated_pressure_kind(parts: list[str]) -> PressureKind | None:
    """What any word says, but for a single letter, which in a tag names a train."""
    return take_pressure_kind([part for part in with_kind_apart(parts) if len(part) > 1])[1]


@cache
def _compounds() -> dict[str, list[str]]:
    kinds = {kind for spellings in _KINDS.values() for kind in keys(spellings)} - {"a"}
    glued = {f"p{kind}": ["p", kind] for kind in kinds}
    return glued | {key(word): words(parts) for word, parts in _COMPOUNDS.items()}


def take_pressure_kind(parts: list[str]) -> tuple[list[str], PressureKind | None]:
    """Split "bar g", "barg" or "abs MPa" into the unit's words and the kind."""
    for kind, spellings in _KINDS.items():
        if rest := [part for part in parts if part in keys(spellings)]:
            return [part for part in parts if part not in rest], kind
    joined = "".join(parts)
    if joined[:-1] in _unit_keys("pressure"):
        for kind, spellings in _KINDS.items():
            if joined[-1] == spellings[0]:
                return [joined[:-1]], kind
    return parts, None


def header_unit(parts: list[str], dimension: Dimension) -> Unit | None:
    units = _unit_keys(dimension)
    if parts == words("кг/см2"):  # without its slash, this would be кгс/м2
        return units.get("kgfcm2")
    joined = "".join(parts)
    if unit := units.get(joined) or units.get(joined.removeprefix("in")):
        return unit
    # A row of units may spell the header's own unit another way: "pct" over "%".
    for split in range(1, len(parts)):
        unit = units.get("".join(parts[:split]))
        if unit and unit == units.get("".join(parts[split:])):
            return unit
    return None


@cache
def _unit_keys(dimension: Dimension) -> dict[str, Unit]:
    return {
        spelling: unit
        for name, unit in UNITS[dimension].items()
        for spelling in keys(f"{name} {_UNIT_SPELLINGS.get(name, '')}")
    }
