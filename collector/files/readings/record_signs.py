"""Noticing a file of records, whose means would give a wrong volume if they were instants."""

import re
from collections.abc import Sequence
from itertools import pairwise

from gasledger.collector.files.cells.source import Line, TableSource, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Column, Header, named_column, unit_at_end
from gasledger.collector.files.values.headers import words
from gasledger.collector.files.values.times import evaluate, match_time
from gasledger.config.errors import InputError, Message, Option

from .names import MEAN_WORDS, RECORD_FIGURES
from .record_columns import find_record_columns, is_bare_date, stated_side
from .table import ReadingsTable

# Over less than this, a mean is as good as an instant.
_SHORTEST_RECORD_MS = 10 * 60_000
_IF_INSTANTS = Message("give their ", Option("interval"))
_IF_NO_FIGURE = Message("add ", Option("ignore_column", "HEADER"))


def refuse_record_times(
    source: TableSource, header: Header, options: ReadOptions, rows: Sequence[Line]
) -> None:
    """Such times cannot even be read as instants."""
    try:
        columns = find_record_columns(source, header, options, rows)
    except InputError:
        return  # the reader of samples has its own words for several times
    if columns and columns.form != "stamp" and "time" not in options.columns:
        sign = f"{quoted(header.titles[columns.indexes[-1]])} gives each row an interval"
        raise _refusal(
            source, sign, Message("name their times with ", Option("column", "time=HEADER"))
        )
    if columns and columns.form == "range":
        raise _refusal(source, "its times are ranges", "give each row one time")


def refuse_records(table: ReadingsTable) -> None:
    layout, options, time = table.layout, table.options, table.layout.tracks[0].time
    times = list(filter(match_time, map(time.text, layout.first_rows)))
    far_apart, title = _are_far_apart(times, options), table.header.titles[time.indexes[-1]]
    if far_apart and all(map(is_bare_date, times)):
        raise _refusal(table.source, "it has dates and no times", _IF_INSTANTS)
    if far_apart and stated_side(title):
        raise _refusal(table.source, f"{quoted(title)} is one end of an interval", _IF_INSTANTS)
    for title in layout.unused_titles(options):
        if is_figure(title, "flow_time", by_unit=far_apart):
            raise _refusal(table.source, f"{quoted(title)} is a flow time", _IF_NO_FIGURE)
        if far_apart and is_figure(title, "volume"):
            raise _refusal(table.source, f"{quoted(title)} is a volume", _IF_NO_FIGURE)
    for column in layout.inputs.values() if far_apart else ():
        if MEAN_WORDS.intersection(words(column.title)):
            raise _refusal(table.source, f"{quoted(column.title)} is a mean", _IF_INSTANTS)


def is_figure(title: str, name: str, by_unit: bool = True) -> bool:
    """Whether a header has the name of a record's figure or, in any language, its unit."""
    column = RECORD_FIGURES[name]
    if named_column(0, title, name, column):
        return True
    return by_unit and unit_at_end(0, title, Column(dimension=column.dimension)) is not None


def _are_far_apart(texts: Sequence[str], options: ReadOptions) -> bool:
    """Most steps lie within a day, so the order of day and month does not matter."""
    times = sorted({_roughly(match) for match in map(match_time, texts) if match})
    steps = sorted(later - earlier for earlier, later in pairwise(times))
    return bool(steps) and steps[len(steps) // 2] >= _SHORTEST_RECORD_MS and not options.interval


def _roughly(time: re.Match[str]) -> int:
    return int(evaluate(time, "dmy", lambda name: int(time[name])).milliseconds)


def _refusal(source: TableSource, sign: str, otherwise: str) -> InputError:
    return InputError(
        f"{source.name} looks like records of means over an interval: {sign}. Import it with "
        "'gasledger import records'. If its rows are instants after all, ",
        otherwise,
    )
