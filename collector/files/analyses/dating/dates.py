"""Which of a file's dates an analysis holds from."""

from dataclasses import dataclass, replace

from gasledger.collector.files.analyses.records import Record
from gasledger.collector.files.cells.source import TableSource, listed, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header
from gasledger.collector.files.tables.time_columns import (
    TIME_NAMES,
    TimeColumns,
    zone_column,
    zoned_columns,
)
from gasledger.collector.files.values.headers import key
from gasledger.collector.files.values.numbers import is_number
from gasledger.collector.files.values.times import is_date, match_time
from gasledger.config.errors import InputError, Option

from .clocks import ClockForm, clock_form, counts_hours, ends_a_period, ends_an_hour
from .date_labels import Role, holds_date, is_clock, role_of, speaks_of_time

_MEANINGS: dict[Role, str] = {
    "sampling": " (the sampling)",
    "analysis": " (the analysis, as no date of sampling is given)",
}


@dataclass(frozen=True)
class Dating:
    columns: TimeColumns
    is_gas_day: bool
    understood: str
    clock_form: ClockForm = "clock"
    ends_an_hour: bool = False  # the analysis holds from an hour before its time
    zone_index: int | None = None

    @property
    def indexes(self) -> list[int]:
        return [*self.columns.indexes, *([] if self.zone_index is None else [self.zone_index])]


def find_dating(
    source: TableSource, header: Header, options: ReadOptions, records: list[Record], used: set[int]
) -> Dating:
    mapped = header.mapped(source, options)
    chosen = [mapped[name] for name in TIME_NAMES if name in mapped]
    dates, texts, forms = [], {}, {}
    for n in sorted({*header.free(mapped, options), *chosen} - used):
        cells = [cell for record in records if (cell := record.line.cell(n))]
        texts[n] = text = cells[0] if cells else ""
        is_promised = speaks_of_time(header.titles[n]) and text[:1].isdigit()
        is_promised |= role_of(header.titles[n]) == "sampling" and _is_worded_date(text)
        if form := clock_form(header.titles[n], cells, n == mapped.get("time")):
            forms[n] = form
        elif n in chosen or is_date(text) or (is_promised and not _is_amount(text)):
            dates.append(n)
    clocks = list(forms)
    roles = {n: role_of(header.titles[n]) for n in dates + clocks}
    if len(chosen) == 2:
        day, clock = mapped["date"], [mapped["time"]]
    else:
        day = next((n for n in chosen if n in dates), -1)
        day = _main_date(source, header, records, dates, roles) if day < 0 else day
        clock = [n for n in chosen if n in clocks] or _clocks_of(day, dates, clocks, roles)
    if len(clock) > 1:
        raise _undecided(source, header, clock)
    has_clock = ":" in texts.get(day, "").removesuffix("00:00:00").removesuffix("00:00")
    indexes = (day,) if has_clock else (day, *clock)
    if not has_clock and not clock:
        _refuse_unread_hours(source, header, day, texts, dates)
    if not chosen and ends_a_period(header.titles[day]):
        raise InputError(
            f"{source.name}: {quoted(header.titles[day])} is the end of a period, and an analysis "
            "holds from its start; add a column of starts, or let each hold from that end with ",
            Option("column", "time=HEADER"),
        )
    columns, zone_index = _zoned(source, header, options, indexes, records)
    is_ending = any(ends_an_hour(header.titles[n]) for n in indexes)
    role, zone = roles.get(day, "plain"), columns.zone or options.timezone
    titles = " and ".join(
        quoted(header.titles[n]) if header.titles[n] else f"column {n + 1}" for n in indexes
    )
    said = f"Times are from {titles}{_MEANINGS.get(role, '')} in {zone} unless they give an offset"
    if role == "gas day" and options.site.gas_day_start:
        said = f"Times are from {titles}: an analysis holds from the start of its gas day"
    elif len(indexes) == 1 and is_date(texts.get(day, "")) and ":" not in texts[day]:
        said += "; a date alone means its midnight"
    if is_ending:
        said += "; each ends an hour, and the analysis holds from the start of that hour"
    if others := [header.titles[n] for n in dates if n != day]:
        said += f"; not from {listed(others)}"
    form = forms.get(indexes[-1], "clock")
    return Dating(columns, role == "gas day", f"{said}.", form, is_ending, zone_index)


