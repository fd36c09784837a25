"""From the cells of one analysis to mole fractions."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import median

from gasledger.collector.files.cells.source import TableSource, counted, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.headers import key, keys
from gasledger.collector.files.values.numbers import NumberReader
from gasledger.compute.gas.share_conversion import (
    from_mass_concentration,
    from_mass_share,
    from_volume_shares,
)
from gasledger.compute.spec import ReferenceConditions
from gasledger.config.errors import InputError, Option

from .amounts import AmountColumns
from .basis import VolumeShares
from .conditions import Conditions, conditions_of, stating_columns
from .measured import CALORIFIC_VALUE, DENSITY, RELATIVE_DENSITY
from .records import Layout, Record
from .spellings import UNKNOWN
from .sums import Sums
from .traces import OFTEN_IN_PPM, is_absent, is_negligible, refuse_unmarked_traces

_ROUNDING = 2e-4  # of the sum of shares that are each written to 0.01 %
_ROWS_TO_DECIDE_BY = 200
_MOST_NAMED = 20


@dataclass(frozen=True)
class AnalysisRow:
    time: int | None  # Unix ms
    fractions: dict[str, float]  # mole fractions, not normalised
    where: str
    calorific_value: float | None = None  # measured, gross, J/m3 at its `conditions`
    density: float | None = None  # measured, kg/m3 at its `conditions`
    relative_density: float | None = None
    conditions: Mapping[str, Conditions] = field(default_factory=dict)  # by the names of those
    meter: str | None = None  # if a column of meters was read


@dataclass
class _Cells:
    shares: dict[str, float] = field(default_factory=dict)
    by_mass: dict[int, float] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    blank: list[int] = field(default_factory=list)
    bad: list[int] = field(default_factory=list)
    unknown: list[int] = field(default_factory=list)


class ShareReader:
    def __init__(
        self, source: TableSource, layout: Layout, columns: AmountColumns, options: ReadOptions
    ) -> None:
        self._titles, self._columns, self._options = layout.header.titles, columns, options
        self._absent: Counter[str] = Counter()
        self._said: dict[str, None] = {}
        self._numbers = NumberReader(options.decimal_mark, source.comma_separated)
        for n in columns.indexes:
            is_share = n in columns.components and not columns.components[n].amount.is_trace
            is_small = is_share or any(n == c.index for c in columns.densities.values())
            self._numbers.learn((record.line.cell(n) for record in layout.records), is_small)
        sound = [record for record in layout.records if not record.fault]
        self.scale = self._common_scale(sound, options)
        self._volume = VolumeShares(source, layout, columns, options)
        self._layout, self._stating = layout, stating_columns(layout, columns)
        self._conditions: dict[tuple[str, ...], dict[str, Conditions]] = {}
        self._reference = conditions_of(None, layout, columns, options).stated.over(
            ReferenceConditions()
        )
        self._indexes = {found.name: n for n, found in columns.components.items()}
        titles = {name: self._titles[n] for name, n in self._indexes.items()}
        cells = map(self._cells, sound[:: len(sound) // _ROWS_TO_DECIDE_BY + 1])
        rows = [(own.shares, _rounding(own.shares)) for own in cells if not own.bad]
        where = source.where(layout.header.line.number)
        self._sums = Sums(titles, rows, options.columns, where)
        for shares, rounding in rows:
            self._sums.settle(shares, rounding)
        refuse_unmarked_traces(columns, titles, [shares for shares, _ in rows], where)
        self.left_out: list[str] = []
        self.by_volume = 0

    def read(self, record: Record, time: int | None) -> AnalysisRow | None:
        cells = _Cells() if record.fault else self._cells(record)
        fractions, rounding = cells.shares, _rounding(cells.shares)
        if coarse := self._sums.settle(fractions, rounding):
            cells.unknown.append(self._indexes[coarse])
        total = sum(fractions.values())
        if cells.unknown and not cells.bad and total < 2:
            raise self._unknown(record, cells.unknown[0])
        # An empty cell is a missing value, unless the other shares leave no room for one.
        missing = cells.bad or (cells.blank if abs(total - 1) > rounding + 1e-12 else [])
        if missing or cells.unknown or not total:
            cause = (
                self._unreadable(record, missing[0])
                if missing
                else f"the shares sum to {100 * total:g} %"
            )
            self.left_out.append(f"{record.where}: {record.fault or cause}")
            return None
        self._absent.update(cells.absent + [""] * len(cells.blank))
        if self._volume.holds_for(record):
            self.by_volume += 1
            if not self._options.amounts:
                fractions = from_volume_shares(fractions, self._reference.temperature)
        fractions |= {
            self._columns.components[n].name: self._trace(n, v, fractions)
            for n, v in cells.by_mass.items()
        }
        measured = (self._measured(record, n) for n in (CALORIFIC_VALUE, DENSITY, RELATIVE_DENSITY))
        gross, density, relative = measured
        conditions = self._conditions_of(record)
        return AnalysisRow(
            time, fractions, record.where, gross, density, relative, conditions, record.meter
        )

    def _conditions_of(self, record: Record) -> dict[str, Conditions]:
        if (said := tuple(map(record.line.cell, self._stating))) not in self._conditions:
            self._conditions[said] = {
                name: conditions_of(name, self._layout, self._columns, self._options, record)
                for name in self._columns.measured
            }
        return self._conditions[said]

    def _cells(self, record: Record) -> _Cells:
        cells = _Cells()
        for index, (name, amount, *_) in self._columns.components.items():
            text, value = record.line.cell(index), self._number(record, index)
            scale = (
                0.01 if text.endswith("%") else amount.scale or record.amount.scale or self.scale
            )
            if name == UNKNOWN:
                if value > 0 and is_negligible(amount, value):
                    self._said[f"left out the trace {quoted(self._titles[index])}"] = None
                elif value and not math.isnan(value):
                    cells.unknown.append(index)
            elif value >= 0 and amount.basis == "mass":
                cells.by_mass[index] = value
            elif value >= 0:
                cells.shares[name] = value * scale
            elif is_absent(text, amount.is_trace or (name in OFTEN_IN_PPM and not amount.scale)):
                cells.absent.append(text)
            elif text not in ("", "-", "–", "—"):
                cells.bad.append(index)
            elif not amount.is_trace:
                cells.blank.append(index)
        return cells

    def _trace(self, index: int, value: float, others: dict[str, float]) -> float:
        name, amount, *_ = self._columns.components[index]
        if not amount.per_volume:
            return from_mass_share(name, value * (amount.scale or 0), others)
        is_normal = any(unit in key(self._titles[index]) for unit in keys("nm3 нм3"))
        at = ReferenceConditions(temperature=273.15) if is_normal else self._reference
        return from_mass_concentration(name, value * amount.per_volume, at)

    def _unreadable(self, record: Record, index: int) -> str:
        text = record.line.cell(index)
        what = "empty" if text in ("", "-", "–", "—") else f"{quoted(text)}, not a number"
        what = f"negative ({text})" if self._number(record, index) < 0 else what
        return f"{quoted(self._titles[index])} is {what}"

    def refuse_missed_component(self, layout: Layout, analyses: list[AnalysisRow]) -> None:
        """An unknown column that makes every sum whole is a component, whatever its name."""
        gaps = {row.where: 1 - sum(row.fractions.values()) for row in analyses}
        records = [record for record in layout.records if record.where in gaps]
        if max(gaps.values()) <= _ROUNDING:
            return
        for index in self._columns.unread:
            with suppress(InputError):
                shares = [(self._number(r, index) * self.scale, gaps[r.where]) for r in records]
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
            more = "; and more" * (len(self.left_out) > _MOST_NAMED)
            notes.append(f"left out {rows}: {'; '.join(self.left_out[:_MOST_NAMED])}{more}")
        notes += [
            f"{quoted(self._titles[n])} is a trace by mass, and is converted to a mole share"
            for n, found in self._columns.components.items()
            if found.amount.basis == "mass" and found.name != UNKNOWN
        ]
        if self.by_volume:
            fate = "taken as" if self._options.amounts else "converted to"
            notes.append(f"the shares by volume are {fate} mole shares")
        elif any(found.amount.basis == "volume" for found in self._columns.components.values()):
            notes.append("shares by volume among mole shares are taken as they are")
        return [*notes, *self._sums.notes, *self._said]

    def _number(self, record: Record, index: int) -> float:
        try:
            return self._numbers.read(record.line.cell(index), percent=True)
        except InputError as error:
            raise InputError(f"{record.where}, {quoted(self._titles[index])}: ", error) from None

    def _measured(self, record: Record, name: str) -> float | None:
        if name not in self._columns.measured:
            return None
        found = self._columns.measured[name]
        value = float(found.unit.to_si(self._number(record, found.index)))
        if 0 < value < math.inf:
            return value
        if record.line.cell(found.index):
            self._said[
                f"{quoted(self._titles[found.index])} is not used where it is no number above zero"
            ] = None
        return None

    def _common_scale(self, records: list[Record], options: ReadOptions) -> float:
        """Of the columns that give no unit: percent and fractions sum a hundredfold apart."""
        if options.amounts:
            return 0.01 if options.amounts == "percent" else 1.0
        components = self._columns.components
        shares = [
            n
            for n, found in components.items()
            if not (found.amount.is_trace or found.name in OFTEN_IN_PPM)
        ]
        sums = [
            sum(value for n in shares if (value := self._number(record, n)) > 0)
            for record in records
        ]
        return 0.01 if median([total for total in sums if total] or [0]) > 2 else 1.0


def _rounding(shares: Mapping[str, float]) -> float:
    """How far their sum may be from 1. A spreadsheet drops last zeros, so the finest counts."""
    large = [1000 * share for share in shares.values() if share >= 0.01]
    in_tenths = all(abs(tenths - round(tenths)) < 1e-6 for tenths in large)
    return 6e-4 * math.sqrt(len(shares) or 1) if in_tenths else _ROUNDING
