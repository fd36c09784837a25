"""From a path to the one table in it that the caller recognises."""

import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from gasledger.collector.files.options import ReadOptions
from gasledger.config.errors import InputError, Option

from .sheets import Sheet, refusing_damage
from .source import NoTableError, TableSource, listed
from .text import text_sources

Found = TypeVar("Found")

_XLS, _ZIP, _PARQUET = b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"PAR1"
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"PARE": "an encrypted Parquet file",
}


def is_text(start: bytes) -> bool:
    """Whether a file that begins with these bytes is read as text."""
    return not (start.startswith((_XLS, _ZIP, _PARQUET)) or _other_format(start))


def find_table(
    path: Path, options: ReadOptions, recognise: Callable[[TableSource], Found]
) -> tuple[TableSource, Found]:
    """`recognise` raises NoTableError for a sheet, or a separator, that is not the right one."""
    start = _first_bytes(path)
    if kind := _other_format(start):
        raise InputError(f"{path.name} is {kind}; save the table as CSV or plain XLSX")
    if is_text(start):
        return _matches(path, text_sources(path, options.encoding), recognise, most=1)[0]
    if start.startswith(_PARQUET):
        from .parquet import ParquetSource

        return _matches(path, [ParquetSource(path)], recognise, most=1)[0]

    sheets = _sheets(path, start, options)
    found = _matches(path, sheets, recognise, most=len(sheets))
    if len(found) > 1:
        sources = [source for source, _ in found]
        names = listed(sheet.sheet for sheet in sheets if sheet in sources)
        raise InputError(
            f"{path.name} has such a table on sheets {names}; pick one with ", Option("sheet")
        )
    return found[0]


def sheet_names(path: Path, options: ReadOptions) -> list[str]:
    """None for a file that is no workbook."""
    start = _first_bytes(path)
    return (
        [s.sheet for s in _sheets(path, start, options)] if start.startswith((_XLS, _ZIP)) else []
    )


def _other_format(start: bytes) -> str | None:
    if start.startswith(b"PARE") and start[4:8].isascii() and start[4:8].decode().isprintable():
        return None  # a header such as PARENT
    return next((kind for mark, kind in _OTHER_FORMATS.items() if start.startswith(mark)), None)


def _sheets(path: Path, start: bytes, options: ReadOptions) -> Sequence[Sheet]:
    """Each format's library is loaded only for its own files."""
    if start.startswith(_XLS):
        from .xls import xls_sheets

        return xls_sheets(path, options.sheet, options.encoding)
    with refusing_damage(path, "XLSX or ODS"), zipfile.ZipFile(path) as archive:
        is_ods = "META-INF/manifest.xml" in archive.namelist()
    if is_ods:
        from .ods import ods_sheets

        return ods_sheets(path, options.sheet)
    from .workbook import sheet_sources

    return sheet_sources(path, options.sheet)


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
