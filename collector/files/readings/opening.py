"""Opening the tables of one import: a file, several files, or the sheets of a workbook."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gasledger.collector.files.cells.opening import sheet_names
from gasledger.collector.files.cells.source import NoTableError
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import check_names
from gasledger.config.errors import InputError, Option

from .layout import Wanted
from .names import REQUIRED
from .table import ReadingsTable

MOST_FILES = 1_000
_MOST_SHEETS_OF_TAGS = 50


def open_tables(
    paths: Path | str | Sequence[Path], options: ReadOptions, wanted: Wanted
) -> list[ReadingsTable]:
    """Together they have all the inputs."""
    check_names(options, wanted.names)
    files = [Path(paths)] if isinstance(paths, Path | str) else list(paths)
    if len(files) > MOST_FILES:
        raise InputError(f"an import takes at most {MOST_FILES:,} files")
    part = replace(wanted, is_part=True)
    if len(files) == 1:
        try:
            tables = [ReadingsTable(files[0], options, wanted)]
        except NoTableError:
            if _lacking(tables := _sheets_of_tags(files[0], options, part), options, wanted):
                raise
    else:
        tables = [ReadingsTable(path, options, part) for path in files]
    if name := _lacking(tables, options, wanted):
        raise NoTableError(
            f"none of the {len(files)} files has {name}; name its header, its tag or its file "
            "with ",
            Option("column", f"{name}=HEADER"),
        )
    marks = [mark for table in tables for own in table.marks.values() for mark in own]
    for table in tables:
        table.judge_qualities(marks)
    return tables


def _sheets_of_tags(path: Path, options: ReadOptions, part: Wanted) -> list[ReadingsTable]:
    tables = []
    for sheet in sheet_names(path, options)[:_MOST_SHEETS_OF_TAGS]:
        with suppress(NoTableError):
            tables.append(ReadingsTable(path, replace(options, sheet=sheet), part))
    inputs = [name for table in tables for name in table.inputs]
    return tables if len(inputs) == len(set(inputs)) else []  # or they may be of several meters


def _lacking(tables: list[ReadingsTable], options: ReadOptions, wanted: Wanted) -> str | None:
    needed = [*REQUIRED, *options.columns.keys() & wanted.columns.keys()]
    return next((n for n in needed if not any(n in table.inputs for table in tables)), None)
