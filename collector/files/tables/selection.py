"""Which rows of a table are wanted and whose they are, where it holds several meters or streams."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gasledger.collector.files.cells.source import Line, NoTableError, TableSource, listed, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.arrays import Integers, Texts, encoded, texts_from
from gasledger.collector.files.values.headers import keys, words
from gasledger.collector.files.values.numbers import is_number
from gasledger.collector.files.values.times import is_date
from gasledger.config.errors import InputError, Message, Option, suggestion

from .columns import Header, is_summary

_OWNERS = keys(
    "meter stream run station site node line point location well device train skid unit asset "
    "facility pipeline object equipment meterid meterno metername streamno runid runno "
    "лічильник вузол нитка лінія потік трубопровід станція обєкт точка місце грс витратомір "
    "счетчик узел линия поток трубопровод станция объект место расходомер "
    "zähler messstelle strecke schiene strom compteur medidor licznik ciąg"
)
_REMARKS = keys(
    "flags flag comment comments note notes remark remarks operator analyst day weekday shift "
    "примітка коментар примечание комментарий оператор лаборант день зміна смена bemerkung"
)
_MOST_OWNERS = 20_000
_MOST_UNNAMED_OWNERS = 200
_MOST_NUMBERED_OWNERS = 50


class OtherOptionsError(InputError):
    """The file has rows of a meter that the site file reads in another way."""


def plain(text: str) -> str:
    """A cell as it is compared. A workbook may give 1.0 for a stream's number."""
    return " ".join(text.casefold().split()).removesuffix(".0")


@dataclass
class _Watched:
    """A column that nothing uses, and what its values have done so far."""

    is_named: bool  # its header says that it names meters or streams
    is_numbered: bool
    values: dict[str, int] = field(default_factory=dict)
    last: dict[object, tuple[int, int]] = field(default_factory=dict)  # value and time, by series
    varies: bool = False
    restarts: bool = False  # time stands still or goes back where the value changes
    steps: int = 0
    changes: int = 0

    @property
    def tells_rows_apart(self) -> bool:
        if self.is_named or not self.varies:
            return self.varies
        takes_turns = self.changes >= max(3, (0.9 if self.is_numbered else 0.5) * self.steps)
        return self.steps >= 2 * len(self.values) - 1 and (self.restarts or takes_turns)


