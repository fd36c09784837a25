"""Times of day that are not written like 09:30, and times that end what they stamp."""

import re
from typing import Literal

from gasledger.collector.files.values.headers import key, keys, words

from .date_labels import is_clock, role_of, speaks_of_time

ClockForm = Literal["clock", "digits", "hours"]  # as 14:30, as 1430 or 14-30, or as 14

_HOURS = keys("hour hours hr he hh година години год stunde std")
_HOUR = _HOURS - {"he"} | keys("час часа")
_ENDING = keys("ending ended end кінець закінчення конец окончание ende")
_STARTING = keys("beginning starting start початок начало beginn")
_PERIODS = keys("period interval day week month періоду интервала періода периода інтервалу")
_OF_HOURS = _HOURS | _ENDING | _STARTING | keys("no nr number of day gas доби номер")
_DURATIONS = keys("s sec secs seconds min mins minutes с сек хв мин")
_DIGITS = re.compile(
    r"(\d\d?)(?:[-h.]|(?=\d\d(?: ?h(?:rs)?)?$))([0-5]\d)(?: ?(?:h|hrs|uhr))?", re.I
)
_WITH_WORD = re.compile(r"(\d\d?:\d\d) ?(?:h|hrs|uhr|год\.?)", re.I)


def ends_an_hour(title: str) -> bool:
    parts = _parts(title)
    return bool(parts & _HOUR and parts & _ENDING) or key(title) == key("Stundenende")


def ends_a_period(title: str) -> bool:
    """Of a length that the header does not give."""
    parts = _parts(title)
    return bool(parts & _PERIODS and parts & _ENDING) and not ends_an_hour(title)


def counts_hours(title: str) -> bool:
    """Unlike "Hours on line"."""
    parts = _parts(title)
    return bool(parts & _HOURS) and parts <= _OF_HOURS


def clock_form(title: str, cells: list[str], is_named: bool) -> ClockForm | None:
    """`is_named` if an option gives the column as the time. None if it may be something else."""
    if not cells or is_clock(cells[0]):
        return "clock" if cells else None
    if all(cell.isdecimal() and len(cell) < 3 and int(cell) <= 24 for cell in cells):
        says_which = counts_hours(title) and _parts(title) & (_ENDING | _STARTING)
        return "hours" if is_named or says_which else None
    is_of_event = speaks_of_time(title) and role_of(title) in ("plain", "sampling", "validity")
    if not (is_named or counts_hours(title) or (is_of_event and not _parts(title) & _DURATIONS)):
        return None
    if not all(is_clock(clock := as_clock(cell, "digits")) and clock < "24:01" for cell in cells):
        return None
    # 9.30 may be a decimal hour, 0.25 a share of the day, and 240 a number of seconds.
    if any(cell.startswith("0.") for cell in cells):
        return None
    is_plain = not any(re.fullmatch(r"\d+\.\d+", c) for c in cells) and max(map(len, cells)) > 3
    return "digits" if is_named or is_plain else None


def as_clock(text: str, form: ClockForm) -> str:
    if form == "hours" and text:
        return f"{text:0>2}:00"
    if form == "digits" and (match := _DIGITS.fullmatch(text.zfill(4) if text.isdigit() else text)):
        return f"{match[1]:0>2}:{match[2]}"
    return f"{match[1]:0>5}" if (match := _WITH_WORD.fullmatch(text)) else text


def _parts(title: str) -> set[str]:
    return set(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)))
