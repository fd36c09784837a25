"""A certificate's properties, where headings and sections say which value is which."""

import re
from itertools import combinations, pairwise

from gasledger.collector.files.analyses.components import is_amount_heading
from gasledger.collector.files.analyses.measured import (
    CALORIFIC_VALUE,
    is_property,
    quantity_in,
    unit_in,
)
from gasledger.collector.files.analyses.qualifiers import is_qualifier, kinds_in
from gasledger.collector.files.cells.source import Line, TableSource, listed
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import has_values
from gasledger.collector.files.values.headers import key
from gasledger.collector.files.values.numbers import is_number
from gasledger.collector.files.values.references import stated_reference
from gasledger.config.errors import InputError, Option

from .headings import is_no_result

_NEW_SECTION = re.compile("propert|values|властив|свойств|показ|eigenschaft|kennwert", re.I)
_VALUE = re.compile(r"(\d+(?:[.,]\d+)*)(?:\s*[^\W\d][^\s/]{1,7} ?/.*)?")
_VALUE_WITHIN = re.compile(r"[:=]\s*\d[\d.,]*\s*[^\W\d]+[^\s/]* ?/")
_RIVALS_WITHIN = 0.2  # net, wet and other conditions are nearer; an uncertainty is not


class PropertyBlock:
    """Rewrites the lines above or below a list so that each value has its whole name beside it."""

    def __init__(
        self,
        source: TableSource,
        options: ReadOptions,
        heading: Line | None,
        column: int,
        chosen: list[int],
    ) -> None:
        """`heading` is that of the list, with its names in `column` and shares in `chosen`."""
        self._source, self._options, self._heading = source, options, heading
        self._column, self._chosen = column, chosen
        self._heads = Line(0, [])
        self._kinds: dict[int, str] = {}
        self._name = self._conditions = ""

    def spelled_out(self, rows: list[Line]) -> list[Line]:
        found = []
        for row in (part for whole in rows for part in self._one_by_one(whole)):
            values = [n for n, cell in enumerate(row.cells) if _VALUE.fullmatch(cell)]
            if values and row is not self._heading:
                found += self._lines(row, values)
                continue
            first = next(filter(None, row.cells))
            if is_property(first) and _VALUE_WITHIN.search(first):
                kinds = self._kinds_left_open(first)
                cells = [" ".join([*kinds, c]) if c == first else c for c in row.cells]
                row = Line(row.number, cells)
            elif not has_values(row):
                self._follow(row)
            found.append(row)
        return found

    def _one_by_one(self, row: Line) -> list[Line]:
        """A line may hold several properties, each followed by its value."""
        starts = [
            n
            for n, (cell, after) in enumerate(pairwise(row.cells))
            if is_property(cell) and _VALUE.fullmatch(after)
        ]
        if len(starts) < 2 or len(self._chosen) > 1:
            return [row]
        parts = [row.cells[start:end] for start, end in pairwise([*starts, len(row.cells)])]
        return [
            self._line(row, " ".join([name, *filter(is_qualifier, rest[:1])]), value)
            for name, value, *rest in parts
        ]

    def _follow(self, row: Line) -> None:
        """A row without values may head the columns, open a section, or both."""
        first, *others = filter(None, row.cells)
        is_new = _NEW_SECTION.search(first) or is_property(first)
        if len(others) > 1 or any(map(is_qualifier, others)):
            self._heads = row
        elif is_new and not (others or kinds_in(first)):
            self._heads = Line(0, [])
        if others and not (is_property(first) or kinds_in(first)):
            return
        self._kinds = ({} if is_new else self._kinds) | kinds_in(first)
        self._name = first if is_property(first) else ""
        if stated_reference(first).temperature and (is_new or is_qualifier(first)):
            self._conditions = re.sub(r"^\D*", "", first)

    def _lines(self, row: Line, values: list[int]) -> list[Line]:
        texts = [cell for n, cell in enumerate(row.cells) if cell and n not in values]
        label = " ".join(texts)
        if texts and is_qualifier(texts[0]) and not is_property(label):
            heads_name = any(is_property(self._heads.cell(n)) for n in values)
            label = label if heads_name else f"{self._name} {label}".strip()
        elif not is_property(label):
            return [row]
        headed = {n: head for n in values if (head := self._head(n, len(values)))}
        if len(self._chosen) == 1 and (headed or self._has_rival(row, values)):
            return self._spread(row, label, values, headed)
        title = self._in_section(label)
        if title == " ".join(texts) or not is_property(title):
            return [row]
        if len(self._chosen) == 1:
            own = self._chosen[0] if self._chosen[0] in values else values[0]
            return [self._line(row, title, row.cell(own))]
        cells = [cell if n in values else "" for n, cell in enumerate(row.cells)]
        cells[self._column] = title
        return [Line(row.number, cells)]

    def _head(self, index: int, count: int) -> str:
        head = self._heads.cell(index)
        has_several = count > 1 and sum(map(bool, self._heads.cells)) > 2
        return head if has_several or is_qualifier(head) or is_property(head) else ""

    def _has_rival(self, row: Line, values: list[int]) -> bool:
        """A second value of the same size, in a column that the list's heading does not explain."""
        heading = self._heading or Line(0, [])
        own = [n for n in values if n in self._chosen or not heading.cell(n)]
        return any(_are_rivals(row.cell(a), row.cell(b)) for a, b in combinations(own, 2))

    def _spread(
        self, row: Line, label: str, values: list[int], headed: dict[int, str]
    ) -> list[Line]:
        results = [n for n in values if not is_no_result(headed.get(n, ""))]
        plain = [n for n in results if n in headed and is_amount_heading(headed[n])]
        if len(plain) == 1 and not any(map(is_qualifier, headed.values())):
            title = self._in_section(label)
            is_as_written = (
                plain == self._chosen
                and title == label
                and label.startswith(row.cell(self._column))
            )
            return [row if is_as_written else self._line(row, title, row.cell(plain[0]))]
        titles = {}
        for n in sorted(results, key=lambda n: not is_qualifier(headed.get(n, ""))):
            head = headed.get(n, "")
            if not head or list(headed.values()).count(head) > 1:
                head = f"{head} column {n + 1}".strip()
            titles[n] = self._in_section(
                f"{label}, {head}" if is_property(label) else f"{head} {label}"
            )
        self._refuse_rivals(row, titles)
        return [self._line(row, title, row.cell(n)) for n, title in titles.items()]

    def _in_section(self, title: str) -> str:
        more = self._kinds_left_open(title)
        if self._conditions and not stated_reference(title).temperature:
            more.append(self._conditions)
        return ", ".join([title, *more])

    def _kinds_left_open(self, title: str) -> list[str]:
        own = kinds_in(title)
        return [word for pair, word in self._kinds.items() if word and pair not in own]

    def _line(self, row: Line, title: str, value: str) -> Line:
        cells = [""] * (max(self._column, self._chosen[0]) + 1)
        cells[self._column], cells[self._chosen[0]] = title, value
        return Line(row.number, cells)

    def _refuse_rivals(self, row: Line, titles: dict[int, str]) -> None:
        if CALORIFIC_VALUE in self._options.columns:
            return
        ignored = set(map(key, self._options.ignored_columns))
        gross = [
            n
            for n, title in titles.items()
            if quantity_in(title) == CALORIFIC_VALUE and key(title) not in ignored
        ]
        for a, b in combinations(gross, 2):
            meanings = {
                (stated_reference(titles[n]), unit_in(titles[n], "calorific value")) for n in (a, b)
            }
            if len(meanings) == 1 and _are_rivals(row.cell(a), row.cell(b)):
                raise InputError(
                    f"{self._source.where(row.number)}: {listed([titles[a], titles[b]])} could "
                    "each be the gross calorific value of the dry, real gas; pick one with ",
                    Option("column", f"{CALORIFIC_VALUE}=HEADER"),
                )


def _are_rivals(first: str, second: str) -> bool:
    a, b = (_size(text) for text in (first, second))
    return a != b and abs(a - b) < _RIVALS_WITHIN * max(a, b)


def _size(text: str) -> float:
    """Roughly: of several marks, the last is the decimal one."""
    number = text if is_number(text) else re.split(r"[^\d.,]", text)[0]
    return float(re.sub(r"[.,](?=.*[.,])|[^\d.,]", "", number).replace(",", ".") or 0)