class RowSelection:
    """Give it each block of rows: first to `by_meter`, then each series of those to `watch`."""

    def __init__(
        self,
        source: TableSource,
        header: Header,
        options: ReadOptions,
        used: Iterable[int],
        first_rows: Sequence[Line],
    ) -> None:
        self._source, self._header, self._options = source, header, options
        self._wanted = {
            self._index("where", title): values for title, values in options.where.items()
        }
        self._seen: dict[int, dict[str, None]] = {n: {} for n in self._wanted}
        self._owner = None
        if options.meter_column:
            self._owner = self._index("meter_column", options.meter_column)
        self._meters: dict[str, set[str]] = {}
        for meter, names in options.site.meter_names.items():
            for name in names:
                self._meters.setdefault(plain(name), set()).add(meter)
        self._meters |= {plain(meter): {meter} for meter in options.site.meter_names}
        self.columns = [*self._wanted, *([] if self._owner is None else [self._owner])]
        taken = {*used, *self.columns}
        self._watched = {
            n: watched
            for n in header.free({}, options)
            if n not in taken and (watched := _to_watch(header.titles[n], n, first_rows))
        }
        self.indexes = list(dict.fromkeys([*self.columns, *self._watched]))
        self._rows = self._kept = 0
        if options.site.read_otherwise:
            self.selected(first_rows)  # the wrong options then fail while others can be tried

    def selected(self, rows: Sequence[Line]) -> list[Line]:
        columns = {n: texts_from([row.cell(n) for row in rows]) for n in self.columns}
        return [rows[place] for place in self.places(columns, len(rows)).tolist()]

    def places(self, columns: Mapping[int, Texts], count: int) -> Integers:
        """Of the wanted rows of a block, whoever's they are. They are not counted."""
        counts = self._rows, self._kept
        found = self.by_meter(columns, count) if count else {}
        self._rows, self._kept = counts
        return np.unique(np.concatenate([np.zeros(0, np.int64), *found.values()]))

    def by_meter(self, columns: Mapping[int, Texts], count: int) -> dict[str | None, Integers]:
        """The wanted rows of a block. Without a column of meters they are all under None."""
        keep = np.ones(count, bool)
        for n, values in self._wanted.items():
            codes, texts = encoded(columns[n])
            self._seen[n].update(dict.fromkeys(texts[:_MOST_UNNAMED_OWNERS]))
            wanted = set(map(plain, values))
            keep &= np.array([plain(text) in wanted for text in texts])[codes]
        rows = np.flatnonzero(keep)
        found: dict[str | None, Integers] = {None: rows}
        if self._owner is not None:
            found = self._shared_out(columns[self._owner], rows)
        self._rows += count
        self._kept += sum(map(len, found.values()))
        return {meter: own for meter, own in found.items() if len(own)}

    def watch(self, columns: Mapping[int, Texts], time: Integers, series: object = None) -> None:
        """These rows are about to be taken for one meter's, or for one of its tags'."""
        for n, seen in list(self._watched.items()):
            codes, texts = encoded(columns[n])
            if len(seen.values) + len(texts) > 2 * _most_values(seen):
                del self._watched[n]
                continue
            numbers = [
                seen.values.setdefault(plain(t), len(seen.values)) if t.strip() else -1
                for t in texts
            ]
            values = np.array(numbers, np.int64)[codes]
            _follow(seen, series, values[values >= 0], time[values >= 0])
            if seen.is_named and seen.varies:
                raise self._mixed(n, seen)

    def finish(self) -> list[str]:
        """After the last block. Gives what the user should hear of the rows left out."""
        if self._rows and not self._kept:
            raise self._nothing_wanted()
        for n, seen in self._watched.items():
            if seen.tells_rows_apart:
                raise self._mixed(n, seen)
            self._refuse_other_meters(n, seen)
        if self._kept == self._rows:
            return []
        return [f"left out {self._rows - self._kept:,} of {self._rows:,} rows as not selected"]

    def _index(self, option: str, title: str) -> int:
        if (index := self._header.index(title)) is None:
            raise NoTableError(
                f"{self._source.where(self._header.line.number)}: no column is headed "
                f"{quoted(title)} (",
                Option(option),
                f"); {suggestion(title, filter(None, self._header.line.cells))}",
            )
        return index

    def _shared_out(self, owners: Texts, rows: Integers) -> dict[str | None, Integers]:
        assert self._owner is not None
        codes, texts = encoded(owners)
        rows = rows[np.argsort(codes[rows], kind="stable")]
        present, firsts = np.unique(codes[rows], return_index=True)
        only, title = self._options.site.meter, self._header.titles[self._owner]
        found: dict[str | None, list[Integers]] = {}
        for code, own in zip(present.tolist(), np.split(rows, firsts[1:]), strict=False):
            text, meters = texts[code], self._meters.get(plain(texts[code]), set())
            self._seen.setdefault(self._owner, {})[text] = None
            if plain(text) == plain(self._header.line.cell(self._owner)):
                continue  # the header again, where files were joined
            if not meters and is_summary(text):
                continue
            if not meters and (only is None or not text.strip()):
                raise InputError(
                    f"{self._source.name}: {quoted(text)} in the column {quoted(title)} is no "
                    "meter's id or name; list it under the meter's imports.known_as, or choose "
                    "the rows with ",
                    Option("where", "HEADER=VALUE"),
                )
            if others := meters & self._options.site.read_otherwise:
                raise OtherOptionsError(
                    f"{self._source.name}: '{min(others)}' has other saved options than the "
                    "file's other meters; give them the same imports, or import the file for "
                    "each with ",
                    Option("meter"),
                )
            for meter in sorted(meters if only is None else meters & {only}):
                found.setdefault(meter, []).append(own)
        return {meter: np.sort(np.concatenate(parts)) for meter, parts in found.items()}

    def _nothing_wanted(self) -> InputError:
        has = (
            f"{quoted(self._header.titles[n])} has {listed(seen)}" for n, seen in self._seen.items()
        )
        return InputError(f"{self._source.name}: no row is selected; {'; '.join(has)}")

    def _mixed(self, n: int, seen: _Watched) -> InputError:
        title = self._header.line.cell(n)
        return InputError(
            f"{self._source.name}: the column {quoted(title)} tells the rows apart "
            f"({listed(seen.values, 6)}), so they may be of several meters or streams; choose "
            "one with ",
            Option("where", "HEADER=VALUE"),
            ", share them out with ",
            Option("meter_column", "HEADER"),
            _OR_IGNORE,
        )

    def _refuse_other_meters(self, n: int, seen: _Watched) -> None:
        meter = self._options.site.meter
        for value in seen.values if meter and (seen.is_named or not seen.is_numbered) else ():
            if (owners := self._meters.get(value)) and meter not in owners:
                raise InputError(
                    f"{self._source.name}: the column {quoted(self._header.line.cell(n))} says "
                    f"that rows are of the meter '{min(owners)}', not of '{meter}'; check the "
                    "meter, or choose its rows with ",
                    Option("meter_column", "HEADER"),
                    _OR_IGNORE,
                )


_OR_IGNORE = Message(", or, if they are all this meter's, add ", Option("ignore_column", "HEADER"))


def _to_watch(title: str, n: int, rows: Sequence[Line]) -> _Watched | None:
    parts, cells = set(words(title)), {row.cell(n) for row in rows} - {""}
    numbers = [cell for cell in cells if is_number(cell)]
    is_numbered = 2 * len(numbers) > len(cells)
    is_measured = is_numbered and not all(plain(cell).isdigit() for cell in numbers)
    if is_measured or parts & _REMARKS or any(map(is_date, cells)):
        return None
    is_named = bool(parts & _OWNERS) and len(parts) <= (2 if is_numbered else 3)
    if is_named and is_numbered:  # "Stream no", but not "Line pressure" or "Run time"
        is_named = parts <= _OWNERS | keys("no nr id number номер")
    if is_numbered and not is_named and len(cells) > _MOST_NUMBERED_OWNERS:
        return None
    return _Watched(is_named, is_numbered)


def _most_values(seen: _Watched) -> int:
    return _MOST_OWNERS if seen.is_named else _MOST_UNNAMED_OWNERS


def _follow(seen: _Watched, series: object, values: Integers, time: Integers) -> None:
    if not len(values):
        return
    if before := seen.last.get(series):
        values, time = np.append(before[0], values), np.append(before[1], time)
    seen.last[series] = int(values[-1]), int(time[-1])
    changes, steps = np.diff(values) != 0, np.diff(time)
    forwards = steps if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -steps
    seen.varies |= bool(changes.any())
    seen.restarts |= bool((changes & (forwards <= 0)).any())
    seen.steps += len(steps)
    seen.changes += int(changes.sum())
