"""The row above a header, where it heads whole groups of columns."""

from dataclasses import replace

from gasledger.collector.files.analyses.components import find_component, is_amount_heading
from gasledger.collector.files.analyses.dating.date_labels import role_of, speaks_of_time
from gasledger.collector.files.analyses.measured import is_property
from gasledger.collector.files.analyses.qualifiers import is_qualifier, kinds_in
from gasledger.collector.files.cells.source import Line
from gasledger.collector.files.tables.columns import Header, has_values
from gasledger.collector.files.values.headers import key, words


def with_groups(header: Header) -> Header:
    """Such as "Normalised" over shares, "Calorific value" over "Net", or "Report" over "Date"."""
    if not header.above or has_values(upper := header.above[-1]):
        return header
    marked = [n for n, cell in enumerate(upper.cells) if key(cell) and is_amount_heading(cell)]
    is_title = not any(upper.cells[1:]) and not any(header.names)
    titles, left, start = [], list(upper.cells), None
    for n, title in enumerate(header.titles):
        if upper.cell(n) or (n < len(header.names) and header.names[n] and not header.line.cell(n)):
            start = n
        group = "" if start is None else upper.cell(start)
        if not group:
            is_its_own = False
        elif (found := find_component(title)) and found.is_named:
            is_its_own = len(marked) > 1 and start in marked
        elif is_title:
            is_its_own = n == 0 and not title and speaks_of_time(group) and len(words(group)) < 4
        else:
            is_its_own = _belongs(title, group)
        if is_its_own and start is not None:
            title, left[start] = _joined(title, group), ""
        titles.append(title)
    return replace(header, titles=titles, above=[*header.above[:-1], Line(upper.number, left)])


def _joined(title: str, group: str) -> str:
    if is_property(group):
        return f"{group} ({title})"
    return f"{title} ({group})" if title else group


def _belongs(title: str, group: str) -> bool:
    """Where a merged cell ends is not known, so the two must make sense together."""
    if is_property(group):
        return is_qualifier(title)
    if is_property(title):
        return is_qualifier(group) or bool(kinds_in(group))
    is_event = role_of(group) not in ("plain", "unknown") and len(words(group)) < 3
    return is_event and key(title) in map(key, ("date", "time", "дата", "час", "время", "datum"))
