"""Files of gas analyses."""

import re
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from gasledger.collector.files.cells.opening import find_table
from gasledger.collector.files.cells.source import NoTableError, TableSource, counted, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import check_names
from gasledger.collector.files.tables.time_columns import TIME_NAMES
from gasledger.config.errors import InputError, Message, Option

from .amounts import AmountColumns, find_amount_columns
from .conditions import stating_columns
from .layouts.finding import find_layout
from .measured import CALORIFIC_VALUE, DENSITY, RELATIVE_DENSITY
from .records import Layout
from .row_choice import choose_records
from .shares import AnalysisRow, ShareReader
from .spellings import COMPONENTS, UNKNOWN

__all__ = ["AnalysesFile", "AnalysisRow", "read_analyses"]


@dataclass(frozen=True)
class AnalysesFile:
    analyses: list[AnalysisRow]  # never empty; each meter's in order of time if they have times
    notes: list[str]
    understood: list[str] = field(default_factory=list)  # sentences on how it was read
    left_out: int = 0  # as dead, bad or unreadable


def read_analyses(path: Path | str, options: ReadOptions, need_time: bool = True) -> AnalysesFile:
    check_names(options, [*TIME_NAMES, *COMPONENTS, CALORIFIC_VALUE, DENSITY, RELATIVE_DENSITY])

    def recognise(source: TableSource) -> tuple[Layout, AmountColumns]:
        layout = find_layout(source, options)
        if not layout.records:
            raise NoTableError(f"{source.name} names components but holds no analyses")
        return layout, find_amount_columns(source, layout, layout.remaining or options)

    source, (layout, columns) = find_table(Path(path), options, recognise)
    options = layout.remaining or options
    records, used = choose_records(source, layout, options, columns.indexes, need_time)
    layout = replace(layout, records=records)
    stating = stating_columns(layout, columns) if columns.measured else []
    layout.header.note_ignored([*used, *stating])

    reader = ShareReader(source, layout, columns, options)
    analyses = [row for record in records if (row := reader.read(record, record.time))]
    if not analyses:
        raise InputError(
            f"{reader.left_out[0]}, and the file has no complete analysis; correct the cell, or "
            "drop a column that was not measured, or that marks rows wrongly, with ",
            Option("ignore_column"),
        )
    reader.refuse_missed_component(layout, analyses)
    notes = layout.header.notes + source.notes + reader.notes()
    understood = [*_described(layout, columns, reader, options), *layout.understood]
    kept = _without_repeats(analyses, columns.has_tags, notes)
    return AnalysesFile(kept, notes, understood, len(reader.left_out))


def _described(
    layout: Layout, columns: AmountColumns, reader: ShareReader, options: ReadOptions
) -> list[str]:
    titles, amount = layout.header.titles, columns.main.amount
    scale = amount.scale or layout.records[0].amount.scale or reader.scale
    unit = "percent" if scale == 0.01 else "fractions"
    basis = f"mole {unit}"
    if reader.by_volume:
        fate = "taken as" if options.amounts else "converted to"
        basis = f"{unit} by volume, {fate} mole shares"
    elif not (amount.basis or layout.records[0].amount.basis):
        basis = f"{unit}, taken to be by mole"
    names = [
        found.name
        if titles[n].casefold() == found.name
        else f"{found.name} from {quoted(titles[n])}"
        for n, found in columns.components.items()
        if found.name != UNKNOWN
    ]
    return [f"Shares are {basis}: {', '.join(names)}."] + [
        f"The measured {name.replace('_', ' ')} is from {quoted(titles[column.index])}"
        + (f", in {column.unit_name}." if column.unit_name else ".")
        for name, column in columns.measured.items()
    ]


def _without_repeats(
    analyses: list[AnalysisRow], from_historian: bool, notes: list[str]
) -> list[AnalysisRow]:
    """A historian writes the last analysis again on every row until the next one comes."""
    kept: list[AnalysisRow] = []
    ordered = sorted(analyses, key=lambda row: (row.meter or "", row.time or 0))
    for _, own in groupby(ordered, lambda row: row.meter):
        previous, *later = own
        kept.append(previous)
        for analysis in later:
            simultaneous = analysis.time is not None and previous.time == analysis.time
            same = (simultaneous or from_historian) and previous == replace(
                analysis, time=previous.time, where=previous.where
            )
            if simultaneous and not same:
                is_column = re.search(r", column \d+$", analysis.where)
                raise InputError(
                    f"{previous.where} and {analysis.where} give different analyses for one "
                    "time; remove one, correct its time, or ",
                    Message("drop one with ", Option("ignore_column", "HEADER"))
                    if is_column
                    else Message("choose with ", Option("where", "HEADER=VALUE")),
                )
            if not same:
                kept.append(analysis)
            previous = analysis
    if repeats := len(analyses) - len(kept):
        notes.append(f"left out {counted(repeats, 'row')} repeating the analysis before")
    return kept
