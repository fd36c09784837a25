"""A monthly certificate numbers its days, and names the month in a title."""

import re
from dataclasses import replace

from gasledger.collector.files.analyses.records import Record
from gasledger.collector.files.cells.source import Line, quoted
from gasledger.collector.files.tables.columns import Header
from gasledger.collector.files.values.headers import key, keys
from gasledger.collector.files.values.times import is_date, month_named

from .date_labels import role_of

_DAY_TITLES = keys(
    "day day_of_month date число число_місяця число_месяца день день_місяця день_месяца дата tag "
    "datum"
)
_DATE = r"(\d\d?\.\d\d?\.\d{4}|\d{4}-\d\d-\d\d)"
_SPAN = re.compile(rf"{_DATE}(?:\s?[рг]\.?)?\s*(?:по|до|to|bis|[-–—])\s*{_DATE}", re.IGNORECASE)
_MONTH = re.compile(r"(\d\d?\S{0,2}\s+)?\b([^\W\d]{3,9})(?: місяць| месяц)?,? (20\d\d)(?!\d)")
_OF_THE_PAPER = re.compile(r"print|issued|expir|valid|calib|друк|видан|выдан|gedruckt|gültig", re.I)


def with_whole_dates(
    header: Header, records: list[Record], titles: list[Line]
) -> tuple[list[Record], list[str]]:
    """Also gives a sentence on that. With no month in the titles, or two, nothing changes."""
    if not records or any(map(is_date, records[0].line.cells)):
        return records, []
    days = [
        n
        for n, title in enumerate(header.titles)
        if (key(title) in _DAY_TITLES or role_of(title) == "gas day")
        and all(re.fullmatch(r"\d\d?", record.line.cell(n)) for record in records)
    ]
    months = {month for row in titles for month in _months(" ".join(filter(None, row.cells)))}
    if len(days) != 1 or len(months) != 1:
        return records, []
    (index,), (month,) = days, months

    def dated(record: Record) -> Record:
        cells = list(record.line.cells)
        cells[index] = f"{month}-{cells[index]:0>2}"
        return replace(record, line=Line(record.line.number, cells))

    said = f"{quoted(header.titles[index])} gives days of {month}, the month in the title."
    return list(map(dated, records)), [said]


def _months(text: str) -> list[str]:
    """A single date is that of the paper, and says nothing of the days in it."""
    if _OF_THE_PAPER.search(text := text[:400]):
        return []
    ends = [date for span in _SPAN.findall(text) for date in span]
    months = [d[:7] if "-" in d else f"{d[-4:]}-{d.split('.')[1]:0>2}" for d in ends]
    return months + [
        f"{year}-{month:02}"
        for day, name, year in _MONTH.findall(text)
        if not day and (month := month_named(name))
    ]
