"""Which component a header names, and what it says about the amounts."""

import re
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal, NamedTuple

from gasledger.collector.files.tables.columns import is_summary
from gasledger.collector.files.values.headers import keys, words

from .spellings import BY_CARBON, ISOMERS, LONG_NAMES, SUMS, UNKNOWN, name_of

_TAG_ENDINGS = keys("pv value val cv")

Basis = Literal["mole", "mass", "volume"]
_BASES: dict[Basis, frozenset[str]] = {
    "mole": keys(
        "mol mole molar мол моль мольн мольна мольная мольні мольные молярна молярная ppmv molpct "
        "molpercent molfrac молярні молярные molanteil stoffmengenanteil molprozent"
    ),
    "mass": keys(
        "mass wt weight w kg g mg ppmw ppmm мас масс масова массовая масові массовые ваг вес мг г "
        "wtpct masspct массовых масових masse massen massenanteil gew massenkonzentration wgt "
        "massenanteile massenprozent masseanteil gewicht gewichts gewichtsprozent gewichtsanteil "
        "massique масовий массовый масової массовой маса масса масою массе вагова вагові весовая "
        "весовые"
    ),
    "volume": keys(
        "vol volume v об обємна объемная обємні объемные ємна ємні объемн обьемная volpct volumen "
        "volumenanteil volumenprozent volumetric"
    ),
}
_SCALES = {
    1e-2: keys(
        "% pct percent percentage molpct molpercent wtpct masspct відсотки проценты volpct "
        "prozent molprozent volumenprozent massenprozent gewichtsprozent"
    ),
    1e-6: keys("ppm ppmv ppmw ppmm μmol umol"),
    1e-9: keys("ppb"),
}
_SHARES = keys("fraction fractions frac molfrac частка частки доля доли anteil anteile")
_VOLUMES = keys("m3 nm3 sm3 м3 нм3")
_MASSES = {1e-6: keys("mg мг"), 1e-3: keys("g г")}
_FILLERS = _VOLUMES | keys(
    "in by of per content amount concentration вміст содержание x концентрація концентрация gehalt "
    "konzentration кг"
)
_NORMALISED = tuple(keys("normalis normaliz normiert нормаліз нормализ"))
_NEGATIONS = keys("un non not не nicht")
_TOTAL_WORDS = keys("total sum сума сумма summe gesamt")
_VALUES = keys("value result значення значение результат wert messwert ergebnis")
_UNIT_WORDS = _FILLERS.union(_SHARES, *_BASES.values(), *_SCALES.values())
# These say "by mass" with letters that mean nothing, or something else, on their own.
_MASS_RATIO = re.compile(r"(?<![\w/])([mмpw])\s?/\s?\1(?![\w/])", re.IGNORECASE)
_MASS_PERCENT = re.compile(
    r"\b(?:ma\.?\s?-?|m\.?-|m\.)\s?%|\b[gг]\s?/\s?100\s?[gг]\b", re.IGNORECASE
)


class Amount(NamedTuple):
    scale: float | None = None  # turns a value into a fraction
    basis: Basis | None = None
    per_volume: float | None = None  # turns a value into kg/m³
    normalised: bool | None = None

    @property
    def is_trace(self) -> bool:
        return bool(self.per_volume) or (self.scale or 1) < 0.01


class Component(NamedTuple):
    name: str  # one of COMPONENTS, ISOMERS or SUMS, or UNKNOWN
    amount: Amount = Amount()
    tag: str | None = None  # what comes before the name in a historian's tag
    is_named: bool = True  # False if only its unit or its place marks it as a component


def _unit_words(text: str) -> list[str]:
    return words(_MASS_RATIO.sub(" mass ", _MASS_PERCENT.sub(" mass % ", text[:200])))


def amount_in(text: str) -> Amount:
    """What a header's unit says. "Fraction" sets no scale: "mole fraction, %" is usual."""
    rest, normalised = _without_stage(_unit_words(text))
    parts = set(rest)
    scale = next((scale for scale, names in _SCALES.items() if parts & names), None)
    bases = [basis for basis, names in _BASES.items() if parts & names]
    # A mass over moles, as in g/mol, is not a mole fraction.
    basis = "mass" if "mass" in bases else next(iter(bases), None)
    mass = next((factor for factor, names in _MASSES.items() if parts & names), None)
    if mass and parts & keys("kg кг"):
        scale = mass
    return Amount(scale, basis, mass if parts & _VOLUMES else None, normalised)


