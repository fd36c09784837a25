"""Which columns hold a row's time, and in which zone."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from gasledger.collector.files.cells.source import Line, TableSource, listed, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.headers import after_name, key, keys, words
from gasledger.collector.files.values.times import DATE_AND_CLOCK, TimeReader, is_date, match_time
from gasledger.collector.files.values.zones import find_zone
from gasledger.config.errors import InputError, Option

from .columns import Header

TIME_NAMES = ("time", "date")
_TIMES = keys(
    "time timestamp datetime date_and_time ts час время дата_час дата_і_час дата_та_час "
    "дата_время дата_и_время sample_time sampled sampled_at sampling_time analysis_time "
    "valid_from час_відбору время_отбора unix_time epoch zeit uhrzeit zeitstempel "
    "t_stamp time_string"
)
_DATES = keys(
    "date дата sample_date sampling_date analysis_date date_sampled дата_відбору дата_отбора "
    "дата_аналізу дата_анализа datum"
)
_REMARKS = keys("local ms s unix epoch iso 8601 місцевий местное")
_ZONE_HEADERS = keys("time_zone tz utc_offset zeitzone часовий_пояс часовой_пояс")
_PATTERN_LETTERS = re.compile("[dmyhs]+")
_ZONE_NAME = r"(?:utc|gmt)(?: ?[-+][\d:]+)?|[a-z]{4,}/[a-z_/]+"
_ZONE_TITLE = re.compile(r"(?:time[ _]?zone|times? (?:are )?in|часов\w+ пояс)\W*(.*)", re.I)
_ABBREVIATION = re.compile(r"\b(?:[CEW]ES?T|[CEMP][SD]T|BST|MSK|МСК)\b")


@dataclass(frozen=True)
class TimeColumns:
    indexes: tuple[int, ...]  # one column, or the date and the time of day
    zone: str | None  # if the file names one

    def text(self, row: Line) -> str:
        return DATE_AND_CLOCK.join(row.cell(n) for n in self.indexes)

    def reader(self, options: ReadOptions) -> TimeReader:
        return TimeReader(replace(options, timezone=self.zone or options.timezone))


def time_kind(title: str) -> str | None:
    """Which of TIME_NAMES the header stands for, if any."""
    for kind, names in zip(TIME_NAMES, (_TIMES, _DATES), strict=True):
        rest = after_name(title, names)
        if rest is not None and (
            _zone_in(title) or all(w in _REMARKS or _PATTERN_LETTERS.fullmatch(w) for w in rest)
        ):
            return kind
    return None


def find_time_columns(
    source: TableSource, header: Header, options: ReadOptions, first: Line
) -> TimeColumns | None:
    """`first` is a row of data. With no known header, the only column of dates is the time."""
    where = source.where(header.line.number)
    mapped = header.mapped(source, options)
    free = header.free(mapped, options)
    kinds = {n: time_kind(header.titles[n]) for n in free}
    if any(is_date(first.cell(n)) for n in free):
        kinds |= {n: None for n in free if _is_temperature(header.titles[n], first.cell(n))}
    times, dates = (
        [mapped[kind]] if kind in mapped else [n for n in free if kinds[n] == kind]
        for kind in TIME_NAMES
    )
    if not times and not dates:
        dates = [n for n in free if is_date(first.cell(n))]
    if not times and len(dates) == 1 and ":" not in first.cell(dates[0]):
        times = [n for n in free if re.match(r"\d\d?:\d\d", first.cell(n))]
    if len(readable := [n for n in times if match_time(first.cell(n))]) == 1:
        times = [n for n in times if n in readable or ":" in first.cell(n)]
    if len(times) == 1 and match_time(first.cell(times[0])):
        dates = []
    for kind, candidates in zip(TIME_NAMES, (times, dates), strict=True):
        if len(candidates) > 1:
            raise InputError(
                f"{where}: {listed(header.titles[n] for n in candidates)} could each be the "
                f"{kind}; pick one with ",
                Option("column", "time=HEADER"),
            )
    if not (indexes := (*dates, *times)):
        return None
    return zoned_columns(source, header, options, indexes)


def zoned_columns(
    source: TableSource, header: Header, options: ReadOptions, indexes: tuple[int, ...]
) -> TimeColumns:
    """These columns, with the zone that their headers or the file's titles name."""
    where = source.where(header.line.number)
    title = " ".join(header.titles[n] for n in indexes)
    if _ABBREVIATION.search(title) and "time" not in options.columns:
        raise InputError(
            f"{where}: the zone in {quoted(title)} may or may not follow summer time; give it "
            "with ",
            Option("timezone"),
            ", together with ",
            Option("column", "time=HEADER"),
        )
    return TimeColumns(indexes, _zone_in(title) or _zone_above(header, options))


def zone_column(
    source: TableSource, header: Header, options: ReadOptions, rows: Sequence[Line]
) -> tuple[int, str] | None:
    """Its index, and the one zone that it has in these rows."""
    for n in header.free({}, options):
        if key(header.titles[n]) in _ZONE_HEADERS:
            cells = {row.cell(n) for row in rows} - {"", header.line.cell(n)}
            with suppress(InputError):
                if len(cells) == 1 and find_zone(min(cells)):
                    return n, min(cells)
            if cells:
                raise unclear_zones(source, header.titles[n], cells)
    return None


def unclear_zones(source: TableSource, title: str, cells: Iterable[str]) -> InputError:
    return InputError(
        f"{source.name}: the column {quoted(title)} has {listed(sorted(cells), 4)}, which is not "
        "one known time zone; give the zone with ",
        Option("timezone"),
        ", together with ",
        Option("ignore_column"),
    )


def _is_temperature(title: str, cell: str) -> bool:
    """Ts is a timestamp to some, and a suction or standard temperature to others."""
    return words(title)[:1] == ["ts"] and not match_time(cell) and ":" not in cell


def _zone_in(title: str) -> str | None:
    if named := re.search(_ZONE_NAME, title, re.IGNORECASE):
        with suppress(InputError):
            find_zone(named[0])
            return named[0]
    return None


def _zone_above(header: Header, options: ReadOptions) -> str | None:
    for row in header.above:
        if stated := _ZONE_TITLE.search(" ".join(row.cells).strip()[:200]):
            # Windows writes "(UTC+02:00) Kyiv" for a zone whose offset changes.
            zone = _zone_in(stated[1]) if re.fullmatch(r"[^\s)]+\)?", stated[1]) else None
            header.notes.append(
                f"the file says {quoted(stated[0])}; times without an offset are read in "
                f"{zone or options.timezone}"
            )
            return zone
    return None
