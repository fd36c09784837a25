"""From a path to the one table in it that the caller recognises."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from gasledger.collector.files.options import ReadOptions
from gasledger.config.errors import InputError, Option

from .source import NoTableError, TableSource, listed
from .text import text_sources

Found = TypeVar("Found")

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an XLS workbook or a workbook with a password",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"PAR1": "a Parquet file",
}


def find_table(
    path: Path, options: ReadOptions, recognise: Callable[[TableSource], Found]
) -> tuple[TableSource, Found]:
    """`recognise` raises NoTableError for a sheet, or a separator, that is not the right one."""
    start = _first_bytes(path)
    for signature, kind in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{path.name} is {kind}; save the table as CSV or plain XLSX")
    if not start.startswith(b"PK\x03\x04"):
        return _matches(path, text_sources(path, options.encoding), recognise, most=1)[0]

    from .workbook import sheet_sources

    sheets = sheet_sources(path, options.sheet)
    found = _matches(path, sheets, recognise, most=len(sheets))
    if len(found) > 1:
        sources = [source for source, _ in found]
        names = listed(sheet.sheet for sheet in sheets if sheet in sources)
        raise InputError(
            f"{path.name} has such a table on sheets {names}; pick one with ", Option("sheet")
        )
    return found[0]


def _matches(
    path: Path, sources: Sequence[TableSource], recognise: Callable[[TableSource], Found], most: int
) -> list[tuple[TableSource, Found]]:
    found, misses = [], []
    for source in sources:
        try:
            if next(source.rows(), None):
                found.append((source, recognise(source)))
        except NoTableError as miss:
            misses.append(miss)
        if len(found) == most:
            break
    if not found:
        raise misses[0] if misses else InputError(f"{path.name} is empty")
    return found


def _first_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder, pipe or device; name a file")
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