def _zoned(
    source: TableSource,
    header: Header,
    options: ReadOptions,
    indexes: tuple[int, ...],
    records: list[Record],
) -> tuple[TimeColumns, int | None]:
    for n in indexes:  # one by one first, so that a refusal quotes a header that the file has
        zoned_columns(source, replace(header, above=[]), options, (n,))
    columns = zoned_columns(source, header, options, indexes)
    if not (found := zone_column(source, header, options, [record.line for record in records])):
        return columns, None
    index, zone = found
    if columns.zone and columns.zone.casefold() != zone.casefold():
        raise InputError(
            f"{source.name} names the zones {listed([columns.zone, zone])}; correct one, or drop "
            f"{quoted(header.titles[index])} with ",
            Option("ignore_column"),
        )
    return replace(columns, zone=zone), index


def _is_worded_date(text: str) -> bool:
    """Unlike a sample's number, such as S-26-03-101."""
    return " " in text and holds_date(text)


def _is_amount(text: str) -> bool:
    """Such as the 240 s that an analysis took."""
    return not match_time(text) and is_number(text.split()[0]) and text.count(" ") < 2


def _main_date(
    source: TableSource,
    header: Header,
    records: list[Record],
    dates: list[int],
    roles: dict[int, Role],
) -> int:
    def having(*wanted: Role) -> list[int]:
        return [n for n in dates if roles[n] in wanted]

    gas_days = having("gas day")
    rivals = having("sampling", "validity") or having("plain", "analysis", "unknown")
    if gas_days and all(roles[n] == "analysis" for n in rivals):
        rivals = []
    # Several analyses on one gas day hold from their own times.
    if not rivals or all(len({r.line.cell(n) for r in records}) == len(records) for n in gas_days):
        rivals = sorted(rivals + gas_days)
    # One that only repeats the other, or its date, leaves nothing to choose.
    longest = max(rivals, key=lambda n: len(records[0].line.cell(n)), default=0)
    if rivals and all(
        n == longest
        or (
            roles[n] != "gas day"
            and all(r.line.cell(longest).startswith(r.line.cell(n)) for r in records)
        )
        for n in rivals
    ):
        return longest
    if rivals:
        raise _undecided(source, header, rivals)
    only = f" but {listed(header.titles[n] for n in dates)}" if dates else ""
    raise InputError(
        f"{source.name} gives no time for its analyses{only}; add a column headed 'time' with "
        "that of the sampling, or name one with ",
        Option("column", "time=HEADER"),
    )


def _clocks_of(day: int, dates: list[int], clocks: list[int], roles: dict[int, Role]) -> list[int]:
    """A date is never joined to the time of day of another event."""
    vague = ("plain", "unknown", "gas day")

    def fits(n: int) -> bool:
        is_beside = max((d for d in dates if d < n), default=dates[0]) == day
        if roles[n] in vague:
            return is_beside
        return roles[n] == roles[day] or (roles[day] in vague and roles[n] != "other" and is_beside)

    fitting = list(filter(fits, clocks))
    same = [n for n in fitting if roles[n] == roles[day]]
    return same or [n for n in fitting if roles[n] != "unknown"] or fitting


def _refuse_unread_hours(
    source: TableSource, header: Header, day: int, texts: dict[int, str], dates: list[int]
) -> None:
    """A time of day such as 8 or 9.30 must not turn into midnight."""
    for n, text in texts.items():
        title = header.titles[n]
        is_own = role_of(title) in ("plain", role_of(header.titles[day]))
        is_unread = text[:1].isdigit() and n not in dates and not is_clock(text)
        if is_unread and text.isdecimal() and counts_hours(title):
            raise InputError(
                f"{source.name}: {quoted(text)} under {quoted(title)} may be the hour that starts "
                "at that time, or the one that ends at it; head the column 'Hour ending' for the "
                "latter, or take it as the time of day with ",
                Option("column", "time=HEADER"),
            )
        is_of_hours = counts_hours(title) and key(title) != "std"  # or a standard deviation
        if is_unread and (is_of_hours or (is_own and speaks_of_time(title))) and key(title) != "ts":
            raise InputError(
                f"{source.name}: {quoted(text)} under {quoted(title)} is not a time of day like "
                "09:30; join it to the date with ",
                Option("column", "date=HEADER"),
                " and ",
                Option("column", "time=HEADER"),
                ", or drop it with ",
                Option("ignore_column"),
            )


def _undecided(source: TableSource, header: Header, rivals: list[int]) -> InputError:
    return InputError(
        f"{source.name}: {listed(header.titles[n] for n in rivals)} could each be the time from "
        "which an analysis holds; pick one with ",
        Option("column", "time=HEADER"),
    )
