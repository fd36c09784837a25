"""From the cells of one analysis to mole fractions."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from statistics import median

from gasledger.collector.files.cells.source import TableSource, counted, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.headers import key, keys
from gasledger.collector.files.values.numbers import NumberReader
from gasledger.config.errors import InputError, Option

from .amounts import AmountColumns
from .components import UNKNOWN
from .layouts import Layout, Record

_NOT_DETECTED = keys("nd not_detected bdl absent відсутній відс отсутствует отс не_виявлено")
_LARGE = (None, 0.01)  # scales of shares, as against traces in ppm
_ROUNDING = 2e-4  # of the sum of shares that are each written to 0.01 %


@dataclass(frozen=True)
class AnalysisRow:
    time: int | None  # Unix ms
    fractions: dict[str, float]  # mole fractions as written, not normalised
    where: str
    calorific_value: float | None = None  # measured, gross, J/m3


class ShareReader:
    def __init__(
        self, source: TableSource, layout: Layout, columns: AmountColumns, options: ReadOptions
    ) -> None:
        self._titles = layout.header.titles
        self._columns = columns
        self._numbers = NumberReader(options.decimal_mark, source.comma_separated)
        for n in columns.indexes:
            is_share = n in columns.components and columns.components[n].amount.scale in _LARGE
            self._numbers.learn((record.line.cell(n) for record in layout.records), is_share)
        self._scale = self._common_scale(layout.records, options)
        self._absent: Counter[str] = Counter()
        self.left_out: list[str] = []

    def read(self, record: Record, time: int | None) -> AnalysisRow | None:
        fractions, blank, bad = {}, [], []
        for index, component in self._columns.components.items():
            text, value = record.line.cell(index), self._number(record, index)
            place = f"{record.where}: {quoted(self._titles[index])} is"
            if component.name == UNKNOWN:
                if value and not math.isnan(value):
                    raise self._unknown(record, index)
            elif not math.isnan(value):
                if value < 0:
                    bad.append(f"{place} negative ({text})")
                scale = component.amount.scale or record.amount.scale or self._scale
                fractions[component.name] = value * (0.01 if text.endswith("%") else scale)
            elif key(text) in _NOT_DETECTED or re.fullmatch(r"<\s*0[.,]0\d+\s*%?", text):
                self._absent[text] += 1
            elif text in ("", "-", "–", "—"):
                blank.append(f"{place} empty")
            else:
                bad.append(f"{place} {quoted(text)}, not a number")
        # An empty cell is a missing value, unless the other shares leave no room for one.
        if not bad and abs(sum(fractions.values()) - 1) <= _ROUNDING + 1e-12:
            self._absent[""] += len(blank)
        elif bad or blank:
            self.left_out.append((bad or blank)[0])
            return None
        return AnalysisRow(time, fractions, record.where, self._calorific_value(record))

    def refuse_missed_component(self, layout: Layout, analyses: list[AnalysisRow]) -> None:
        """An unknown column that makes every sum whole is a component, whatever its name."""
        gaps = {row.where: 1 - sum(row.fractions.values()) for row in analyses}
        records = [record for record in layout.records if record.where in gaps]
        if max(gaps.values()) <= _ROUNDING:
            return
        for index in self._columns.unread:
            with suppress(InputError):
                shares = [(self._number(r, index) * self._scale, gaps[r.where]) for r in records]
                if all(abs(share - gap) < _ROUNDING / 2 for share, gap in shares):
                    break
        else:
            return
        raise self._unknown(records[0], index)

    def _unknown(self, record: Record, index: int) -> InputError:
        return InputError(
            f"{record.where}: {quoted(self._titles[index])} is {record.line.cell(index)}, but is "
            "not a known component; if it is one under another name, give ",
            Option("column", "NAME=HEADER"),
            "; otherwise add it to a similar component, or drop it with ",
            Option("ignore_column"),
        )

    def notes(self) -> list[str]:
        notes = [
            f"took {counted(count, 'cell')} of {quoted(text)} for an absent component"
            if text
            else f"passed over {counted(count, 'empty cell')} where the other shares make 100 %"
            for text, count in self._absent.most_common(10)
            if count
        ]
        if self.left_out:
            rows = counted(len(self.left_out), "row")
            notes.append(f"left out {rows} with an unreadable share; the first: {self.left_out[0]}")
        return notes

    def _number(self, record: Record, index: int) -> float:
        try:
            return self._numbers.read(record.line.cell(index), percent=True)
        except InputError as error:
            raise InputError(f"{record.where}, {quoted(self._titles[index])}: ", error) from None

    def _calorific_value(self, record: Record) -> float | None:
        found = self._columns.calorific_value
        if not found or not found.unit:
            return None
        value = float(found.unit.to_si(self._number(record, found.index)))
        return value if 0 < value < math.inf else None

    def _common_scale(self, records: list[Record], options: ReadOptions) -> float:
        """Of the columns that give no unit: percent and fractions sum a hundredfold apart."""
        if options.amounts:
            return 0.01 if options.amounts == "percent" else 1.0
        components = self._columns.components
        shares = [n for n, found in components.items() if found.amount.scale in _LARGE]
        sums = [
            sum(value for n in shares if (value := self._number(record, n)) > 0)
            for record in records
        ]
        return 0.01 if median([total for total in sums if total] or [0]) > 2 else 1.0
