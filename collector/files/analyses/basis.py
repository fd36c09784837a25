"""Whether a file's shares are by mole, by volume or by mass."""

import re

from gasledger.collector.files.cells.source import TableSource
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.headers import keys, words

from .amounts import AmountColumns, refuse_basis
from .components import amount_in, stated_basis
from .records import Layout, Record

_NOT_OF_SHARES = keys("flow weighted basis reference")


class VolumeShares:
    """Titles and cells of text count where the headers do not say. Refuses shares by mass."""

    def __init__(
        self, source: TableSource, layout: Layout, columns: AmountColumns, options: ReadOptions
    ) -> None:
        self._main, self._options = columns.main.amount.basis, options
        self._others, self._by_title = columns.unread, False
        self._by_cell: dict[str, bool] = {}
        if self._main or all(record.amount.basis for record in layout.records):
            return
        has_trace = any(found.amount.basis == "mass" for found in columns.components.values())
        says_mole = any(_says_mole(text) for text, _ in layout.remarks)
        for text, where in (*layout.remarks, (source.name, source.name)):
            basis = stated_basis(text)
            if basis == "mass" and has_trace and text == source.name:
                continue  # the name may well be about the trace
            if basis == "volume" and _is_about_shares(text) and not says_mole:
                self._by_title = True
            else:
                refuse_basis(basis, where, options)

    def holds_for(self, record: Record) -> bool:
        basis = self._main or record.amount.basis
        if basis == "mass":
            refuse_basis(basis, record.where, self._options)
        if basis:
            return basis == "volume"
        cells = [self._cell_says_volume(record.line.cell(n), record.where) for n in self._others]
        return self._by_title or any(cells)

    def _cell_says_volume(self, text: str, where: str) -> bool:
        if not text or text[0].isdigit():
            return False
        if text not in self._by_cell:
            basis = stated_basis(text)
            self._by_cell[text] = basis == "volume" and len(words(text)) <= 3
            if not self._by_cell[text]:
                refuse_basis(basis, where, self._options)
        return self._by_cell[text]


def _says_mole(text: str) -> bool:
    amount = amount_in(text)
    return amount.basis == "mole" and amount.scale == 0.01


def _is_about_shares(text: str) -> bool:
    """Unlike "Volume", "volume basis 0 °C" and "oxygen below 0.2 % vol"."""
    parts = words(text)
    has_figure = re.search(r"\d\s?%", text) or ("°" in text and "%" not in text)
    return len(parts) > 1 and not has_figure and not _NOT_OF_SHARES.intersection(parts)
