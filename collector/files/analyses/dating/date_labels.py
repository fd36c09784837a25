"""What a date is the date of, and the dates in a certificate's head."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from gasledger.collector.files.cells.source import Line
from gasledger.collector.files.tables.time_columns import time_kind
from gasledger.collector.files.values.headers import key, keys, words
from gasledger.collector.files.values.times import is_date, match_time

Role = Literal["sampling", "validity", "gas day", "plain", "analysis", "other", "unknown"]

_GAS_DAY = keys(
    "gas_day gas_date gastag flow_date flow_day contract_day газова_доба газової_доби "
    "газовые_сутки газовых_суток газовий_день газовый_день контрактна_доба контрактные_сутки"
)
_VALIDITY = keys("valid_from effective gültig_ab діє_з чинний_з действует_с")
# By how a word starts. "Sample received" is not the sampling, so the order matters.
_STEMS: dict[Role, tuple[str, ...]] = {
    "other": tuple(
        keys(
            "report print issue receiv receipt arriv export calib expir due approv sign creat "
            "modif updat record enter login logged certif until next previous ship deliver "
            "звіт друк видач видан отриман надходж надійш достав калібр повір протокол паспорт "
            "отчет печат выдач выдан получен поступ калибр поверк утвержд затвердж "
            "bericht druck gedruckt ausstell ausgestellt eingang probeneingang kalibr erstell "
            "prüfbericht"
        )
    ),
    "analysis": tuple(
        keys("analy test inject measur аналіз анализ випроб испыт вимір измер prüf mess untersuch")
    ),
    "sampling": tuple(
        keys(
            "sampl collect taken drawn відбор відбір відібра отбор отобра проб probe entnahme "
            "entnommen beprob prélèv"
        )
    ),
}
_DATE_WORDS = tuple(keys("date time day дата час время datum zeit uhrzeit"))
_CLOCK = re.compile(
    r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?(?:\s?(?:z|utc|[-+][\d:]+))?", re.I
)
_DATE_WITHIN = re.compile(
    r"\b\d{1,4}([-./])\d\d?\1\d{2,4}\b|\b\d\d?\S{0,2} [^\W\d]{3,9},? 20\d\d\b"
    r"|\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? \d\d?(?:st|nd|rd|th|,)",
    re.IGNORECASE,
)
_START_OF_VALUE = re.compile(r"(?<=[\s:=])(?=\w)")


@lru_cache(maxsize=4096)
def role_of(label: str) -> Role:
    joined, parts = key(label), words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label))
    if any(name in joined for name in _GAS_DAY):
        return "gas day"
    if any(name in joined for name in _VALIDITY):
        return "validity"
    if joined.startswith(("validto", "gültigbis")):
        return "other"
    if any(part.startswith(tuple(keys("відбор відбір отбор probenahme"))) for part in parts):
        return "sampling"  # even in "дата відбору проби для аналізу"
    for role, stems in _STEMS.items():
        if any(part.startswith(stems) for part in parts):
            return role
    return "plain" if time_kind(label) or not joined else "unknown"


def speaks_of_time(label: str) -> bool:
    """Unlike "Sample no." it promises a date, even if we cannot read that."""
    has_word = any(p.startswith(_DATE_WORDS) or p.endswith(_DATE_WORDS) for p in words(label))
    is_known = role_of(label) not in ("other", "unknown")
    return bool(time_kind(label)) or role_of(label) == "gas day" or (has_word and is_known)


def holds_date(text: str) -> bool:
    """Somewhere among other words, or in a form that we do not read."""
    return bool(_DATE_WITHIN.search(text[:200]))


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text))


def is_moment(text: str) -> bool:
    return is_date(text) or is_clock(text)


def labelled_dates(row: Line, below: Line | None = None) -> list[tuple[str, str]]:
    """Each label with its date or time of day: in its own cell, the next, or the one below."""
    found = []
    filled = [(n, cell) for n, cell in enumerate(row.cells) if cell]
    if len(filled) == 2 and is_moment(filled[0][1]) and not filled[1][1][0].isdigit():
        filled.reverse()
    for (n, cell), (_, after) in zip(filled, [*filled[1:], (0, "")], strict=False):
        if is_moment(cell):
            continue
        if inside := [pair for part in re.split(r"[;,|]\s+(?=\D)", cell) if (pair := _split(part))]:
            found += inside
        elif is_moment(after) or (speaks_of_time(cell) and after[:1].isdigit()):
            later = [text for m, text in filled if m > n][1:2]
            has_clock = later and is_clock(later[0]) and ":" not in after
            found.append((cell, f"{after} {later[0]}" if has_clock else after))
        elif (
            below
            and (speaks_of_time(cell) or role_of(cell) == "sampling")
            and _is_under(row, below, n)
        ):
            found.append((cell, below.cell(n)))
    return [(label.rstrip(" :="), value) for label, value in found]


def with_owned_times(rows: list[Line]) -> list[Line]:
    """Where dates stand side by side, a plain "Time" is of the one straight above it."""
    found = rows[:1]
    for upper, row in pairwise(rows):
        cells = list(row.cells)
        for n, cell in enumerate(cells if len(labelled_dates(upper)) > 1 else ()):
            owner = labelled_dates(Line(upper.number, upper.cells[n : n + 2]))
            label = cell.partition(":")[0]
            is_plain = time_kind(label) == "time" and role_of(label) == "plain"
            if is_plain and owner and upper.cell(n).startswith(owner[0][0]):
                cells[n] = f"{owner[0][0]} / {cell}"
        found.append(row if cells == row.cells else Line(row.number, cells))
    return found


def _is_under(row: Line, below: Line, index: int) -> bool:
    is_own = index == 0 or not speaks_of_time(below.cell(index - 1))
    return is_own and is_moment(below.cell(index)) and not any(map(is_moment, row.cells))


def _split(cell: str) -> tuple[str, str] | None:
    for start in (match.start() for match in _START_OF_VALUE.finditer(cell[:120])):
        if is_moment(value := re.sub(r"\s(?:at|о|в|um)\s", " ", cell[start:])):
            return cell[:start], value
    if (within := _DATE_WITHIN.search(cell[:200])) and role_of(
        cell[: within.start()]
    ) == "sampling":
        return cell[: within.start()], cell[within.start() :]  # to be refused, and not passed over
    label, _, value = (part.strip() for part in cell.partition(":"))
    is_promised = speaks_of_time(label) and (value[:1].isdigit() or match_time(value))
    return (label, value) if is_promised else None