def _without_stage(parts: list[str]) -> tuple[list[str], bool | None]:
    """Takes out the words that say whether the shares are normalised."""
    for n, part in enumerate(parts):
        stems = [part, *(part.removeprefix(no) for no in _NEGATIONS if part.startswith(no))]
        found = [stem for stem in stems if stem == "norm" or stem.startswith(_NORMALISED)]
        if found or part in ("raw", "roh"):
            negated = n > 0 and parts[n - 1] in _NEGATIONS
            return parts[: n - negated] + parts[n + 1 :], part in found and not negated
    return parts, None


def preference(amount: Amount) -> tuple[int, int]:
    """Of two columns for one component, the lower is taken."""
    basis = {"mole": 0, None: 0, "volume": 1, "mass": 2}[amount.basis]
    return basis, {True: 0, None: 1, False: 2}[amount.normalised]


def amount_in_tag(title: str) -> Amount:
    """A single letter in a tag is not a unit."""
    return amount_in(" ".join(part for part in _unit_words(title) if len(part) > 1 or part == "%"))


def stated_basis(text: str) -> Basis | None:
    """What a title says. "Mass %" and "by weight" count; "molar mass" and "mass flow" do not."""
    parts = _unit_words(text)
    measures = _SHARES | _SCALES[1e-2] | keys("basis composition by склад состав")
    for n, part in enumerate(parts):
        beside = {*parts[max(n - 1, 0) : n + 2]}
        is_measure = beside & measures if len(part) > 1 else "%" in beside
        basis = amount_in(part).basis
        is_measure = is_measure or part in _SCALES[1e-2]
        if basis in ("mass", "volume") and (is_measure or (len(parts) == 1 and len(part) > 1)):
            return basis
    return None


@lru_cache(maxsize=4096)
def find_component(title: str) -> Component | None:
    parts, normalised = _without_stage(_unit_words(title))
    if not any(part[0].isalpha() or len(part) > 5 for part in parts):
        return None
    # The name may have a unit on either side, and its formula beside it.
    core = list(parts)
    while core and core[-1] in _UNIT_WORDS:
        core.pop()
    while core and core[0] in _UNIT_WORDS:
        core.pop(0)
    amount = amount_in(" ".join(part for part in parts if part not in core))
    amount = amount._replace(normalised=normalised)
    summed = name_of("".join(part for part in core if part not in _TOTAL_WORDS)) or ""
    if _TOTAL_WORDS.intersection(core) and (summed in SUMS or summed in ISOMERS):
        return Component(f"{summed}s" if summed in ISOMERS else summed, amount)
    if name := name_of("".join(core)):
        return Component(name, amount)
    for cut in range(1, min(len(core), 8)):
        pair = [name_of("".join(core[:cut])), name_of("".join(core[cut:]))]
        if pair[0] and pair[1]:
            return Component(_common(pair[0], pair[1]), amount)
    if core and core[-1] in _TAG_ENDINGS:
        core.pop()
    for cut in range(max(len(core) - 3, 1), len(core)):
        if name := name_of("".join(core[cut:])):
            return Component(name, amount_in_tag(title), tag="".join(core[:cut]))
    if len(core) <= 2 and get_close_matches("".join(core), LONG_NAMES, n=1, cutoff=0.85):
        return Component(UNKNOWN, amount)  # a misspelling is never dropped
    if amount.basis == "mole" and amount.scale and core and not is_summary(" ".join(core)):
        return Component(UNKNOWN, amount, is_named=False)
    return None


def _common(first: str, second: str) -> str:
    """The component in "isobutane (C4H10)". "O2+Ar" and the like are none that we know."""
    for wide, narrow in ((first, second), (second, first)):
        within = (wide, *ISOMERS.get(wide, ()), f"{wide}_plus", f"neo{wide}")
        carbon = next((n for n, names in BY_CARBON.items() if wide in names), None)
        if narrow in within or narrow in (f"c{carbon}_plus", f"{wide}s"):
            return narrow
    return UNKNOWN


def is_amount_heading(text: str) -> bool:
    parts = _without_stage(_unit_words(text))[0]
    return all(part in _UNIT_WORDS or part in _VALUES for part in parts)
