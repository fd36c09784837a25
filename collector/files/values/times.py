"""Dates and times as people write them, with one date order for a whole file."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from typing import Any, NamedTuple

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.options import DateOrder, ReadOptions
from gasledger.config.errors import InputError, Message, Option

from .zones import DAY, HOUR, WallClock

FIRST_YEAR, LAST_YEAR = 1970, 2199
DATE_AND_CLOCK = ", "  # joins two columns; with the clock missing, the text is then no time
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569  # 1970-01-01 as a spreadsheet counts days
_MONTH_NAMES = (
    "jan січ янв", "feb лют фев", "mar бер мар mär mrz", "apr кві апр",
    "may тра мая май mai", "jun чер июн", "jul лип июл", "aug сер авг", "sep вер сен",
    "oct жов окт okt", "nov лис ноя", "dec гру дек dez",
)  # fmt: skip
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WHOLE_MONTH_NAME = re.compile(
    r"(?:jan(?:uary?)?|feb(?:ruary?)?|mar(?:ch)?|märz|april|apr|ma[yi]|ju[nl][eiy]?|aug(?:ust)?"
    r"|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?|лют(?:ий|ого)|ма[йя]"
    r"|(?:січ|берез|квіт|трав|черв|лип|серп|верес|жовт|груд)(?:ень|ня)|(?:листопад|март|август)а?"
    r"|(?:январ|феврал|апрел|июн|июл|сентябр|октябр|ноябр|декабр)[ья])",
    re.IGNORECASE,
)

_NAME = r"(?P<name>[a-zäа-яі]{3,9})\.?"
_ZONE = (
    r"\s?(?:(?P<utc>Z|UTC|GMT)?\s?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?)"
)
_FRACTION = r"(?:[.,](?P<fraction>\d{1,9}))?"
_CLOCK = (
    rf"(?:(?:T|_|,?\s+)(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d){_FRACTION})?"
    rf"|(?=\s?[AP]M))(?:\s?(?P<half>[AP])\.?M\.?)?{_ZONE})?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)(?:\s?[рг]\.?)?"
# No form looks at the value of a digit, so texts of one shape have their fields in one place.
_FORMS = [
    re.compile(form.replace(r"\d", "[0-9]"), re.IGNORECASE)
    for form in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_CLOCK}",
        rf"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark){_YEAR}{_CLOCK}",
        rf"(?P<day>\d\d?)[- /.]{{0,2}}{_NAME}[- /,]{{0,2}}{_YEAR}{_CLOCK}",
        rf"{_NAME} (?P<day>\d\d?),? {_YEAR}{_CLOCK}",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
        rf"(?:,?[T _]?(?P<hour>\d\d):?(?P<minute>\d\d)(?::?(?P<second>\d\d){_FRACTION})?{_ZONE})?",
        rf"(?P<unix>\d{{10}}){_FRACTION}",
        r"(?P<unix>\d{10})(?P<fraction>\d{3}(?:\d{3}){0,2})",
        r"(?P<serial>\d{5})(?:[.,](?P<share>\d{1,11})\d*)?",
    )
]
_REPEATED_HOUR_HINT = Message(
    "give ",
    Option("repeated_hour", "in-order"),
    " if the file holds both passes of that hour, or else ",
    Option("repeated_hour", "first"),
    " or ",
    Option("repeated_hour", "second"),
)


class Moment(NamedTuple):
    """Numbers for one text, arrays for many texts of one shape."""

    milliseconds: Any  # since 1970: in UTC, or on the wall clock if `local`
    valid: Any
    local: bool


def match_time(text: str) -> re.Match[str] | None:
    if len(text) > 60:
        return None
    return next((match for form in _FORMS if (match := form.fullmatch(text))), None)


def is_date(text: str) -> bool:
    """Whether the text can be nothing but a date, unlike a bare number."""
    return match_time(text) is not None and not re.fullmatch(r"\d+[.,]?\d*", text)


def month_named(word: str) -> int | None:
    """Of a word on its own, where "Marketing" must not pass for March."""
    return _MONTHS[word[:3].casefold()] if _WHOLE_MONTH_NAME.fullmatch(word) else None


def needs_order(match: re.Match[str]) -> bool:
    """Dates with points have the day first wherever they are in use."""
    return match.groupdict().get("mark") in ("/", "-")


def evaluate(match: re.Match[str], order: DateOrder | None, digits: Callable[[str], Any]) -> Moment:
    """Plain arithmetic on what `digits` gives for each field, be it a number or an array."""
    parts = {name: text for name, text in match.groupdict().items() if text}

    def field(name: str) -> Any:
        return digits(name) if name in parts else 0

    fraction = field("fraction") * 1000 // 10 ** len(parts.get("fraction", ""))
    if "unix" in parts:
        seconds = field("unix")
        # 2026030207 is more likely a date and an hour than a moment in 2034.
        return Moment(seconds * 1000 + fraction, (seconds >= 9e8) & (seconds < 2e9), False)
    if "serial" in parts:
        days, places = field("serial") - _SPREADSHEET_EPOCH, len(parts.get("share", ""))
        step = 1 if places > 8 else 1000  # fewer places cannot hold milliseconds
        steps = (field("share") * (DAY // step) + 10**places // 2) // 10**places
        return Moment(days * DAY + steps * step, (days > 7300) & (days < 47_000), True)

    year, month, day = field("year"), field("month"), field("day")
    short_year = len(parts["year"]) == 2
    if "name" in parts:
        month = _MONTHS.get(parts["name"][:3].casefold(), 0)
    elif "a" in parts:
        a, b = field("a"), field("b")
        month, day = (a, b) if order == "mdy" else (b, a)
        if order == "ymd":
            year, day = a, year
    if short_year:
        year = year + 2000 - 100 * (year >= 70)
    days = _days_before(year, month) + day - 1
    hour, minute, second = field("hour"), field("minute"), field("second")
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    valid = valid & (day >= 1) & (days < _days_before(year, month + 1))
    if "half" in parts:
        valid = valid & (hour <= 12)
        hour = hour % 12 + (12 if parts["half"] in "Pp" else 0)
    clock = hour * HOUR + minute * 60_000 + second * 1000 + fraction
    offset = field("zone_hour") * HOUR + field("zone_minute") * 60_000
    valid = valid & (minute < 60) & (second < 60) & (clock <= DAY)
    valid = valid & (offset <= 14 * HOUR) & (field("zone_minute") < 60)
    total = days * DAY + clock + (offset if parts.get("sign") == "-" else -offset)
    return Moment(total, valid, "utc" not in parts and "sign" not in parts)


def _days_before(year: Any, month: Any) -> Any:
    """Days from 1970 to the first of a month. Years start in March, so leap days come last."""
    year, month = year - (month < 3), (month + 9) % 12
    leap_days = year // 4 - year // 100 + year // 400
    return 365 * year + leap_days + (153 * month + 2) // 5 - _EPOCH_DAY - 305


class TimeReader:
    """Show it the file's times with `learn` until it is `settled`; then `read` them in order."""

    def __init__(self, options: ReadOptions, hint: str = _REPEATED_HOUR_HINT) -> None:
        self.order = options.date_order
        self.clock = WallClock(options.timezone, options.repeated_hour, hint)
        self.settled = self.order is not None

    def learn(self, texts: Iterable[str]) -> None:
        for text in texts:
            if self.settled:
                return
            if not (match := match_time(text)):
                continue
            if not needs_order(match):
                self.settled = True
            elif int(match["b"]) > 12:
                self.order, self.settled = "mdy", True
            elif int(match["a"]) > 12 and len(match["year"]) == 4:  # 26/03/02 may be year first
                self.order, self.settled = "dmy", True

    def read(self, text: str) -> int:
        """Unix milliseconds. The caller adds the place to an error."""
        match = match_time(text)
        if not match:
            problem = f"{quoted(text)} is not a date and time" if text else "the time is empty"
            raise InputError(f"{problem}; write it like 2026-03-02 07:00 or 02.03.2026 07:00")
        if needs_order(match) and self.order is None:
            raise InputError(
                f"the order of day and month in {quoted(text)} is ambiguous; give ",
                Option("date_order", "dmy"),
                ", mdy or ymd, or write dates like 2026-03-02",
            )
        moment = evaluate(match, self.order, lambda name: int(match[name]))
        if not moment.valid:
            order = Message(f" in the order {self.order or 'dmy'} (", Option("date_order"), ")")
            raise InputError(
                f"{quoted(text)} is not a valid time from {FIRST_YEAR} to {LAST_YEAR}",
                order if "mark" in match.groupdict() else "",
            )
        milliseconds = int(moment.milliseconds)
        return self.clock.to_utc(milliseconds, text) if moment.local else milliseconds


def parse_moment(text: str, timezone: str) -> int:
    """Unix milliseconds of a time typed by a user. A date or a month means its first moment."""
    text = text.strip()
    if re.fullmatch(r"\d{4}-\d\d", text):
        text += "-01"
    elif re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d", text):
        text += ":00"
    # In a URL, the plus sign of an offset arrives as a space.
    text = re.sub(r"(T\d\d:[\d:.]+) (\d\d(?::?\d\d)?)$", r"\1+\2", text)
    match = match_time(text)
    if not match or needs_order(match) or match.groupdict().get("serial"):
        raise InputError(
            f"{quoted(text)} is not a time; write it like 2026-03, 2026-03-02, 02.03.2026 or "
            "2026-03-02T07:00+02:00"
        )
    reader = TimeReader(ReadOptions(timezone), "add its UTC offset, such as +02:00")
    return reader.read(text)
