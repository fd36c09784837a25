"""The words that say which of a property's values is meant: net or gross, wet or dry and so on."""

import re

from gasledger.collector.files.values.headers import keys, words


def _forms(whole: str, stems: str) -> re.Pattern[str]:
    return re.compile("|".join([*keys(whole), *(rf"{stem}\w*" for stem in keys(stems))]))


# Of each pair, energy is billed by the first.
_PAIRS = (
    (
        _forms("gross superior higher upper brutto вища вище вищої", "высш ober"),
        _forms("net lower inferior netto unterer", "нижч низш"),
    ),
    (
        _forms("dry", "сух trocken"),
        _forms("wet sat satd", "saturat волог влажн насичен насыщен feucht gesättigt"),
    ),
    (_forms("real reales realgas", "реальн"), _forms("", "ideal ідеальн идеальн")),
)
_OF_UNITS_AND_CONDITIONS = keys(
    "mj kj kwh kcal btu kg m3 nm3 sm3 ft3 scf cf мдж кдж квт год ч ккал кг м3 нм3 per c f k degc "
    "degf deg kpa кпа psi psia bar gcv ncv hhv lhv hs hi"
)
_FILLERS = keys("at при за bei gas газ basis value water")


def is_unbilled_kind(text: str) -> bool:
    return any(other.fullmatch(part) for _, other in _PAIRS for part in words(text))


def kinds_in(text: str) -> dict[int, str]:
    """The word for each pair that the text speaks of; empty if it names both of the two."""
    found = {}
    for n, pair in enumerate(_PAIRS):
        sides = [
            [word for word in re.findall(r"\w+", text) if any(map(side.fullmatch, words(word)))]
            for side in pair
        ]
        if any(sides):
            found[n] = "" if all(sides) else (sides[0] or sides[1])[0]
    return found


def is_qualifier(text: str) -> bool:
    """Whether it has only kinds, units and conditions, and so means nothing without a name."""
    parts = [part for part in words(text) if part not in _FILLERS]
    return bool(parts) and all(
        part in _OF_UNITS_AND_CONDITIONS
        or part[0].isdigit()
        or any(side.fullmatch(part) for pair in _PAIRS for side in pair)
        for part in parts
    )
