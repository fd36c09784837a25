"""Columns of text to arrays of numbers and times, without a Python step for each cell.

Arrays cross between pyarrow and numpy as buffers: pyarrow's own conversions, and any Python
scalar passed to it, import pandas, which takes longer than reading a million rows.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gasledger.config.errors import InputError

from .numbers import NumberReader
from .times import DATE_AND_CLOCK, TimeReader, evaluate, match_time, needs_order
from .zones import DAY, HOUR, WallClock

Texts: TypeAlias = Any  # a pyarrow array of strings without nulls
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Place = Callable[[int], str]  # names a row for a message

_DIGITS_TO_ONES = bytes.maketrans(b"0123456789", b"1111111111")
_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_WITH_UNIT = r"^\s*([-+−]?[\d.,\p{Zs}]*\d(?:[eE][-+]?\d+)?)\p{Zs}*(.*)$"
_PLAIN_SHAPE = re.compile(r"-?1+(\.1+)?([eE][-+]?1+)?")


def texts_from(cells: Sequence[str]) -> Texts:
    data = [cell.encode(errors="replace") for cell in cells]
    offsets = np.cumsum([0, *map(len, data)], dtype=np.int32)
    return pa.StringArray.from_buffers(
        len(cells), pa.py_buffer(offsets), pa.py_buffer(b"".join(data))
    )


def take(texts: Texts, rows: Integers) -> Texts:
    indexes = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
    return pc.take(texts, pa.Array.from_buffers(pa.int64(), len(rows), [None, indexes]))


def joined(columns: Sequence[Texts]) -> Texts:
    if len(columns) == 1:
        return columns[0]
    trimmed = map(pc.utf8_trim_whitespace, columns)
    return pc.binary_join_element_wise(*trimmed, texts_from([DATE_AND_CLOCK])[0])


def lengths(texts: Texts) -> NDArray[np.int32]:
    return np.diff(_offsets(texts))


def has_text(texts: Texts) -> NDArray[np.bool_]:
    return lengths(pc.utf8_trim_whitespace(texts)) > 0


def rows_with(texts: Texts, wanted: str) -> Integers:
    """Where the cell is this text, also behind a byte-order mark. None for an empty one."""
    size, sizes = len(wanted.encode()), lengths(texts)
    rows = np.flatnonzero((sizes >= size) & (sizes <= size + 3) & bool(wanted))
    if not len(rows) or wanted.encode() not in texts.buffers()[2].to_pybytes():
        return rows[:0]
    codes, found = encoded(take(texts, rows))
    return rows.compress(np.array([text.strip("\ufeff ") == wanted for text in found])[codes])


def has_digits(texts: Texts) -> NDArray[np.bool_]:
    codes, shapes = encoded(_translated(texts, _DIGITS_TO_ONES))
    return np.array(["1" in shape for shape in shapes], bool)[codes]


def numbers_and_units(texts: Texts) -> tuple[Texts, Texts]:
    """Of cells like "16.0 kPa". One that does not start with a number is in both as it is."""
    numbers, units = (pc.replace_substring_regex(texts, _WITH_UNIT, rf"\{n}") for n in (1, 2))
    return numbers, units


def has_marks(texts: Texts) -> bool:
    data = texts.buffers()[2].to_pybytes()
    return b"." in data or b"," in data or not data.isascii()


def distinct(texts: Texts) -> list[str]:
    return [text.strip() for text in pc.unique(texts).to_pylist()]


def distinct_dates(texts: Texts) -> list[str]:
    """One whole text for each run of rows that start with the same date."""
    codes, _ = encoded(pc.utf8_slice_codeunits(pc.utf8_trim_whitespace(texts), 0, 10))
    return distinct(take(texts, np.flatnonzero(np.diff(codes, prepend=-1))))


def _view(array: Any, dtype: Any, extra: int = 0) -> NDArray[Any]:
    return np.frombuffer(array.buffers()[1], dtype)[array.offset :][: len(array) + extra]


def _offsets(texts: Texts) -> NDArray[np.int32]:
    return _view(texts, np.int32, extra=1)


def _translated(texts: Texts, table: bytes) -> Texts:
    _, offsets, data = texts.buffers()
    changed = pa.py_buffer(data.to_pybytes().translate(table))
    return pa.StringArray.from_buffers(len(texts), offsets, changed, offset=texts.offset)


def encoded(texts: Texts) -> tuple[NDArray[np.int32], list[str]]:
    """Each text's place among the distinct texts, and those in order of appearance."""
    coded = pc.dictionary_encode(texts)
    return _view(coded.indices, np.int32), coded.dictionary.to_pylist()


def _floats(texts: Texts) -> Floats:
    return _view(pc.cast(texts, pa.float64()), np.float64).copy()


