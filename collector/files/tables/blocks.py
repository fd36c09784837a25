"""The rows of a large table, many at a time, as columns of text."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gasledger.collector.files.cells.source import ColumnSource, Line, TableSource, TypedNumber
from gasledger.collector.files.cells.text import TextSource
from gasledger.collector.files.values.arrays import (
    Integers,
    Texts,
    encoded,
    has_marks,
    lengths,
    take,
    texts_from,
)

from .columns import Header, is_summary

_LARGEST_CHUNK = 1 << 24
_THREAD_SHARE = 1 << 20


class TextBlock(NamedTuple):
    lines: Integers
    columns: dict[int, Texts]

    def only(self, rows: Integers) -> "TextBlock":
        if len(rows) == len(self.lines):
            return self
        return TextBlock(self.lines[rows], {n: take(c, rows) for n, c in self.columns.items()})


class BlockReader:
    def __init__(
        self,
        source: TableSource,
        header: Header,
        first: Line,
        times: Sequence[int],
        values: list[int],
    ) -> None:
        self._source = source
        self._header = header
        self._first = first
        self._times = times
        self._wanted = [*times, *values]

    def blocks(self, rows: int) -> Iterator[TextBlock]:
        """Blocks of about this many rows, none of them empty."""
        for block in self._blocks(rows):
            if len(block.lines):
                filled = sum(lengths(texts) for texts in block.columns.values())
                if len(kept := np.flatnonzero(filled)):
                    yield block.only(kept)

    def _blocks(self, rows: int) -> Iterator[TextBlock]:
        source = self._source
        if isinstance(source, ColumnSource):
            yield from self._from_columns(source, rows)
            return
        if not isinstance(source, TextSource):
            lines = source.rows()
            while len((block := self._from_lines(islice(lines, max(rows // 5, 400)))).lines):
                yield block
            return
        row_bytes = sum(len(cell) + 1 for cell in self._first.cells)
        for line, chunk in source.chunks(min(rows * row_bytes, _LARGEST_CHUNK)):
            if (above := self._first.number - line) > 0:
                *skipped, chunk = chunk.split(b"\n", above)
                line += len(skipped)
            if chunk:
                yield self._parsed(source, line, chunk) or self._from_lines(
                    source.split(line, chunk)
                )

    def _from_columns(self, source: ColumnSource, rows: int) -> Iterator[TextBlock]:
        line = source.FIRST_LINE
        for count, columns in source.batches(self._wanted, rows):
            for n in source.numeric.intersection(columns).difference(self._times):
                columns[n] = _without_marks(columns[n])
            block = TextBlock(np.arange(line, line + count), columns)
            yield block.only(np.flatnonzero(block.lines >= self._first.number))
            line += count

    def _parsed(self, source: TextSource, line: int, chunk: bytes) -> TextBlock | None:
        """None unless each line is one row of the usual width."""
        source.check_width(self._first, self._header.line)
        width = len(self._first.cells)
        spare = range(len(self._header.line.cells), width)
        names = [str(n) for n in (*self._wanted, *spare)]
        # pyarrow takes a quote after a space for part of the value.
        if max(self._wanted) >= width or (b'"' in chunk and b' "' in chunk):
            return None
        try:
            table = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(
                    column_names=[str(n) for n in range(width)],
                    block_size=_THREAD_SHARE,
                    use_threads=len(chunk) > 2 * _THREAD_SHARE,
                ),
                csv.ParseOptions(delimiter=source.separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=names,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")):
            return None
        columns = {int(name): table[name].combine_chunks() for name in names}
        if any(lengths(columns.pop(n)).any() for n in spare):
            return None
        return TextBlock(np.arange(line, line + table.num_rows), columns)

    def _from_lines(self, rows: Iterable[Line]) -> TextBlock:
        lines = []
        columns: dict[int, list[str]] = {n: [] for n in self._wanted}
        for row in rows:
            if row.number < self._first.number:
                continue
            if len(row.cells) != len(self._header.line.cells) and not is_summary(row.cells[0]):
                self._source.check_width(row, self._header.line)
            lines.append(row.number)
            for n, cells in columns.items():
                cell = row.cell(n)
                typed = isinstance(cell, TypedNumber) and n not in self._times
                cells.append(_without_mark(cell) if typed else cell)
        return TextBlock(np.array(lines, np.int64), {n: texts_from(c) for n, c in columns.items()})


def _without_mark(number: str) -> str:
    """1.25 as 125e-2, which reads the same whichever decimal mark the text cells have.

    A whole number stays as it is, since it may be a stream's number or a quality code.
    """
    if "." not in number:
        return number
    bare = number.removesuffix("%")
    sign, digits, exponent = Decimal(bare).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}{number[len(bare) :]}"


def _without_marks(numbers: Texts) -> Texts:
    """The same for a column."""
    if not has_marks(numbers):
        return numbers
    exponents: Integers | int = 0
    if b"e" in (data := numbers.buffers()[2].to_pybytes()) or b"E" in data:
        codes, written = encoded(pc.replace_substring_regex(numbers, "^[^eE]*[eE]?", ""))
        exponents = np.array([int(text or 0) for text in written])[codes]
        numbers = pc.replace_substring_regex(numbers, "[eE].*", "")
    found = pc.find_substring(numbers, ".")
    points = np.frombuffer(found.buffers()[1], np.int32, len(found))
    powers = exponents - np.where(points < 0, 0, lengths(numbers) - points - 1)
    least = int(powers.min())
    endings = texts_from([f"e{n}" if n else "" for n in range(least, int(powers.max()) + 1)])
    digits = pc.replace_substring(numbers, ".", "")
    return pc.binary_join_element_wise(digits, take(endings, powers - least), texts_from([""])[0])
