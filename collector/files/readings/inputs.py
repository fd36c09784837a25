"""From an input's cells to its values: units in the cells, codes for no value, and qualities."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.tables.blocks import TextBlock
from gasledger.collector.files.tables.columns import Column, Found, measured_in
from gasledger.collector.files.values.arrays import (
    Floats,
    Place,
    Texts,
    encoded,
    numbers_and_units,
    read_numbers,
    texts_from,
)
from gasledger.collector.files.values.headers import words
from gasledger.collector.files.values.numbers import NumberReader
from gasledger.collector.files.values.quality import Verdict
from gasledger.config.errors import InputError
from gasledger.config.field.quality import Quality

from .tracks import CLOCK_DURATION, InputColumn

MOST_BAD_TEXTS = 100
OTHER_TEXT = "(other text)"  # stands in `bad_cells` for the texts beyond that number
BAD_QUALITY = "(bad quality)"
# What systems write for "no value". Those of the second list may be readings too, as 9999 Pa is.
_NO_VALUE = (-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32768)
_MAYBE_NO_VALUE = (
    *(99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, -99.9, -99.99),
    *(32.767, 327.67, 3276.7, 32767, 65.535, 655.35, 6553.5, 65535, -327.68, -3276.8),
)
_LEAST_CODE = min(map(abs, _MAYBE_NO_VALUE))
_MINUTES_AND_SECONDS = re.compile(r"(?<![:\w])(?:mm:ss|мм:сс)", re.IGNORECASE)
_HUGE = 1e30
_QUALITY_OF = {"good": Quality.GOOD, "uncertain": Quality.UNCERTAIN, "bad": Quality.DEVICE_FAULT}


class InputValues(NamedTuple):
    values: Floats  # SI, a percentage as a share; NaN where there is none
    quality: NDArray[np.uint8]  # SENTINEL beside a value: it is a code unless it lies in range


class InputReader:
    def __init__(
        self, numbers: NumberReader, verdicts: Mapping[int, Mapping[str, Verdict]]
    ) -> None:
        self.numbers, self._verdicts = numbers, verdicts
        self.bad_cells: Counter[tuple[str, str]] = Counter()

    def read(
        self, name: str, column: InputColumn, known: Column, block: TextBlock, place: Place
    ) -> InputValues:
        texts, units = cells_of(column, block)
        percent = column.found.dimension == "percentage"
        values, bad = read_numbers(texts, self.numbers, place, percent)
        for text, count in bad.items():
            self._count(name, text, count)
        quality = np.zeros(len(values), np.uint8)
        self._mark_codes(name, values, quality)
        for n in column.qualities:
            codes, marks = encoded(block.columns[n])
            verdicts = [self._verdicts[n].get(mark.strip(), "bad") for mark in marks]
            said = np.array([_QUALITY_OF[verdict] for verdict in verdicts], np.uint8)[codes]
            is_bad = (said == Quality.DEVICE_FAULT) & np.isfinite(values)
            self._count(name, BAD_QUALITY, int(is_bad.sum()))
            values[is_bad] = np.nan
            np.copyto(quality, said, where=is_bad | ((quality == 0) & np.isfinite(values)))
        with np.errstate(over="ignore"):
            if units is None:
                values = _in_si(column.found, values)
            else:
                _convert_each(column, known, values, units, place)
        return InputValues(values, quality)

    def _mark_codes(self, name: str, values: Floats, quality: NDArray[np.uint8]) -> None:
        if not len(rows := np.flatnonzero(np.abs(values) >= _LEAST_CODE)):
            return
        large = values[rows]
        surely = rows[np.isin(large, _NO_VALUE) | (np.abs(large) >= _HUGE)]
        for code, count in zip(*np.unique(values[surely], return_counts=True), strict=True):
            self._count(name, f"{code:.8g}", int(count))
        values[surely], quality[surely] = np.nan, Quality.SENTINEL
        quality[rows[np.isin(large, _MAYBE_NO_VALUE)]] = Quality.SENTINEL

    def _count(self, name: str, text: str, count: int) -> None:
        if count:
            has_room = (name, text) in self.bad_cells or len(self.bad_cells) < MOST_BAD_TEXTS
            self.bad_cells[name, text if has_room else OTHER_TEXT] += count


def cells_of(column: InputColumn, block: TextBlock) -> tuple[Texts, Texts | None]:
    """The numbers, and the unit of each if the rows give one."""
    texts = block.columns[column.found.index]
    if column.unit_column is not None:
        return texts, block.columns[column.unit_column]
    if not column.has_units:
        return texts, None
    if column.found.dimension == "duration":
        seconds = partial(
            _clock_in_seconds, is_short=bool(_MINUTES_AND_SECONDS.search(column.title))
        )
        texts = texts_from([CLOCK_DURATION.sub(seconds, text) for text in texts.to_pylist()])
    return numbers_and_units(texts)


def _clock_in_seconds(clock: re.Match[str], is_short: bool) -> str:
    """Two parts are hours and minutes, unless the header ends in mm:ss."""
    first, second = int(clock[1]), int(clock[2])
    if is_short and not clock[3]:
        return f"{60 * first + second} s"
    return f"{3600 * first + 60 * second + int(clock[3] or 0)} s"


def _in_si(found: Found, values: Floats) -> Floats:
    assert found.unit is not None
    return values / 100 if found.dimension == "percentage" else found.unit.to_si(values)


def _convert_each(
    column: InputColumn, known: Column, values: Floats, units: Texts, place: Place
) -> None:
    codes, names = encoded(units)
    for code in np.unique(codes[np.isfinite(values)]).tolist():
        rows, name = np.flatnonzero((codes == code) & np.isfinite(values)), names[code].strip()
        found = measured_in(0, words(name), known) if name else column.found
        usual = column.found
        if not (found and found.unit and found.dimension == usual.dimension):
            cause = f"{quoted(name)} is not a unit of {usual.dimension}"
        elif not name and usual.unit_is_of_cells:
            cause = "the value has no unit, though others have one"
        elif found.pressure_kind not in (None, usual.pressure_kind):
            cause = f"{quoted(name)} is {found.pressure_kind}, unlike the others"
            cause += "; import each meter apart"
        else:
            values[rows] = _in_si(found, values[rows])
            continue
        raise InputError(f"{place(rows[0])}: {cause}")
