"""A Parquet file as a table whose header is the names of its columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gasledger.config.errors import InputError

from .arrow_texts import column_texts, has_texts, is_numeric, is_textual, value_type
from .source import MOST_COLUMNS, ColumnSource, Line, TypedNumber, listed, quoted

MOST_ROWS = 200_000_000
LARGEST_GROUP = 1 << 30  # bytes, unpacked
_CELLS_AT_ONCE = 20_000
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


class ParquetSource(ColumnSource):
    def __init__(self, path: Path) -> None:
        super().__init__(path.name)
        self.path = path
        self._as_dictionaries: list[str] = []
        with self._opened() as file:
            self._refuse_large(file.metadata)
            fields = self._readable(file.schema_arrow)
            self._in_utc = _spark_times(file)
        self._names = [field.name for field in fields]
        kinds = [value_type(field.type) for field in fields]
        self.numeric = frozenset(n for n, kind in enumerate(kinds) if is_numeric(kind))
        # So that a long text which many rows repeat is measured before it is spelled out.
        self._as_dictionaries = [field.name for field in fields if is_textual(field.type)]

    def where(self, line: int) -> str:
        row = line - self.FIRST_LINE + 1
        return f"{self.name}, row {row}" if row > 0 else f"{self.name}, the columns' names"

    def check_width(self, row: Line, header: Line) -> None:
        """Every row has every column."""

    def rows(self) -> Iterator[Line]:
        if not self._names:
            return
        yield Line(1, ["" if _UNNAMED_INDEX.fullmatch(n) else n.strip() for n in self._names])
        line, width = self.FIRST_LINE, len(self._names)
        for count, columns in self.batches(range(width), max(_CELLS_AT_ONCE // width, 1)):
            if any(pc.max(pc.binary_length(texts)).as_py() for texts in columns.values()):
                listed_cells = [self._cells(n, texts) for n, texts in columns.items()]
                for number, cells in enumerate(zip(*listed_cells, strict=True), line):
                    if any(cells):
                        yield Line(number, list(cells))
            line += count

    def batches(self, wanted: Iterable[int], rows: int) -> Iterator[tuple[int, dict[int, Any]]]:
        names, done = {n: self._names[n] for n in wanted}, 0
        with self._opened() as file:
            total = file.metadata.num_rows
            # Group by group, as a batch cannot span the dictionaries of two.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(rows, [group], list(names.values())):
                    batch.validate(full=True)
                    done += len(batch)
                    self.progress = done / max(total, done, 1)
                    yield len(batch), {n: self._texts(batch, name) for n, name in names.items()}
            if done != total:
                raise ValueError(f"it has {done} rows and declares {total}")

    def _texts(self, batch: Any, name: str) -> Any:
        column = batch.column(name)
        return column_texts(
            column.cast(pa.timestamp("ms", "UTC")) if name in self._in_utc else column
        )

    def _cells(self, n: int, texts: Any) -> list[str]:
        cells: list[str] = texts.to_pylist()
        if n not in self.numeric:
            return cells
        return [TypedNumber(cell) if cell[-1:].isdigit() else cell for cell in cells]

    def _readable(self, schema: Any) -> list[Any]:
        """pandas' index comes first, as in its CSV files, unless it only counts the rows."""
        if twice := [name for name, count in Counter(schema.names).items() if count > 1]:
            raise InputError(f"{self.name} has several columns named {listed(twice)}")
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        fields, unread = [], []
        for field in sorted(schema, key=lambda field: field.name not in index):
            # The number behind an extension, such as pandas' periods, is not what it means.
            if b"ARROW:extension:name" in (field.metadata or {}) or not has_texts(
                value_type(field.type)
            ):
                unread.append(field.name)
            elif not (_UNNAMED_INDEX.fullmatch(field.name) and pa.types.is_integer(field.type)):
                fields.append(field)
        if unread:
            self.notes.append(f"left out columns of nested or special types: {listed(unread)}")
        return fields

    def _refuse_large(self, metadata: Any) -> None:
        if metadata.num_rows > MOST_ROWS or metadata.num_columns > MOST_COLUMNS:
            raise InputError(
                f"{self.name} has over {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns; split it"
            )
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            if group.total_byte_size > LARGEST_GROUP:
                raise InputError(
                    f"{self.name} has a row group that unpacks to more than "
                    f"{LARGEST_GROUP >> 20} MiB; write it with smaller ones"
                )

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with (
                self.path.open("rb") as stream,
                pq.ParquetFile(
                    stream,
                    read_dictionary=self._as_dictionaries,
                    buffer_size=1 << 20,
                    pre_buffer=False,
                    coerce_int96_timestamp_unit="ms",
                    page_checksum_verification=True,
                ) as file,
            ):
                yield file
        except InputError:
            raise
        except Exception as error:  # a damaged file raises errors of many kinds
            raise InputError(
                f"{self.name} is damaged, encrypted or not a Parquet file ({quoted(str(error))}); "
                "export it again"
            ) from None


def _spark_times(file: Any) -> set[str]:
    """Spark's default type of timestamp holds UTC, and does not say so."""
    if not any(key.startswith(b"org.apache.spark") for key in file.metadata.metadata or {}):
        return set()
    return {column.path for column in file.schema if column.physical_type == "INT96"}
