"""Which records are wanted, whose they are, when they hold, and which are marked as bad."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasledger.collector.files.cells.source import HEAD_ROWS, TableSource, listed, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header
from gasledger.collector.files.tables.selection import RowSelection
from gasledger.collector.files.values.arrays import Texts, texts_from
from gasledger.collector.files.values.headers import key, keys, words
from gasledger.collector.files.values.quality import (
    QUALITY_WORDS,
    is_quality_header,
    read_qualities,
)
from gasledger.config.errors import InputError

from .dating.dates import Dating, find_dating
from .dating.moments import AnalysisClock
from .records import Layout, Record
from .run_marks import with_marks

_STREAM_TAG = re.compile(r"(?<!up)(?<!down)stream(?:no|nr|num|number|id)?(?:pv|value)?$")
_STREAM_TITLES = keys("type sample_type gas_type channel тип тип_пробы тип_проби канал typ kanal")


class Chosen(NamedTuple):
    records: list[Record]  # those of one meter keep their order
    used: set[int]  # the columns that were read


def choose_records(
    source: TableSource,
    layout: Layout,
    options: ReadOptions,
    used: Iterable[int],
    need_time: bool = True,
    tag_column: int | None = None,
) -> Chosen:
    """With `tag_column` each record is one value of a tag, and each tag has its own times."""
    header, records, taken = layout.header, layout.records, set(used)
    dating = None
    try:
        if layout.remaining is None:
            dating = find_dating(source, header, options, records, taken)
            taken.update(dating.indexes)
    except InputError:
        if need_time:
            raise
    free = [n for n in header.free(header.mapped(source, options), options) if n not in taken]
    selecting = {header.index(title) for title in (*options.where, options.meter_column) if title}
    free = [n for n in free if n not in selecting]
    qualities = _quality_columns(header, free, taken)
    records, marking = with_marks(
        header, records, [n for n in free if n not in qualities], taken, options
    )
    taken |= marking
    first_rows = [record.line for record in records[:HEAD_ROWS]]
    selection = RowSelection(
        source, _with_streams(header), options, {*taken, *qualities}, first_rows
    )

    def columns(own: list[Record]) -> dict[int, Texts]:
        return {n: texts_from([record.line.cell(n) for record in own]) for n in selection.indexes}

    series: dict[tuple[str | None, str], list[Record]] = {}
    for meter, rows in selection.by_meter(columns(records), len(records)).items():
        for record in (records[n] for n in rows.tolist()):
            tag = "" if tag_column is None else record.line.cell(tag_column)
            series.setdefault((meter or record.meter, tag), []).append(record)
    times = _times(layout, dating, options, list(series.values()), need_time)
    chosen = []
    for (owner, own), moments in zip(series.items(), times, strict=True):
        # A calibration is no second stream.
        if sound := [n for n, record in enumerate(own) if not record.fault]:
            order = np.array([moments[n] or n for n in sound], np.int64)
            selection.watch(columns([own[n] for n in sound]), order, owner)
        chosen += [
            Record(r.line, r.where, r.amount, time, owner[0], r.fault)
            for r, time in zip(own, moments, strict=True)
        ]
    header.notes += selection.finish()
    layout.understood.extend(
        f"Only rows where {quoted(title)} is {listed(values)} are read."
        for title, values in options.where.items()
    )
    for n in qualities:
        chosen = _judged(source, layout, options, n, chosen)
    return Chosen(chosen, {*taken, *qualities, *selection.columns})


def _with_streams(header: Header) -> Header:
    """Columns such as GC1.Stream.PV and Type name the streams, however seldom they change."""
    titles = [
        "stream" if _STREAM_TAG.search(key(title)) or key(title) in _STREAM_TITLES else title
        for title in header.titles
    ]
    return replace(header, titles=titles)


def _times(
    layout: Layout,
    dating: Dating | None,
    options: ReadOptions,
    series: list[list[Record]],
    need_time: bool,
) -> list[list[int | None]]:
    try:
        if dating:
            clock = AnalysisClock(dating, options, layout.records)
            times: list[list[int | None]] = [[*clock.times(own)] for own in series]
            layout.understood.append(dating.understood)
            return times
    except InputError:
        if need_time:
            raise
    return [[record.time for record in own] for own in series]


def _quality_columns(header: Header, free: list[int], taken: set[int]) -> list[int]:
    """Not that of a pressure, say, which a historian's export has beside the shares."""
    unread = {key(header.line.cell(n)) for n in free} - {key(header.line.cell(n)) for n in taken}

    def subject(title: str) -> str:
        return "".join(part for part in words(title) if part not in QUALITY_WORDS)

    titles = {n: header.titles[n] for n in free if is_quality_header(header.titles[n])}
    return [n for n, title in titles.items() if subject(title) not in unread - {"", key(title)}]


def _judged(
    source: TableSource, layout: Layout, options: ReadOptions, index: int, records: list[Record]
) -> list[Record]:
    title = quoted(layout.header.titles[index])
    texts = [record.line.cell(index) for record in records]
    verdicts, notes = read_qualities(texts, options.good_quality, f"{source.name}: {title}")
    layout.header.notes += notes
    layout.understood.append(f"Only what {title} marks as good is taken.")
    return [
        record if verdicts[text] == "good" else replace(record, fault=f"{title} is {quoted(text)}")
        for record, text in zip(records, texts, strict=True)
    ]
