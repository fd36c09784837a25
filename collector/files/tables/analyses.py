"""Files of gas analyses."""

from dataclasses import dataclass, replace
from pathlib import Path

from gasledger.collector.files.cells.opening import find_table
from gasledger.collector.files.cells.source import NoTableError, TableSource, counted
from gasledger.collector.files.options import ReadOptions
from gasledger.config.errors import InputError, Option

from .amounts import CALORIFIC_VALUE, AmountColumns, find_amount_columns, refuse_basis
from .columns import check_names
from .components import COMPONENTS, stated_basis
from .layouts import Layout, find_layout
from .shares import AnalysisRow, ShareReader
from .time_columns import TIME_NAMES, TimeColumns, find_time_columns

__all__ = ["AnalysesFile", "AnalysisRow", "read_analyses"]


@dataclass(frozen=True)
class AnalysesFile:
    analyses: list[AnalysisRow]  # never empty; in order of time if they have times
    notes: list[str]


def read_analyses(path: Path | str, options: ReadOptions, need_time: bool = True) -> AnalysesFile:
    check_names(options, [*TIME_NAMES, *COMPONENTS, CALORIFIC_VALUE])

    def recognise(source: TableSource) -> tuple[Layout, AmountColumns]:
        layout = find_layout(source, options)
        if not layout.records:
            raise NoTableError(f"{source.name} names components but holds no analyses")
        return layout, find_amount_columns(source, layout, options)

    source, (layout, columns) = find_table(Path(path), options, recognise)
    notes = layout.header.notes
    time_columns, times = None, None
    try:
        time_columns = find_time_columns(source, layout.header, options, layout.records[0].line)
        times = _read_times(source, layout, time_columns, options)
    except InputError:
        if need_time:
            raise
    layout.header.note_ignored([*columns.indexes, *(time_columns.indexes if time_columns else ())])
    _check_basis(source, layout, columns, options)

    reader = ShareReader(source, layout, columns, options)
    analyses = [
        analysis
        for n, record in enumerate(layout.records)
        if (analysis := reader.read(record, times[n] if times else None))
    ]
    if not analyses:
        raise InputError(
            f"{reader.left_out[0]}, and the file has no complete analysis; correct the cell, or "
            "drop a column that was not measured with ",
            Option("ignore_column"),
        )
    reader.refuse_missed_component(layout, analyses)
    notes += source.notes + reader.notes()
    return AnalysesFile(_without_repeats(analyses, columns.has_tags, notes), notes)


def _read_times(
    source: TableSource, layout: Layout, columns: TimeColumns | None, options: ReadOptions
) -> list[int]:
    if columns is None:
        raise InputError(
            f"{source.name} gives no time for its analyses; add a column headed 'time', or name "
            "one with ",
            Option("column", "time=HEADER"),
        )
    reader = columns.reader(options)
    texts = [columns.text(record.line) for record in layout.records]
    reader.learn(texts)
    times = []
    for record, text in zip(layout.records, texts, strict=True):
        try:
            times.append(reader.read(text))
        except InputError as error:
            raise InputError(f"{record.where}: ", error) from None
    return times


def _check_basis(
    source: TableSource, layout: Layout, columns: AmountColumns, options: ReadOptions
) -> None:
    """Titles and cells of text count unless the headers themselves say mole."""
    if all(found.amount.basis == "mole" for found in columns.components.values()):
        return
    records = [record for record in layout.records if record.amount.basis != "mole"]
    if not records:
        return
    said = [(record.amount.basis, record.where) for record in records]
    said += [(stated_basis(text), where) for text, where in layout.remarks]
    said.append((stated_basis(source.name), source.name))
    others = [n for n in range(len(layout.header.titles)) if n not in columns.indexes]
    cells = {r.line.cell(n): r.where for r in reversed(records) for n in others}
    said += [(stated_basis(text), where) for text, where in cells.items() if not text[:1].isdigit()]
    for basis, where in said:
        refuse_basis(basis, where, options)


def _without_repeats(
    analyses: list[AnalysisRow], from_historian: bool, notes: list[str]
) -> list[AnalysisRow]:
    """A historian writes the last analysis again on every row until the next one comes."""
    kept: list[AnalysisRow] = []
    previous = None
    for analysis in sorted(analyses, key=lambda row: row.time or 0):
        simultaneous = previous and analysis.time is not None and previous.time == analysis.time
        same = (
            previous == replace(analysis, time=previous.time, where=previous.where)
            if previous
            else False
        )
        if previous and simultaneous and not same:
            raise InputError(
                f"{previous.where} and {analysis.where} give different analyses for one time; "
                "remove one or correct its time"
            )
        if not (same and (simultaneous or from_historian)):
            kept.append(analysis)
        previous = analysis
    if repeats := len(analyses) - len(kept):
        notes.append(f"left out {counted(repeats, 'row')} repeating the analysis before")
    return kept