def _plain_numbers(texts: Texts) -> Floats:
    with suppress(pa.ArrowInvalid):
        return _floats(texts)
    texts = pc.ascii_trim_whitespace(texts)
    codes, shapes = encoded(_translated(texts, _DIGITS_TO_ONES))
    plain = np.array([bool(_PLAIN_SHAPE.fullmatch(shape)) for shape in shapes])
    values = np.full(len(texts), np.nan)
    if len(rows := np.flatnonzero(plain[codes])):
        values[rows] = _floats(take(texts, rows))
    return values


def read_numbers(
    texts: Texts, reader: NumberReader, place: Place, percent: bool
) -> tuple[Floats, Counter[str]]:
    """The values, with NaN for cells that hold none, and the count of those by their text."""
    if reader.settled or not has_marks(texts):
        pointed = _translated(texts, _SWAP_MARKS) if reader.mark == "comma" else texts
        values = _plain_numbers(pointed)
    else:
        values = np.full(len(texts), np.nan)

    bad: Counter[str] = Counter()
    if len(rows := np.flatnonzero(~np.isfinite(values))):
        codes, others = encoded(take(texts, rows))
        others = [text.strip() for text in others]
        reader.learn(others)
        read = np.empty(len(others))
        for code, text in enumerate(others):
            try:
                read[code] = reader.read(text, percent)
            except InputError as error:
                raise InputError(f"{place(rows[np.argmax(codes == code)])}: ", error) from None
        values[rows] = read[codes]
        counts = np.bincount(codes)
        for unread in np.flatnonzero(np.isnan(read)):
            bad[others[unread][:40]] += int(counts[unread])
    return values, bad


def read_times(
    texts: Texts, reader: TimeReader, place: Place, is_no_row: Callable[[str], bool]
) -> tuple[Integers, NDArray[np.bool_]]:
    """Unix milliseconds, and which rows to keep. The reader takes what arrays cannot."""
    times, done, local = _iso_times(texts) or _shaped_times(texts, reader)
    rows = np.flatnonzero(done & local)
    for span in (DAY, HOUR // 4):  # the second is for the days on which the clocks change
        if len(rows):
            offsets = _steady_offsets(times[rows] // span, span, reader.clock)
            times[rows] -= np.nan_to_num(offsets).astype(np.int64)
            rows = rows[np.isnan(offsets)]
    done[rows] = False

    keep = np.ones(len(texts), bool)
    rows = np.flatnonzero(~done)
    for row, text in zip(rows.tolist(), take(texts, rows).to_pylist(), strict=True):
        try:
            times[row] = reader.read(text.strip())
        except InputError as error:
            if not is_no_row(text.strip()):
                raise InputError(f"{place(row)}: ", error) from None
            keep[row] = False
    return times, keep


def _steady_offsets(periods: Integers, span: int, clock: WallClock) -> Floats:
    """NaN for the periods that touch a clock change."""
    starts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    known, runs = np.unique(periods[starts], return_inverse=True)
    offsets = [clock.steady_offset(n * span, (n + 1) * span) for n in known.tolist()]
    return np.repeat(np.array(offsets, float)[runs], np.diff(starts, append=len(periods)))


_Times = tuple[Integers, NDArray[np.bool_], NDArray[np.bool_]]  # times, done, on the wall clock
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(?P<zone>Z|[-+][\d:]+)?")
_END_OF_TIMES = 84_000 * DAY


def _iso_times(texts: Texts) -> _Times | None:
    match = _ISO.fullmatch(texts[0].as_py())
    if match and lengths(texts).min() >= len("2026-03-02T07:00"):
        with suppress(pa.ArrowInvalid):
            kind = pa.timestamp("ms", "UTC" if match["zone"] else None)
            times = _view(pc.cast(texts, kind), np.int64).copy()
            done = (times >= DAY) & (times < _END_OF_TIMES)
            return times, done, np.full(len(texts), not match["zone"])
    return None


def _shaped_times(texts: Texts, reader: TimeReader) -> _Times:
    """Texts that differ only in their digits have each field at the same bytes."""
    texts = pc.utf8_trim_whitespace(texts)
    times = np.zeros(len(texts), np.int64)
    done, local = np.zeros((2, len(texts)), bool)
    if not lengths(texts).any():
        return times, done, local
    data, starts = np.frombuffer(texts.buffers()[2], np.uint8), _offsets(texts)
    for shape, rows in _by_shape(texts):
        match = match_time(shape)
        if match and (reader.order or not needs_order(match)):
            digits = partial(_digits, data, starts[rows].astype(np.intp), match)
            times[rows], done[rows], local[rows] = evaluate(match, reader.order, digits)
    return times, done, local


def _by_shape(texts: Texts) -> Iterator[tuple[str, Integers]]:
    codes, shapes = encoded(_translated(texts, _DIGITS_TO_ONES))
    order = np.argsort(codes, kind="stable")
    return zip(shapes, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True)


def _digits(data: NDArray[np.uint8], starts: Integers, match: re.Match[str], name: str) -> Integers:
    first = len(match.string[: match.start(name)].encode())
    value = np.zeros(len(starts), np.int64)
    for position in range(first, first + len(match[name])):
        value *= 10
        value += data[position:].take(starts) - ord("0")
    return value
