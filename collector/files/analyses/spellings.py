"""The names of gas components and of their sums, in the languages of laboratories."""

import re

from gasledger.collector.files.values.headers import key, keys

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
    "nitrogen": "n2 азот stickstoff",
    "carbon_dioxide": "co2 діоксид_вуглецю двоокис_вуглецю вуглекислий_газ диоксид_углерода "
    "двуокись_углерода углекислый_газ вуглецю_діоксид углерода_диоксид "
    "диоксид_вуглецю діоксиду_вуглецю диоксида_углерода kohlendioxid kohlenstoffdioxid",
    "oxygen": "o2 кисень кисню кислород sauerstoff",
    "hydrogen_sulfide": "h2s hydrogen_sulphide сірководень сірководню сероводород "
    "schwefelwasserstoff",
    "water": "h2o water_vapour water_vapor вода водяна_пара водяной_пар wasser wasserdampf",
    "hydrogen": "h2 водень водню водород wasserstoff",
    "carbon_monoxide": "co оксид_вуглецю монооксид_вуглецю оксид_углерода монооксид_углерода "
    "окись_углерода kohlenmonoxid kohlenstoffmonoxid",
    "helium": "he гелій гелію гелий гелия",
    "argon": "ar аргон",
} | {
    name: f"n_{name} {name}s c{n} nc{n} c{n}h{2 * n + 2} nc{n}h{2 * n + 2} "
    f"{slavic} н_{slavic} {slavic}и {slavic}ы {name[:-1]} n_{name[:-1]} "
    + name[:-1].replace("c", "k")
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
BY_CARBON = {
    1: ("methane",), 2: ("ethane",), 3: ("propane",), 4: ("isobutane", "n_butane"),
    5: ("isopentane", "n_pentane", "neopentane"), 6: ("hexane",), 7: ("heptane",), 8: ("octane",),
    9: ("nonane",), 10: ("decane",),
}  # fmt: skip
# The fewest and most carbon atoms in each sum. A sum comes after those that it may include.
SUMS = {"butanes": (4, 4), "pentanes": (5, 5)} | {
    "hexane_plus" if n == 6 else f"c{n}_plus": (n, 99) for n in range(12, 1, -1)
}

_NAMES = {
    spelling: name
    for name, spellings in (
        _SPELLINGS
        | {
            "butane": "c4 c4h10 бутан butan",
            "pentane": "c5 c5h12 пентан pentan",
            "butanes": "c4s бутани бутаны",
            "pentanes": "c5s пентани пентаны",
            UNKNOWN: "ethylene ethene propylene propene butene butylene isobutene butadiene "
            "acetylene pentene benzene toluene xylene xylenes ethylbenzene cyclopentane "
            "cyclohexane methylcyclopentane methylcyclohexane undecane dodecane methanol ammonia "
            "nh3 so2 cos cs2 ch3oh neon air carbonyl_sulfide sulfur_dioxide "
            "mercaptan mercaptans others other_components етилен этилен пропілен пропилен "
            "бутилен ацетилен бензол толуол ксилол метанол аміак аммиак повітря воздух "
            "меркаптани меркаптаны",
        }
    ).items()
    for spelling in keys(f"{name} {spellings}") - {UNKNOWN}
}
LONG_NAMES = [spelling for spelling in _NAMES if len(spelling) > 5]
_HYDROCARBON = re.compile(r"(?:n|i|iso|neo)?c\d{1,2}(?:h\d{1,2})?(?:\+|plus)?")
_CARBONS = {name: n for n, names in BY_CARBON.items() for name in names}
_CARBONS |= {"butane": 4, "butanes": 4, "pentane": 5, "pentanes": 5}
_AND_HEAVIER = sorted(
    keys(
        "+ plus p and_heavier and_higher та_вищі і_вище и_выше и_высшие +вищі +высшие +выше "
        "und_höhere"
    ),
    key=len,
    reverse=True,
)
_ISOMER_MARKS = {
    key(mark): prefix
    for prefix, marks in (("i", "i iso и ізо изо"), ("n", "n normal н"), ("neo", "neo нео"))
    for mark in marks.split()
}


def name_of(spelling: str) -> str | None:
    """One of COMPONENTS, ISOMERS or SUMS, or UNKNOWN for a component that we cannot take."""
    if spelling in _NAMES:
        return _NAMES[spelling]
    if len(spelling) > 4 and spelling[-1] in key("ау") and spelling[:-1] in _NAMES:
        return _NAMES[spelling[:-1]]  # the genitive, as in "частка метану"
    for mark, prefix in _ISOMER_MARKS.items():
        for stem in {spelling.removesuffix(mark), spelling.removeprefix(mark)} - {spelling}:
            plain = _NAMES.get(stem)
            if plain in _CARBONS and prefix + str(plain) in _NAMES:
                return _NAMES[prefix + str(plain)]
    for stem in (spelling.removesuffix(end) for end in _AND_HEAVIER if spelling.endswith(end)):
        carbon = {"c11": 11, "c12": 12}.get(stem) or _CARBONS.get(_NAMES.get(stem, ""), 0)
        if carbon > 1:
            return next(name for name, span in SUMS.items() if span == (carbon, 99))
    stem = spelling.removesuffix("+").removesuffix("plus")
    return UNKNOWN if stem in _NAMES or _HYDROCARBON.fullmatch(spelling) else None
