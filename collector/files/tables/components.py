"""The names of gas components, and what a header says about their amounts."""

import re
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal, NamedTuple

from gasledger.collector.files.values.headers import keys, words

from .columns import is_summary

_SPELLINGS = {
    "methane": "c1 ch4 метан methan",
    "ethane": "c2 c2h6 етан этан ethan",
    "propane": "c3 c3h8 пропан propan",
    "isobutane": "ic4 ic4h10 iso_c4 iso_c4h10 i_butane 2_methylpropane ізобутан изобутан і_бутан "
    "и_бутан изо_c4h10 ізо_c4h10 и_c4h10 и_c4 i_butan isobutan",
    "n_butane": "nc4 nc4h10 normal_butane н_бутан n_бутан н_c4h10 н_c4 n_butan",
    "isopentane": "ic5 ic5h12 iso_c5 iso_c5h12 i_pentane 2_methylbutane ізопентан изопентан "
    "і_пентан и_пентан изо_c5h12 ізо_c5h12 и_c5h12 и_c5 i_pentan isopentan",
    "n_pentane": "nc5 nc5h12 normal_pentane н_пентан n_пентан н_c5h12 н_c5 n_pentan",
    "neopentane": "neo_c5 neo_c5h12 22_dimethylpropane неопентан нео_c5h12 neopentan",
    "hexane_plus": "c6+ c6_plus c6p c6h14+ hexane+ hexanes+ hexanes_plus гексан+ гексани+ гексаны+ "
    "hexanes_and_heavier гексани_та_вищі гексаны_и_выше c6+вищі c6+высшие c6+выше",
    "nitrogen": "n2 азот",
    "carbon_dioxide": "co2 діоксид_вуглецю двоокис_вуглецю вуглекислий_газ диоксид_углерода "
    "двуокись_углерода углекислый_газ вуглецю_діоксид углерода_диоксид",
    "oxygen": "o2 кисень кислород",
    "hydrogen_sulfide": "h2s hydrogen_sulphide сірководень сероводород",
    "water": "h2o water_vapour water_vapor вода водяна_пара водяной_пар",
    "hydrogen": "h2 водень водород",
    "carbon_monoxide": "co оксид_вуглецю монооксид_вуглецю оксид_углерода монооксид_углерода "
    "окись_углерода",
    "helium": "he гелій гелий",
    "argon": "ar аргон",
} | {
    name: f"n_{name} {name}s c{n} nc{n} c{n}h{2 * n + 2} nc{n}h{2 * n + 2} "
    f"{slavic} н_{slavic} {slavic}и {slavic}ы"
    for n, name, slavic in (
        (6, "hexane", "гексан"),
        (7, "heptane", "гептан"),
        (8, "octane", "октан"),
        (9, "nonane", "нонан"),
        (10, "decane", "декан"),
    )
}
COMPONENTS = tuple(_SPELLINGS)
# Beside its iso form, the plain name means the normal one; alone, it may mean their sum.
ISOMERS = {"butane": ("n_butane", "isobutane"), "pentane": ("n_pentane", "isopentane")}
UNKNOWN = "unknown"

_NAMES = {
    spelling: name
    for name, spellings in (
        _SPELLINGS
        | {
            "butane": "c4 c4h10 бутан butan",
            "pentane": "c5 c5h12 пентан pentan",
            UNKNOWN: "ethylene ethene propylene propene butene butylene isobutene butadiene "
            "acetylene pentene benzene toluene xylene xylenes ethylbenzene cyclopentane "
            "cyclohexane methylcyclopentane methylcyclohexane undecane dodecane methanol ammonia "
            "nh3 so2 cos cs2 ch3oh neon air butanes pentanes carbonyl_sulfide sulfur_dioxide "
            "mercaptan mercaptans others other_components етилен этилен пропілен пропилен "
            "бутилен ацетилен бензол толуол ксилол метанол аміак аммиак повітря воздух бутани "
            "бутаны пентани пентаны меркаптани меркаптаны",
        }
    ).items()
    for spelling in keys(f"{name} {spellings}") - {UNKNOWN}
}
_LONG_NAMES = [spelling for spelling in _NAMES if len(spelling) > 5]
_HYDROCARBON = re.compile(r"(?:n|i|iso|neo)?c\d{1,2}(?:h\d{1,2})?(?:\+|plus)?")
_TAG_ENDINGS = keys("pv value val cv")

