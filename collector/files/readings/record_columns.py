"""Which columns give a record's interval: a stamp, both ends, a range, an hour or a day."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from gasledger.collector.files.cells.source import Line, TableSource, listed
from gasledger.collector.files.options import ReadOptions, StampedAt
from gasledger.collector.files.tables.columns import Header, is_summary
from gasledger.collector.files.tables.time_columns import TIME_NAMES, TimeColumns, time_kind
from gasledger.collector.files.values.headers import key, keys, words
from gasledger.collector.files.values.times import is_date, match_time
from gasledger.config.errors import InputError, Option

from .tracks import times_at

RECORD_TIME_NAMES = (*TIME_NAMES, "start", "end", "hour")
Form = Literal["stamp", "ends", "range", "hour"]

_ROWS_JUDGED = 50
_CLOCK = r"\d\d?(?:[:.]\d\d){0,2}(?:\s?[AP]M)?"
_DASH = r"\s*(?:[-–—]|\.\.\.?|to)\s*"
CLOCK = re.compile(r"\d\d?(?:[:.]\d\d){1,2}(?:\.\d+)?(?:\s?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?", re.I)
RANGE = re.compile(rf"({_CLOCK}){_DASH}({_CLOCK})", re.I)
RANGE_AFTER_DATE = re.compile(rf"(\S{{6,}}?),?\s+(\d\d?:\d\d){_DASH}(\d\d?:\d\d)")
RANGE_OF_TIMES = re.compile(r"(.{8,}?)\s+(?:[-–—]|to)\s+(.{8,})")
_SIDES: dict[StampedAt, frozenset[str]] = {
    "start": keys(
        "start starting begin beginning from hb початок початку від з начало начала с от von beginn"
    ),
    "end": keys("end ending to until he кінець кінця до по конец конца окончание bis ende"),
}
_HOURS = keys("hour hr hours he hb h година год час stunde heure hora")
_GAS_DAYS = keys(
    "gas_day gas_date contract_day flow_date production_day газова_доба доба контрактна_доба "
    "газовые_сутки сутки контрактные_сутки gastag"
)
_CONTRACT_HOUR = re.compile(
    r"(?:contract hour|контрактн\w+ (?:година|час)|gastagbeginn)\W*(\d\d?)(?::00)?(?![\d:]|\s?pm)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class RecordColumns(TimeColumns):
    """`indexes` has the date, if that stands apart, and then the one or two that the form takes."""

    form: Form = "stamp"
    has_date: bool = False  # apart from the rest
    side: StampedAt | None = None  # at which the header says that a row is stamped
    is_of_gas_days: bool = False  # its dates name the gas day, which runs past midnight
    day_starts_at: int | None = None  # the hour that a title gives for the device's own day


def has_offset(text: str) -> bool:
    parts = match.groupdict() if (match := match_time(text)) else {}
    return any(parts.get(name) for name in ("utc", "sign", "unix"))


def is_bare_date(text: str) -> bool:
    parts = match.groupdict() if (match := match_time(text)) else {"hour": "none"}
    return not any(parts.get(name) for name in ("hour", "unix", "share"))


def date_in(text: str) -> str:
    """Of a cell that may hold a range."""
    match = RANGE_AFTER_DATE.fullmatch(text) or RANGE_OF_TIMES.fullmatch(text)
    return match[1] if match else text


def find_record_columns(
    source: TableSource, header: Header, options: ReadOptions, rows: Sequence[Line]
) -> RecordColumns | None:
    mapped = header.mapped(source, options)
    rows = [row for row in rows[:_ROWS_JUDGED] if not any(map(is_summary, row.cells[:2]))]
    kinds = {
        n: _kind(header.titles[n], _cells(rows, n, header), name)
        for name, n in [*mapped.items(), *(("", n) for n in header.free(mapped, options))]
    }
    sides = {n: stated_side(header.titles[n]) for n in kinds}
    sides |= {mapped[side]: side for side in _SIDES if side in mapped}

    def those(*wanted: str) -> list[int]:
        found = [n for n, kind in kinds.items() if kind in wanted]
        return [n for n in found if n in mapped.values()] or found

    def ends(found: list[int]) -> list[int]:
        pair = [n for side in _SIDES for n in found if sides[n] == side]
        return pair if [sides[n] for n in pair] == list(_SIDES) else []

    def one(found: list[int]) -> list[int]:
        named = [n for n in found if sides[n] or time_kind(header.titles[n])]
        if len(found := named if len(named) == 1 else found) > 1:
            raise InputError(
                f"{source.where(header.line.number)}: {listed(header.titles[n] for n in found)} "
                "could each be the time; pick one with ",
                Option("column", "time=HEADER"),
            )
        return found

    moments, date = those("moment", "span"), list[int]()
    if "date" in mapped and moments != [mapped["date"]]:
        moments = [n for n in moments if n in mapped.values()]
    form: Form = "ends"
    if not (own := ends(moments) or ends(those("date"))):
        if own := one(moments):
            form = "range" if kinds[own[0]] == "span" else "stamp"
        elif not (date := one(those("date"))):
            return None
        elif not (own := ends(those("clock"))):
            own = one(those("range")) or one(those("clock")) or one(those("hour"))
            form = _FORM_OF[kinds[own[0]]] if own else "stamp"
    first = (date + own)[0]
    return RecordColumns(
        (*date, *own),
        times_at(source, header, options, first).zone
        or (times_at(source, header, options, own[0]).zone if own else None),
        form,
        bool(date and own),
        sides[(date + own)[-1]],
        any(name in key(header.titles[first]) for name in _GAS_DAYS),
        _contract_hour(header),
    )


_FORM_OF: dict[str | None, Form] = {"range": "range", "clock": "stamp", "hour": "hour"}


def _contract_hour(header: Header) -> int | None:
    stated = (_CONTRACT_HOUR.search(" ".join(row.cells)[:400]) for row in header.above)
    return next((int(match[1]) % 24 for match in stated if match), None)


def _cells(rows: Sequence[Line], n: int, header: Header) -> list[str]:
    return [cell for row in rows if (cell := row.cell(n)) and cell != header.line.cell(n)]


def stated_side(title: str) -> StampedAt | None:
    parts = set(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)))
    sides = [side for side, names in _SIDES.items() if parts & names]
    return sides[0] if len(sides) == 1 else None


def _kind(title: str, cells: list[str], mapped_as: str) -> str | None:
    """By most of its cells, so that a bad one gets a message that names its line."""

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    is_named = bool(mapped_as or time_kind(title) or stated_side(title))
    is_hour = mapped_as == "hour" or bool(_HOURS & set(words(title)))
    is_hour &= all(word in _HOURS | _HOUR_REMARKS for word in words(title)) or bool(mapped_as)
    if (is_hour or mapped_as == "time") and mostly(re.compile(r"\d\d?(\.0)?").fullmatch):
        return "hour"
    # In 07:00-08:00 the second part could be an offset from UTC, but that would stay the same.
    tails = {match[3] for cell in cells if (match := RANGE_AFTER_DATE.fullmatch(cell))}
    if mostly(RANGE_AFTER_DATE.fullmatch) and (len(tails) > 2 or _all_are_hours(cells)):
        return "span"
    if mostly(lambda cell: (m := RANGE_OF_TIMES.fullmatch(cell)) and all(map(is_date, m.groups()))):
        return "span"
    if mostly(match_time if is_named else is_date):
        return "date" if all(is_bare_date(c) for c in cells if match_time(c)) else "moment"
    if mostly(RANGE.fullmatch) and (is_named or is_hour or ":" in cells[0] or len(cells) > 1):
        return "range"
    return "clock" if mostly(CLOCK.fullmatch) and (is_named or is_hour or ":" in cells[0]) else None


def _all_are_hours(cells: list[str]) -> bool:
    matches = [match for cell in cells if (match := RANGE_AFTER_DATE.fullmatch(cell))]
    return all((int(m[3][:-3]) - int(m[2][:-3])) % 24 == 1 for m in matches)


_HOUR_REMARKS = (
    _SIDES["start"] | _SIDES["end"] | keys("no nr number номер of day gas доби 1 24 0 23")
)