Basis = Literal["mole", "mass", "volume"]
_BASES: dict[Basis, frozenset[str]] = {
    "mole": keys(
        "mol mole molar мол моль мольн мольна мольная мольні мольные молярна молярная ppmv molpct "
        "molpercent molfrac"
    ),
    "mass": keys(
        "mass wt weight w kg g mg ppmw ppmm мас масс масова массовая масові массовые ваг вес мг г "
        "wtpct masspct массовых масових"
    ),
    "volume": keys("vol volume v об обємна объемная обємні объемные ємна"),
}
_SCALES = {
    1e-2: keys("% pct percent percentage molpct molpercent wtpct masspct відсотки проценты"),
    1e-6: keys("ppm ppmv ppmw ppmm μmol umol"),
    1e-9: keys("ppb"),
}
_SHARES = keys("fraction fractions frac molfrac частка частки доля доли")
_FILLERS = keys("in by of per m3 nm3 м3 content amount concentration вміст содержание x")
_VALUES = keys("value result значення значение результат")
_UNIT_WORDS = _FILLERS.union(_SHARES, *_BASES.values(), *_SCALES.values())


class Amount(NamedTuple):
    scale: float | None = None  # turns a value into a fraction
    basis: Basis | None = None


class Component(NamedTuple):
    name: str  # one of COMPONENTS or ISOMERS, or UNKNOWN
    amount: Amount = Amount()
    tag: str | None = None  # what comes before the name in a historian's tag
    is_named: bool = True  # False if only its unit or its place marks it as a component


def amount_in(text: str) -> Amount:
    """What a header's unit says. "Fraction" sets no scale: "mole fraction, %" is usual."""
    parts = set(words(text))
    scale = next((scale for scale, names in _SCALES.items() if parts & names), None)
    bases = [basis for basis, names in _BASES.items() if parts & names]
    # A mass over moles, as in g/mol, is not a mole fraction.
    return Amount(scale, "mass" if "mass" in bases else next(iter(bases), None))


def amount_in_tag(title: str) -> Amount:
    """A single letter in a tag is not a unit."""
    return amount_in(" ".join(part for part in words(title) if len(part) > 1 or part == "%"))


def stated_basis(text: str) -> Basis | None:
    """What a title says. "Mass %" and "by weight" count; "molar mass" and "mass flow" do not."""
    parts = words(text)
    measures = _SHARES | _SCALES[1e-2] | keys("basis composition by склад состав")
    for n, part in enumerate(parts):
        beside = {*parts[max(n - 1, 0) : n + 2]}
        is_measure = beside & measures if len(part) > 1 else "%" in beside
        basis = amount_in(part).basis
        if basis in ("mass", "volume") and (is_measure or (len(parts) == 1 and len(part) > 1)):
            return basis
    return None


@lru_cache(maxsize=4096)
def find_component(title: str) -> Component | None:
    parts = words(title)
    if not any(part[0].isalpha() or len(part) > 5 for part in parts):
        return None
    # The name may have a unit on either side, and its formula beside it.
    core = list(parts)
    while core and core[-1] in _UNIT_WORDS:
        core.pop()
    while core and core[0] in _UNIT_WORDS:
        core.pop(0)
    amount = amount_in(" ".join(part for part in parts if part not in core))
    if name := _named("".join(core)):
        return Component(name, amount)
    for cut in range(1, min(len(core), 8)):
        pair = [_named("".join(core[:cut])), _named("".join(core[cut:]))]
        if pair[0] and pair[1]:
            return Component(_common(pair[0], pair[1]), amount)
    if core and core[-1] in _TAG_ENDINGS:
        core.pop()
    for cut in range(max(len(core) - 3, 1), len(core)):
        if name := _named("".join(core[cut:])):
            return Component(name, amount_in_tag(title), tag="".join(core[:cut]))
    if len(core) <= 2 and get_close_matches("".join(core), _LONG_NAMES, n=1, cutoff=0.85):
        return Component(UNKNOWN, amount)  # a misspelling is never dropped
    if amount.basis == "mole" and amount.scale and core and not is_summary(" ".join(core)):
        return Component(UNKNOWN, amount, is_named=False)
    return None


def _named(spelling: str) -> str | None:
    if spelling in _NAMES:
        return _NAMES[spelling]
    stem = spelling.removesuffix("+").removesuffix("plus")
    return UNKNOWN if stem in _NAMES or _HYDROCARBON.fullmatch(spelling) else None


def _common(first: str, second: str) -> str:
    """The component in "isobutane (C4H10)". "O2+Ar" and the like are none that we know."""
    for wide, narrow in ((first, second), (second, first)):
        within = (wide, *ISOMERS.get(wide, ()), f"{wide}_plus", f"neo{wide}")
        if narrow in within:
            return narrow
    return UNKNOWN


def is_amount_heading(text: str) -> bool:
    return all(part in _UNIT_WORDS or part in _VALUES for part in words(text))
